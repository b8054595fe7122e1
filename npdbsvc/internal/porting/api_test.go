package porting

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/internal/apitest"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/audit"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

func names[T ~string](values []T) (texts []string) {
	for _, v := range values {
		texts = append(texts, string(v))
	}
	return texts
}

func TestOpenAPINamesTheRoutesAndMembers(t *testing.T) {
	s := apitest.Read(t, openAPI)
	s.WantRoutes(slices.Collect(maps.Keys(new(Centre).routes())))
	s.WantValues("State", names(order.States))
	s.WantValues("Code", names(slices.Collect(maps.Keys(refusalStatus))))
	s.WantMembers(map[string]any{
		"Command": order.Command{}, "Party": order.Party{}, "Order": order.Order{}, "Entry": order.Entry{}, "Refusal": order.Refusal{},
		"OrderPage": orderPage{}, "Steps": stepBatch{}, "Results": resultBatch{}, "Result": Result{}, "Tasks": taskPage{}, "Task": Task{},
		"Position": feed.Position{}, "Event": feed.Event{}, "Events": eventPage{}, "Centre": Info{}, "Feed": FeedInfo{},
		"Numbers": lookupQuestion{}, "Routes": lookupAnswer{}, "Route": Route{}, "Record": store.Text{},
		"Range": audit.Range{}, "DigestQuestion": digestQuestion{}, "Digests": digestAnswer{}, "Digest": audit.Digest{},
		"ArchiveRequest": archiveRequest{}, "Archive": archiveAnswer{}, "AuditRequest": AuditRequest{}, "Audit": AuditReport{}, "Difference": audit.Difference{},
		"Locals": localList{}, "Local": LocalReport{}, "CheckIn": checkIn{}, "CheckInAnswer": checkInAnswer{},
	})
}

// dump returns all that the centre has stored.
func (r *rig) dump() string {
	var text strings.Builder
	testtool.Check(r.t, r.read(func(tx *bolt.Tx) error {
		return tx.ForEach(func(name []byte, b *bolt.Bucket) error {
			fmt.Fprintf(&text, "%s %d\n", name, b.Sequence())
			return b.ForEach(func(k, v []byte) error {
				_, err := fmt.Fprintf(&text, "%q %s\n", k, v)
				return err
			})
		})
	}), writeSnapshot(&text, r.master.View()))
	return text.String()
}

func serve(handler http.Handler, token, method, target, body string) (*http.Request, *httptest.ResponseRecorder) {
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+token)
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	handler.ServeHTTP(w, r)
	return r, w
}

// Each line is a token, a method, a path and a body; then the status and a part of the
// answer. Only one whose status has a plus may change anything. Every answer is held to openapi.yaml.
const conversation = `
nobody GET /v1/centre | 401 | the token is missing or wrong
nobody POST /v1/orders {"number":"01010000001"} | 401 | the token is missing or wrong
nobody GET /openapi.yaml | 200 | openapi: 3
b GET /v1/centre | 200 | "operator":"b"
b GET /v1/nothing | 404 | Not Found
admin POST /v1/orders {"number":"01010000001"} | 403 | the administrator's token takes no part
b POST /v1/orders {"number":"01010000001","recipient":"c"} | 403 | is requested by that operator, and the token is that of b
b POST /v1/orders {"number":"01010000001","donor":"1403"} | 403 | 01010000001 is served by a, not by
b POST /v1/orders {"number":"01090000001"} | 404 | "unknown_number","error":"01090000001 is in no operator's range
b POST /v1/orders {"number":"0101000"} | 404 | has 7 digits, and numbers here have at least 11
a POST /v1/orders {"number":"010100000001"} | 409 | a already serves 010100000001
b POST /v1/orders {"number":"0101*"} | 400 | is a block
b POST /v1/orders {"number":"hello"} | 400 | hello
b POST /v1/orders {"number":1010000001} | 400 | where a string belongs
b POST /v1/orders {"numbre":"01010000001"} | 400 | numbre
b POST /v1/orders | 400 | a request needs a number
b POST /v1/orders {"number":"01010000001","bill":3} | 400 | the step request takes no bill
b POST /v1/orders {"number":"01010000001","key":"a\u001b[2J"} | 400 | key must be one line
b POST /v1/orders {"number":"01010000001","not_before":"2001-01-01T00:00:00Z"} | 409 | "too_late"
b POST /v1/orders {"number":"01010000001","not_before":"9001-01-01T00:00:00Z"} | 400 | at most a year ahead
a POST /v1/orders {"number":"01010000001"} | 409 | "already_served"
b POST /v1/orders {"number":"+82 10 1000 0001","key":"k1","recipient":"1402","donor":"A"} | 201+ | "id":1,"number":"01010000001","state":"requested"
b POST /v1/orders {"number":"010-1000-0001","key":"k1"} | 200 | "id":1,
b POST /v1/orders {"number":"01010000001"} | 200 | "id":1,
b POST /v1/orders {"number":"01010000002","key":"k1"} | 409 | is that of order 1, a different request
b POST /v1/orders {"number":"01010000001","key":"k2"} | 409 | "order_open"
c POST /v1/orders {"number":"01010000001","key":"k1"} | 409 | already has an open order, 1
c GET /v1/orders/1 | 403 | c is no party to order 1
c GET /v1/orders | 200 | {"orders":[]}
c GET /v1/tasks | 200 | "tasks":[]
c GET /v1/tasks?form=packed1 | 200 | packed1
c GET /v1/tasks?form=packed9 | 200 | "tasks":[]
admin GET /v1/tasks | 403 | "wrong_operator"
a GET /v1/tasks?wait=60s | 200 | "step":"approve"
a GET /v1/tasks?after=1&wait=1ms | 200 | "tasks":[]
a GET /v1/tasks?after=1&history=99999999&wait=60s | 200 | "tasks":[]
a GET /v1/tasks?wait=1h | 400 | up to 60s
a GET /v1/orders/one | 400 | is not a whole number
a GET /v1/orders/9 | 404 | "unknown_order"
a POST /v1/orders/9/approve | 404 | there is no order 9
a POST /v1/orders/1/complete | 400 | is not a step
a POST /v1/orders/1/approve {"order":2} | 400 | another step or order
a POST /v1/orders/1/refuse | 400 | a refusal needs a reason
a POST /v1/orders/1/approve {"bill":-1} | 400 | cannot be negative
b POST /v1/orders/1/approve | 403 | is for its donor, the operator a, and the token is that of b
c POST /v1/orders/1/approve | 403 | c is no party to order 1
a POST /v1/orders/1/withdraw | 403 | is for its requester
a POST /v1/orders/1/port-out | 409 | order 1 awaits an answer from a, not port-out
b POST /v1/orders/1/confirm | 409 | "out_of_sequence"
b POST /v1/orders/1/retract | 409 | withdraw it instead
a POST /v1/orders/1/approve {"bill":500,"subscriber":"gold"} | 200+ | "state":"approved"
a POST /v1/orders/1/approve {"bill":500,"subscriber":"gold"} | 200 | "bill":500
a POST /v1/orders/1/approve {"bill":600} | 409 | already has a different answer
a POST /v1/orders/1/refuse {"reason":"no"} | 409 | awaits confirmation from b, not refuse
b POST /v1/orders/1/confirm | 200+ | "state":"porting_out"
c POST /v1/lookups {"numbers":["01010000001"]} | 200 | "rn":"1401","ported":false,"next_rn":"1402"
b POST /v1/orders/1/port-in | 409 | awaits port-out by a, not port-in
a POST /v1/steps {"history":99999999,"steps":[{"step":"port-out","order":1}]} | 409 | the steps are for history 99999999
a POST /v1/steps {"steps":[{"step":"port-out","order":1},{"step":"port-out","order":1},{"step":"port-in","order":1}]} | 200+ | "repeated":true},{"refusal":{"code":"wrong_operator"
b POST /v1/orders/1/port-in | 200+ | "state":"completed"
b POST /v1/orders/1/port-in | 200 | "state":"completed"
b POST /v1/orders {"number":"01010000001","key":"k1"} | 200 | "state":"completed"
b POST /v1/orders {"number":"01010000001"} | 409 | b already serves 01010000001
b POST /v1/orders/1/withdraw | 409 | "too_late","error":"order 1 has completed, so it can only be retracted
a GET /v1/tasks | 200 | "step":"acknowledge"
c POST /v1/orders/1/acknowledge | 403 | c gets no notice
a POST /v1/orders/1/acknowledge | 200+ | "by":"a","step":"acknowledge"
a GET /v1/tasks | 200 | "tasks":[]
b GET /v1/events?after=1 | 200 | "subscribers":{"1":"gold"}
c GET /v1/events | 200 | Z"}]}
c GET /v1/snapshot | 200 | 01010000001,1401,1402,
c POST /v1/lookups {"numbers":["01010000001","0109"]} | 200 | "rn":"1402","ported":true},{"dn":"0109","rn":"","ported":false}
c POST /v1/lookups {"numbers":["x"]} | 400 | is not a number
a POST /v1/orders/1/retract | 403 | is for its recipient
c POST /v1/orders {"number":"01010000001"} | 201+ | "donor":{"name":"b","rn":"1402"},"recipient":{"name":"c","rn":"1403"},"holder":{"name":"a"
b POST /v1/orders/1/retract | 409 | already has an open order, 2
a POST /v1/orders/2/approve | 403 | is for its donor, the operator b
b POST /v1/orders/2/refuse {"reason":"in debt","bill":9} | 200+ | "bill":9,"reason":"in debt","ended_in":"requested"
c POST /v1/orders/2/confirm | 409 | has ended as refused
c POST /v1/orders/2/retract | 409 | nothing to retract
b POST /v1/orders/1/retract {"reason":"a mistake"} | 201+ | "id":3,"number":"01010000001","state":"porting_out"
b POST /v1/orders/1/retract | 200 | "id":3,
b POST /v1/orders/3/port-out | 200+ | "retracts":1
a POST /v1/orders/3/port-in | 200+ | "state":"completed"
a POST /v1/orders/3/retract | 409 | is itself a retraction
admin GET /v1/orders/1 | 200 | "state":"retracted"
admin GET /v1/orders?state=refused&number=010-1000-0001 | 200 | {"orders":[{"id":2,
admin GET /v1/orders?state=open | 200 | {"orders":[]}
admin GET /v1/orders?state=done | 400 | neither open nor one of
c POST /v1/lookups {"numbers":["01010000001"]} | 200 | "rn":"1401","ported":false}
c POST /v1/digests {"ranges":[{}]} | 200 | "records":[{"dn":"01010000001"
c POST /v1/digests {"ranges":[{},{}]} | 400 | neither overlap nor be empty
c POST /v1/digests {"view":5,"ranges":[{}]} | 503 | run it again
c POST /v1/locals {"name":"mine"} | 200 | "seq":4
c POST /v1/locals {"name":"mine","audit":{"examples":[{}]}} | 400 | each with a record
c GET /v1/locals | 200 | "operator":"c","name":"mine","lag":4
b GET /v1/locals | 200 | {"locals":[]}
b POST /v1/audits {"local":"mine"} | 400 | that this token may audit
b POST /v1/audits | 200 | {"locals":[]}
b GET /v1/backup | 403 | takes the administrator's token
admin GET /v1/backup | 200 | "files":["orders.db"]
b GET /v1/export | 200 | "files":[]
b POST /v1/archives {"before":"2024-03-04T00:00:00Z"} | 403 | takes the administrator's token
admin POST /v1/archives {} | 400 | needs \"before\"
admin POST /v1/archives {"before":"2024-03-04T00:00:00Z"} | 409 | has no folder
`

func TestConversation(t *testing.T) {
	r, spec := startRig(t, Config{}), apitest.Read(t, openAPI)
	handler, untried := r.handler(), r.routes()
	lines := strings.Split(strings.TrimSpace(conversation), "\n")
	lines = append(lines, `b POST /v1/steps {"steps":[`+strings.Repeat("{},", maxBatch)+`{}]} | 400 | at most 1000 steps`,
		`b POST /v1/orders {"key":"`+strings.Repeat("k", maxBody)+`"} | 413 | larger than`)
	for _, line := range lines {
		parts := strings.Split(line, " | ")
		words := append(strings.SplitN(parts[0], " ", 4), "")
		before := r.dump()
		request, w := serve(handler, words[0], words[1], words[2], words[3])
		status := fmt.Sprint(w.Code)
		if r.dump() != before {
			status += "+"
		}
		if status != parts[1] || !strings.Contains(w.Body.String(), parts[2]) {
			t.Errorf("%.200s\ngot %s %s", line, status, w.Body)
		}
		spec.WantDescribed(request.Pattern, w)
		delete(untried, request.Pattern)
	}
	if len(untried) > 0 {
		t.Errorf("not tried: %v", slices.Collect(maps.Keys(untried)))
	}
}

func TestOrdersAreListedInPages(t *testing.T) {
	r := startRig(t, Config{})
	r.portMany(0, maxBatch+5, "a", "b")
	var last order.ID
	for o, err := range r.as("b").Orders(t.Context(), "completed", "") {
		last++
		if err != nil || o.ID != last {
			t.Fatalf("order %d came in place %d: %v", o.ID, last, err)
		}
	}
	if last != maxBatch+5 {
		t.Errorf("%d orders were listed", last)
	}
}

func FuzzAPI(f *testing.F) {
	r := startRig(f, Config{Limits: order.Limits{Answer: time.Hour, Confirm: time.Hour, PortOut: time.Hour, PortIn: time.Hour}})
	handler := r.handler()
	paths := []string{"/v1/orders", "/v1/orders/1/approve", "/v1/orders/1/retract", "/v1/steps", "/v1/lookups", "/v1/digests", "/v1/locals"}
	for line := range strings.Lines(conversation) {
		request, _, _ := strings.Cut(line, " | ")
		if words := strings.SplitN(request, " ", 4); len(words) == 4 && slices.Contains(paths, words[2]) {
			f.Add(words[0][0]-'a', uint8(slices.Index(paths, words[2])), words[3])
		}
	}
	f.Fuzz(func(t *testing.T, operator, path uint8, body string) {
		_, w := serve(handler, operators[int(operator)%len(operators)].Token, "POST", paths[int(path)%len(paths)], body)
		if w.Code >= 500 && !strings.Contains(w.Body.String(), "run it again") {
			t.Errorf("%d %s", w.Code, w.Body)
		}
	})
}
