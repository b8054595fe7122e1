package pooltest

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// withHTTP gives each server of a lab of one stage its http.
func withHTTP(text string) string {
	return regexp.MustCompile(`type: npdb`).ReplaceAllStringFunc(text, func(s string) string { return s + ", http: " + testtool.FreeAddress() })
}

func sharesIn(t *testing.T) string { return fmt.Sprintf(", shares: %q", t.TempDir()) }

func request(t *testing.T, method, url, body string) string {
	t.Helper()
	r := testtool.Must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))
	r.Close = true
	response, err := http.DefaultClient.Do(r)
	testtool.Check(t, err)
	defer response.Body.Close()
	return fmt.Sprint(response.StatusCode, " ", string(testtool.Must(io.ReadAll(response.Body))))
}

func wantHTTP(t *testing.T, method, url, body, pattern string) {
	t.Helper()
	if got := request(t, method, url, body); !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("%s %s gives %s, want %s", method, url, got, pattern)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("never: %s", what)
		}
	}
}

// exampleWith returns the options for the example of one stage, in which each old text is replaced by the one that follows it.
func exampleWith(oldNew ...string) testnet.Options {
	text := strings.NewReplacer(append(oldNew, "npdb: pool", "npdb: pool, query: {timeout: 1m}")...).Replace(string(testtool.Must(os.ReadFile("../../../../examples/translation.yaml"))))
	return testnet.Options{File: "lab.yaml", Text: text, Transport: "pipe", HTTP: ":0", Wait: time.Minute}
}

func TestWritesAndSplitsOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	o := exampleWith("spares: [ts4]", fmt.Sprintf("spares: [ts4]\n    shares: %q", dir))
	l := testtool.Must(testnet.Start(t.Context(), o))
	const count = 24
	for i := range count {
		wantHTTP(t, "PUT", fmt.Sprint(l.URL(), "/v1/translation/pool/numbers/", nthDN(100+i)), `{"recipient_rn": "1403"}`, `^200 .*Z"}}`) // with no warning
	}
	wantHTTP(t, "DELETE", l.URL()+"/v1/translation/pool/numbers/01098000002", "", "^200")
	wantHTTP(t, "POST", l.URL()+"/v1/translation/pool/splits", `{"server": "ts2"}`, `^200 .*"moved":[2-9]`)
	testtool.Check(t, l.Close())

	l = testtool.Must(testnet.Start(t.Context(), o))
	for number, want := range map[string]string{"01098000002": "donor", "01098000003": "recipient", "01098120001": "recipient"} {
		if c := testtool.Must(l.Call(t.Context(), number)); c.ServedBy != want {
			t.Errorf("%s is served by %q, want %s", number, c.ServedBy, want)
		}
	}
	for i := range count {
		if c := testtool.Must(l.Call(t.Context(), nthDN(100+i).String())); c.ServedBy != "recipient" {
			t.Errorf("%s is served by %q: %s", c.Number, c.ServedBy, c.Detail)
		}
	}
	if spare := l.Translation()[0].Servers[3]; spare.Role != "holder" || spare.Queries == 0 {
		t.Errorf("the spare is %+v", spare)
	}
	testtool.Check(t, l.Close())

	// A share is an ordinary database folder, whose layout is checked and copied with it.
	backup := filepath.Join(t.TempDir(), "ts4")
	if report := testtool.Must(npdbsvc.BackupFolder(t.Context(), filepath.Join(dir, "ts4"), backup)); len(report.Files) != 2 {
		t.Errorf("the backup has %+v", report)
	}
	layout := filepath.Join(dir, "ts4", "layout")
	testtool.Check(t, os.Truncate(layout, 40))
	if testtool.Must(npdbsvc.VerifyFolder(filepath.Dir(layout))).Sound() {
		t.Error("a damaged layout is called sound")
	}
	if _, err := testnet.Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), layout) {
		t.Errorf("a damaged layout gave %v", err)
	}
}

func TestChangesThatWillNotLastAreSaidSo(t *testing.T) {
	l := testtool.Must(testnet.Start(t.Context(), exampleWith()))
	defer l.Close()
	const forgets = `^200 .*"warning":"a restart forgets this: to keep it`
	pool := l.URL() + "/v1/translation/pool"
	wantHTTP(t, "PUT", pool+"/numbers/01098000009", `{"recipient_rn": "1403"}`, forgets)
	wantHTTP(t, "GET", pool+"/numbers/01098000009", "", `^200 .*Z"}}`)
	wantHTTP(t, "DELETE", pool+"/numbers/01098000009", "", forgets)
	wantHTTP(t, "POST", pool+"/splits", `{"server": "ts2"}`, forgets)

	part := apart(t, labText(oneStage+sharesIn(t)+", hash: mod"), "origin plain a b x y", "c")[0].Pools[0]
	const elsewhere = "c has not been written to"
	for key, want := range map[npdbsvc.Key]string{{DN: nthDN(0)}: "", {DN: nthDN(2)}: elsewhere, {DN: nthDN(0).Head(8), Block: true}: elsewhere} {
		if got, _, _ := strings.Cut(part.WriteWarning(key), ","); got != want {
			t.Errorf("a write of %s is told %q, want %q", key, got, want)
		}
	}
}

func TestScratchLabReadsSharesAndLeavesThem(t *testing.T) {
	text := labText(oneStage + sharesIn(t))
	for _, scratch := range []bool{true, false, true, false} {
		l := start(t, text, labfile.Overrides{}, lab.Options{Scratch: scratch})
		expect(t, l, "origin", nthDN(1), "")
		if scratch {
			write(t, l, ported(1, 1403))
		} else {
			write(t, l, ported(2, 1403))
		}
		l.Close()
	}
	expect(t, start(t, text, labfile.Overrides{}, lab.Options{Scratch: true}), "origin", nthDN(2), "1403")
}

func TestSplitToAnotherProcessUnderLoad(t *testing.T) {
	cert, key := testtool.Certificate(t, "127.0.0.1")
	guard := fmt.Sprintf(", token: pool-token, tls: {cert: %q, key: %q, ca: %[1]q}", cert, key)
	labs := apart(t, withHTTP(labText(oneStage+sharesIn(t)+guard)), "origin plain", "a b c", "x", "y")
	front := labs[0]
	seed := make([]npdbsvc.Change, allNumbers)
	for i := range seed {
		seed[i] = ported(i, firstRN)
	}
	write(t, front, seed...)

	var h history
	var stop atomic.Bool
	var load sync.WaitGroup
	load.Go(func() { h.keepWriting(t, front, &stop) })
	load.Go(func() { h.keepAsking(t, front, "origin", &stop) })
	load.Go(func() { h.keepAsking(t, front, "plain", &stop) })
	for i, server := range []string{"b", "x"} {
		h.awaitTraffic(t)
		result, err := labs[1+i].Pools[0].Split(slowCopy{t.Context(), sync.OnceFunc(func() { h.awaitTraffic(t) })}, npdbsvc.Split{Server: server})
		if err != nil || result.Moved < result.Kept*9/10 || result.Kept < result.Moved*9/10 {
			t.Errorf("split gave %+v, %v", result, err)
		}
	}
	h.awaitTraffic(t)
	stop.Store(true)
	load.Wait()

	total := 0
	for _, l := range labs {
		for _, s := range l.Pools[0].Status().Servers {
			total += s.Records
		}
	}
	if total != allNumbers || counter(labs[3], "y", "npdb_ported") == 0 {
		t.Errorf("the servers hold %d records, and y gave %d answers", total, counter(labs[3], "y", "npdb_ported"))
	}
	for i := range min(int(h.writes.Load()), allNumbers-busyNumbers) {
		expect(t, front, "origin", nthDN(busyNumbers+i), fmt.Sprint(firstRN+1))
	}
}

func TestASpareThatHasLostItsFolderIsNoticed(t *testing.T) {
	dir := t.TempDir()
	labs := apart(t, withHTTP(labText(fmt.Sprintf("%s, shares: %q", oneStage, dir))), "origin plain a b c y", "x")
	main, spare := labs[0], labs[1]
	testtool.Must(main.Pools[0].Split(t.Context(), npdbsvc.Split{Server: "a", To: "x"}))
	restart := func(change func() error) {
		spare.Close()
		testtool.Check(t, change())
		spare = testtool.Must(lab.Start(t.Context(), spare.Spec, lab.Options{Only: []string{"x"}}))
		t.Cleanup(spare.Close)
	}
	folder, aside := filepath.Join(dir, "x"), filepath.Join(dir, "aside")
	restart(func() error { return os.Rename(folder, aside) })
	eventually(t, "the loss is reported", func() bool { return strings.Contains(fmt.Sprint(main.Stale()), "x no longer has the numbers") })
	restart(func() error { return errors.Join(os.RemoveAll(folder), os.Rename(aside, folder)) })
	eventually(t, "the report is withdrawn", func() bool { return main.Stale() == nil })
}

func TestServersFollowTheCentre(t *testing.T) {
	var records []string
	for i := range 200 {
		records = append(records, fmt.Sprintf("{number: %s, rn: 1403}", nthDN(1000+i)))
	}
	centreAt := testtool.FreeAddress()
	text := withHTTP(labText(oneStage + sharesIn(t) + ", centre: centre, max_age: 2s"))
	text = strings.Replace(text, "links:", fmt.Sprintf("  - {name: centre, type: centre, http: %s, token: admin, db: %q, records: [%s]}\nlinks:",
		centreAt, t.TempDir(), strings.Join(records, ", ")), 1)
	text = strings.NewReplacer("ranges: [01098]", "ranges: [01098], subscribers: [01098*], agent: {token: donor}",
		"ranges: [01097]", "ranges: [01097], agent: {token: recipient}").Replace(text)
	labs := apart(t, text, "centre", "origin plain a b c y", "x")
	centre, main, spare := labs[0], labs[1], labs[2]
	admin := testtool.Must(centre.CentreClient(nil))
	defer admin.Close()
	port := func(from, to int) {
		t.Helper()
		for i := from; i < to; i++ {
			postWithToken(t, "recipient", "http://"+centreAt+"/v1/orders", fmt.Sprintf(`{"number": %q}`, nthDN(i)))
		}
		for i := from; i < to; i++ {
			eventually(t, "the port reaches its server", func() bool { return testtool.Must(ask(main, "origin", nthDN(i))).Ported })
		}
	}
	wantClean := func(locals int) {
		t.Helper()
		reports := testtool.Must(admin.Audit(t.Context(), npdbsvc.AuditRequest{}))
		for _, r := range reports {
			if r.Audit == nil || r.Audit.Differences != 0 || r.Audit.Error != "" {
				t.Errorf("the audit of %s gives %+v", r.Name, r.Audit)
			}
		}
		if len(reports) != locals {
			t.Errorf("%d locals, want %d", len(reports), locals)
		}
	}

	expect(t, main, "origin", nthDN(1007), "1403")
	port(0, 12)
	wantClean(3)
	testtool.Must(main.Pools[0].Split(t.Context(), npdbsvc.Split{Server: "a", To: "x"}))
	port(12, 40)
	testtool.Check(t, spare.SyncLocals(t.Context()))
	wantClean(4)
	total := spare.Pools[0].Records("x").Len()
	for _, s := range main.Pools[0].Status().Servers {
		total += s.Records
	}
	if snapshots := spare.Pools[0].Locals()["x"].Status().Snapshots; total != 240 || snapshots != 0 {
		t.Errorf("the servers hold %d records, and x took %d snapshots", total, snapshots)
	}

	write(t, main, ported(1007, 1404))
	if got := main.Pools[0].WriteWarning(npdbsvc.Key{DN: nthDN(1007)}); !strings.Contains(got, "follows the centre") {
		t.Errorf("a write is told %q", got)
	}
	repaired := 0
	for _, r := range testtool.Must(admin.Audit(t.Context(), npdbsvc.AuditRequest{Repair: true})) {
		repaired += r.Audit.Repaired
	}
	if expect(t, main, "origin", nthDN(1007), "1403"); repaired != 1 {
		t.Errorf("%d records were repaired, want 1", repaired)
	}

	centre.Close()
	for l, name := range map[*lab.Lab]string{main: "b", spare: "x"} {
		eventually(t, name+" says that it is stale", func() bool { return strings.Contains(fmt.Sprint(l.Stale()), name+" is stale") })
	}
	expect(t, main, "origin", nthDN(20), "1403")
}

func postWithToken(t *testing.T, token, url, body string) {
	t.Helper()
	r := testtool.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body)))
	r.Close = true
	r.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(r)
	testtool.Check(t, err)
	defer response.Body.Close()
	if response.StatusCode >= 300 {
		t.Fatalf("%s gives %s", body, testtool.Must(io.ReadAll(response.Body)))
	}
}
