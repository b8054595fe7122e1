package report

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestJUnitStaysUnderGitLabsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big.xml")
	files := testtool.Must(Create(Options{Title: "big", Noun: "call", JUnit: path}))
	long := strings.Repeat(`"`, 20_000) // each takes five bytes
	const each = 400
	for range each {
		files.Add(&Item{Name: long, Verdict: Pass})
	}
	for range each {
		files.Add(&Item{Name: "bad", Verdict: Fail, Reason: long})
	}
	files.SetHead([]string{"lab " + strings.Repeat(long, 100)})
	testtool.Check(t, files.Close(strings.Repeat(long, 100)))

	data := testtool.Must(os.ReadFile(path))
	var got struct {
		Tests int        `xml:"tests,attr"`
		Cases []struct{} `xml:"testsuite>testcase"`
		Out   string     `xml:"testsuite>system-out"`
	}
	testtool.Check(t, xml.Unmarshal(data, &got))
	failures := strings.Count(string(data), "<failure ")
	if len(data) >= 30e6 || failures != each || got.Tests != len(got.Cases) {
		t.Errorf("%d bytes, with %d failures in %d cases, counted as %d", len(data), failures, len(got.Cases), got.Tests)
	}
	if !strings.Contains(got.Out, "361 failures have no ladder and 311 cases are not listed") {
		t.Errorf("the file ends with %q", got.Out[len(got.Out)-200:])
	}
}
