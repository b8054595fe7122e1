package report

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// Options says which files to write. With neither, a [Files] only counts.
type Options struct {
	// Title heads the report, as in "portlab test np".
	Title string
	// Noun is what an item is called: "call" or "case".
	Noun string
	// JUnit and HTML are paths, or empty.
	JUnit, HTML string
}

// Files writes items to the report files. It is not safe for concurrent use.
type Files struct {
	totals Totals
	junit  *junitFile
	html   *htmlFile
	head   []string
}

// Create opens the files, so that a path that cannot be written is known before the work starts.
func Create(o Options) (*Files, error) {
	if o.JUnit != "" && o.HTML != "" && filepath.Clean(o.JUnit) == filepath.Clean(o.HTML) {
		return nil, fmt.Errorf("the JUnit and HTML reports cannot both be %s", o.HTML)
	}
	f := new(Files)
	var err error
	if o.JUnit != "" {
		f.junit, err = createJUnit(o)
		if err != nil {
			return nil, fmt.Errorf("JUnit report: %w", err)
		}
	}
	if o.HTML != "" {
		f.html, err = createHTML(o)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("HTML report: %w", err), f.Close())
		}
	}
	return f, nil
}

// Add writes an item, and keeps nothing of it. An error in writing comes from Close.
func (f *Files) Add(it *Item) {
	f.totals.Count(it.Verdict)
	if f.junit != nil {
		f.junit.add(it)
	}
	if f.html != nil {
		f.html.add(it)
	}
}

// SetHead gives the files lines that come before all else. Each is a label, spaces and a text, and one with no label goes on with the last.
func (f *Files) SetHead(lines []string) { f.head = lines }

// Close finishes the files. The notes are lines for the head of the report, such as the profile used.
func (f *Files) Close(notes ...string) error {
	var junit, html error
	if f.junit != nil {
		junit = f.junit.close(f.head, notes)
	}
	if f.html != nil {
		html = f.html.close(f.totals, slices.Concat(f.head, notes))
	}
	f.junit, f.html = nil, nil
	return errors.Join(junit, html)
}

// create makes a file and the folders above it.
func create(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	return os.Create(path)
}

// The most items that a file lists. Further ones are only counted, and the file says so.
const (
	MaxGood = 100_000
	MaxBad  = 20_000
)

// quota keeps separate room for failures, so that passes never crowd them out.
type quota struct{ good, bad, left int }

func (q *quota) admit(v Verdict) bool {
	used, limit := &q.good, MaxGood
	if v.Bad() {
		used, limit = &q.bad, MaxBad
	}
	if *used == limit {
		q.left++
		return false
	}
	*used++
	return true
}

func (q *quota) note(notes []string) []string {
	if q.left == 0 {
		return notes
	}
	return append(notes[:len(notes):len(notes)],
		fmt.Sprintf("%d more are not listed: a report holds %d that failed and %d others.", q.left, MaxBad, MaxGood))
}
