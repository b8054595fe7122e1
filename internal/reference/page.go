// Package reference generates the pages of docs/reference and the JSON Schemas. Only tests import it.
//
// A package that owns a table has a TestReference, which hands the table to this package. The test fails
// if a generated file is out of date, and under "make reference" writes the file instead.
package reference

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// writeVariable is set by "make reference".
const writeVariable = "PORTLAB_WRITE_REFERENCE"

const notice = "This file is generated from the code by `make reference`. Do not edit it."

// Page holds docs/reference/NAME to its parts, which are paragraphs, headings and tables.
func Page(t *testing.T, name string, parts ...string) {
	t.Helper()
	parts = slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" })
	keep(t, "docs/reference/"+name, "<!-- "+notice+" -->\n\n"+strings.Join(parts, "\n\n")+"\n")
}

// keep checks or writes a file, whose path is from the module's root.
func keep(t *testing.T, name, want string) {
	t.Helper()
	if t.Failed() {
		return
	}
	path := filepath.Join(root(t), filepath.FromSlash(name))
	if os.Getenv(writeVariable) != "" {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
		return
	}
	has, err := os.ReadFile(path)
	if err != nil || strings.ReplaceAll(string(has), "\r\n", "\n") != want {
		t.Errorf("%s is out of date: run \"make reference\", and commit what it writes", name)
	}
}

// root returns the module's folder, which is above the one that a test runs in.
func root(t *testing.T) string {
	t.Helper()
	dir := testtool.Must(os.Getwd())
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	t.Fatal("the test does not run inside the module")
	return ""
}

// Table returns a Markdown table, without the columns that are empty in every row.
func Table(head []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	rule := slices.Repeat([]string{"---"}, len(head))
	all := slices.Concat([][]string{head, rule}, rows)
	lines := slices.Repeat([]string{"|"}, len(all))
	for column := range head {
		if !slices.ContainsFunc(rows, func(row []string) bool { return row[column] != "" }) {
			continue
		}
		for i, row := range all {
			lines[i] += " " + strings.ReplaceAll(row[column], "|", `\|`) + " |"
		}
	}
	return strings.Join(lines, "\n")
}

// Code sets each name as code, with commas between them. An empty name gives nothing.
func Code(names ...string) string {
	if strings.Join(names, "") == "" {
		return ""
	}
	return "`" + strings.Join(names, "`, `") + "`"
}

// Escape keeps text that was written for a terminal from being read as Markdown.
var Escape = strings.NewReplacer("*", `\*`, "<", "&lt;").Replace

var (
	link        = regexp.MustCompile(`\[([^\]]+)\]\([^)]+\)`)
	notInAnchor = regexp.MustCompile(`[^a-z0-9 _-]`)
)

// Unlinked returns Markdown with each link replaced by its words.
func Unlinked(text string) string { return link.ReplaceAllString(text, "$1") }

// Link returns a link to a heading of the same page.
func Link(words, heading string) string {
	anchor := notInAnchor.ReplaceAllString(strings.ToLower(heading), "")
	return "[" + words + "](#" + strings.ReplaceAll(anchor, " ", "-") + ")"
}
