package reference

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A file of descriptions starts with the top of its page. Sections follow, in the page's order:
//
//	## ID: Heading
//	Any paragraphs.
//	key | default | What it means.
//	key, other_key | What both mean.
//	key=value | What one of its values means.
//
// An ID is the name of a Go struct, or one that a TestReference gives. With ### the heading is a level lower.
// A section with no heading has its rows shown wherever its struct is embedded. Lines that start with // are comments.
type section struct {
	id, heading, level string
	file               string
	prose              string
	rows               []*row
	// object is nil until the code has asked for the section.
	object *object
}

type row struct {
	names          []string
	usual, meaning string
}

var (
	sectionLine = regexp.MustCompile(`^(###?) ([^:]+)(?:: (.+))?$`)
	rowLine     = regexp.MustCompile(`^([\w=.+-]+(?:, [\w=.+-]+)*) \| (?:(.*) \| )?(.+)$`)
)

// readDescriptions returns the text before a file's first section, and its sections.
func readDescriptions(t *testing.T, file string) (top string, sections []*section) {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	first := &section{}
	last := first
	for line := range strings.Lines(string(text)) {
		line = strings.TrimRight(line, "\r\n")
		start, cells := sectionLine.FindStringSubmatch(line), rowLine.FindStringSubmatch(line)
		switch {
		case start != nil:
			last = &section{level: start[1], id: start[2], heading: start[3], file: file}
			sections = append(sections, last)
		case cells != nil:
			last.rows = append(last.rows, &row{strings.Split(cells[1], ", "), cells[2], cells[3]})
		case !strings.HasPrefix(line, "//"):
			last.prose += line + "\n"
		}
	}
	for _, s := range sections {
		s.prose = strings.TrimSpace(s.prose)
	}
	return strings.TrimSpace(first.prose), sections
}

// row returns the row that describes a name, or nil.
func (s *section) row(name string) *row {
	for _, r := range s.rows {
		if slices.Contains(r.names, name) {
			return r
		}
	}
	return nil
}

// valueRows returns the rows that describe a key's values, with the values as their names.
func (s *section) valueRows(key string) (rows []*row) {
	for _, r := range s.rows {
		var values []string
		for _, name := range r.names {
			if value, ok := strings.CutPrefix(name, key+"="); ok {
				values = append(values, value)
			}
		}
		if values != nil {
			rows = append(rows, &row{values, r.usual, r.meaning})
		}
	}
	return rows
}

// Notes reads a file of descriptions for a page that is not one of keys. It returns each row's text by its section's ID and its name.
func Notes(t *testing.T, file string) (top string, notes map[[2]string]string) {
	t.Helper()
	top, sections := readDescriptions(t, file)
	notes = map[[2]string]string{}
	for _, s := range sections {
		for _, r := range s.rows {
			for _, name := range r.names {
				notes[[2]string{s.id, name}] = r.meaning
			}
		}
	}
	return top, notes
}
