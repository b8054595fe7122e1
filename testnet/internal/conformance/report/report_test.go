package report

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const markup = `</script><img src=x onerror="document.title='run'"><!-- & ]]>`

func isupMessage(hex string) *dissect.Message {
	return dissect.Decode(dissect.ISUP, mtp3.ITU, testtool.Hex(hex))
}

var iam, rel = isupMessage("0700 01 00 2001 0a 00 02 06 04 06104130 8d0182 00"), isupMessage("0700 0c 02 00 02 828e")

func sample(name string, v Verdict) *Item {
	at := time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)
	it := &Item{Name: name, Group: "qor", Verdict: v, Duration: 1500 * time.Millisecond, Messages: []Message{
		{From: "origin", To: "donor", Time: at, Frame: 11, Decoded: iam},
		{From: "donor", To: "origin", Time: at.Add(time.Millisecond), Frame: 12, Decoded: rel},
	}}
	switch v {
	case Fail:
		it.Failures = []Failure{{Rule: "np-query-mark", Where: "frame 11", Text: "it is marked", Expected: "NPFI 3", Found: "NPFI 2", Message: 1, Fields: []string{"npfi"}}}
	case Error, Inconclusive, Skipped:
		it.Reason = "the reason"
	}
	return it
}

func write(t testing.TB, o Options, items ...*Item) {
	t.Helper()
	f, err := Create(o)
	if err != nil {
		t.Fatal(err)
	}
	for _, it := range items {
		f.Add(it)
	}
	if err := f.Close("a note"); err != nil {
		t.Fatal(err)
	}
}

func TestText(t *testing.T) {
	it := sample("call \x1b[2J", Fail)
	it.Failures[0].Found, it.Attachment = "NPFI 2\nand more", "out/1.pcap"
	const want = `FAIL  call \x1b[2J
      frame 11: np-query-mark: it is marked
        - expected: NPFI 3
        + found:    NPFI 2
                    and more
      see out/1.pcap
`
	if got := it.Text(); got != want {
		t.Errorf("got\n%s", got)
	}
	if got := (Totals{Passed: 2, Failed: 1, Errors: 1}).Line("case"); got != "4 cases: 2 passed, 1 failed, 1 could not run" {
		t.Error(got)
	}
}

type problem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

type suite struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
	Cases    []struct {
		Name    string   `xml:"name,attr"`
		Time    string   `xml:"time,attr"`
		Failure *problem `xml:"failure"`
		Error   *problem `xml:"error"`
		Skipped *problem `xml:"skipped"`
		Out     string   `xml:"system-out"`
	} `xml:"testcase"`
	Out string `xml:"system-out"`
}

func junitOf(t *testing.T, items ...*Item) suite {
	t.Helper()
	path := filepath.Join(t.TempDir(), "new folder", "report.xml")
	write(t, Options{Title: markup, JUnit: path}, items...)
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		Suite suite `xml:"testsuite"`
	}
	if err := xml.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	return file.Suite
}

func TestJUnit(t *testing.T) {
	s := junitOf(t, sample("a", Pass), sample(markup, Fail), sample("c", Error), sample("d", Inconclusive), sample("e", Skipped))
	if got := fmt.Sprint(s.Tests, s.Failures, s.Errors, s.Skipped, len(s.Cases)); got != "5 1 1 2 5" {
		t.Fatalf("counts %s", got)
	}
	passed, failed := s.Cases[0], s.Cases[1]
	if passed.Failure != nil || passed.Skipped != nil || passed.Time != "1.500" || s.Cases[2].Error.Message != "the reason" || s.Cases[3].Skipped.Message != "inconclusive: the reason" {
		t.Errorf("%+v", s.Cases)
	}
	if failed.Name != markup || !strings.Contains(failed.Failure.Text, "+ found:    NPFI 2") || !strings.Contains(failed.Out, "frame 12: CIC 7, cause 14") {
		t.Errorf("%+v", failed)
	}
}

func TestJUnitHoldsAnyBytes(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		text := string(rapid.SliceOf(rapid.Byte()).Draw(r, "bytes")) + rapid.String().Draw(r, "text")
		it := &Item{Name: text, Group: text, Verdict: Fail, Reason: text, Attachment: text, Failures: []Failure{{Rule: text, Expected: text}}}
		if s := junitOf(t, it); len(s.Cases) != 1 {
			r.Fatalf("%d cases", len(s.Cases))
		}
	})
}

func TestPassesDoNotCrowdOutFailures(t *testing.T) {
	var q quota
	for range MaxGood + 3 {
		q.admit(Pass)
	}
	if notes := q.note(nil); !q.admit(Fail) || q.admit(Inconclusive) || len(notes) != 1 || !strings.HasPrefix(notes[0], "3 more") {
		t.Errorf("%+v, %q", q, notes)
	}
}

func TestPathsAreTriedFirst(t *testing.T) {
	dir := t.TempDir()
	for _, o := range []Options{{JUnit: dir}, {HTML: dir}, {JUnit: dir + "/a", HTML: dir + "/./a"}} {
		if _, err := Create(o); err == nil || !strings.Contains(err.Error(), dir) {
			t.Errorf("%+v: %v", o, err)
		}
	}
}
