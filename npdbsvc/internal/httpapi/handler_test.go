package httpapi

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/apitest"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

var korea = number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}

func TestOpenAPINamesTheRoutesAndMembers(t *testing.T) {
	s := apitest.Read(t, openAPI)
	s.WantRoutes(slices.Collect(maps.Keys(new(api).routes())))
	s.WantMembers(map[string]any{
		"Record": store.Text{}, "Status": Status{}, "Batch": batch{}, "BatchResult": batchResult{}, "Database": database{},
		"ImportResult": store.Loaded{}, "ImportRefusal": importRefusal{},
	})
}

func TestRequestsInOrder(t *testing.T) {
	s := apitest.Read(t, openAPI)
	db := store.New(korea)
	handler := New(db, func(_, rn number.Digits) (number.PLMN, bool) {
		return number.PLMN{MCC: number.MustParse("450"), MNC: rn.Skip(2)}, !rn.IsZero()
	})
	try := func(request, body string, status int, want string) {
		t.Helper()
		method, target, _ := strings.Cut(request, " ")
		r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
		r.Body = http.MaxBytesReader(w, r.Body, 1<<20)
		handler.ServeHTTP(w, r)
		if w.Code != status || !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: got %d %s; want %d %s", request, w.Code, w.Body, status, want)
		}
		s.WantDescribed(r.Pattern, w)
	}
	const number = "/v1/numbers/01098000002"
	try("GET "+number, "", 200, `{"dn":"01098000002","ported":false}`)
	try("PUT /v1/numbers/010-9800-0002", `{"donor_rn":"1402","recipient_rn":"d012","ported_at":"2024-03-04T09:30:00+09:00"}`, 200, `"rn":"D012"`)
	try("GET /v1/numbers/+821098000002", "", 200,
		`{"dn":"01098000002","ported":true,"rn":"D012","record":{"dn":"01098000002","donor_rn":"1402","recipient_rn":"D012","ported_at":"2024-03-04T00:30:00Z"}}`)
	try("PUT /v1/numbers/0109812*", "\ufeff"+`{"recipient_rn":"1401"}`, 200, `"dn":"0109812*"`)
	try("GET /v1/numbers/01098120005", "", 200, `"rn":"1401","record":{"dn":"0109812*"`)
	try("POST /v1/changes", `{"put":[{"dn":"01098120005","donor_rn":"1402","recipient_rn":"1402"}],"delete":["01098000002"]}`, 200, `{"applied":2,"records":2}`)
	try("GET /v1/numbers/01098120005", "", 200, `"ported":false,"record"`)
	try("GET /nmnpf-npstatus/v1/msisdn-821098120005", "", 200, `{"subscriptionNetwork":{"mcc":"450","mnc":"02"}}`)
	try("GET /nmnpf-npstatus/v1/msisdn-821098000002", "", 404, `"cause":"GPSI_NOT_FOUND"`)
	try("GET /nmnpf-npstatus/v1/msisdn-82", "", 400, `"status":400`)
	try("DELETE /v1/numbers/0109812*", "", 204, "")
	try("DELETE /v1/numbers/0109812*", "", 204, "")
	try("GET /v1/numbers/01098120006", "", 200, `"ported":false}`)

	try("GET /v1/numbers/<b>", "", 400, `\u003cb\u003e`)
	try("PUT "+number, "", 400, "empty")
	try("PUT "+number, `{}`, 400, "no recipient")
	try("PUT "+number, `{"recipient_rn":1403}`, 400, "number where a string belongs")
	try("PUT "+number, `{"recipient":"1403"}`, 400, "unknown field")
	try("PUT "+number, `{"recipient_rn":"1403"} {}`, 400, "goes on")
	try("PUT "+number, `{"recipient_rn":"1403","ported_at":"03/04/2024"}`, 400, "ported_at")
	try("PUT "+number, `{"dn":"01098000003","recipient_rn":"1403"}`, 400, "the path is for 01098000002")
	try("PUT "+number, strings.Repeat(" ", 2<<20), 413, "larger than")
	try("POST /v1/changes", `{"put":[{"dn":"01098000007","recipient_rn":"1"},{"dn":"01098000008","recipient_rn":"X"}]}`, 400, "put[1]: recipient_rn")
	try("POST /v1/changes", `{"put":[{"dn":"01098000007","recipient_rn":"1"}],"delete":["+821098000007"]}`, 400, "delete[0]: 01098000007 has two")
	try("POST /v1/changes", `{"delete":[`+strings.Repeat(`"1",`, maxChanges)+`"1"]}`, 400, "more than the 100000")
	try("POST /v1/changes", `{}`, 400, "neither")
	const start = `{"format":1,"country_code":"82","trunk_prefix":"0","batches":1}` + "\n" + `{"changes":2}` + "\n1,,01098120005,1402,1402,\n"
	try("POST /v1/import", start+"2,,01098120005,1402,1402,\n", 200, `{"stored":1,"deleted":0,"records":1}`)
	try("POST /v1/import", start+"2,,01098120005,1402,1403,\n", 409, `"code":"conflict"`)
	try("POST /v1/import", start+"2,,1098120005,1402,1403,\n", 400, "line 4 of the body: invalid record")
	try("POST /v1/import", start+strings.Repeat("1", 1<<17), 400, "longer than")
	try("POST /v1/import", `{"format":1,"country_code":"49"}`+"\n", 400, "the database has country code")
	try("GET /v1/backup", "", 200, "manifest.json")
	try("GET /v1/export", "", 200, "manifest.json")
	try("POST "+number, "", 405, `{"error":`)
	try("GET /v2", "", 404, `{"error":`)
	try("GET /v1/database", "", 200, `{"records":1,"position":0,"country_code":"82","trunk_prefix":"0"}`)
	try("GET /openapi.yaml", "", 200, "openapi: 3")
	db.Close()
	try("DELETE "+number, "", 403, "not open for writing")
}

func FuzzChanges(f *testing.F) {
	f.Add(`{"put":[{"dn":"0109812*","recipient_rn":"1402","ported_at":"2024-03-04"}],"delete":["+821098000002"]}`)
	f.Fuzz(func(t *testing.T, body string) {
		db, w := store.New(korea), httptest.NewRecorder()
		New(db, nil).ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/v1/changes", strings.NewReader(body)))
		if w.Code != http.StatusOK && (w.Code != http.StatusBadRequest || db.View().Len() > 0) {
			t.Errorf("status %d, with %d records", w.Code, db.View().Len())
		}
	})
}
