package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// field is a value with a name, as in XML.
type field struct{ name, value string }

type keyedRecord struct {
	line   int
	fields []field
}

// keyedTable makes a table of records whose fields have names. Its first row is a
// header, of the names in the first records and in the layout.
type keyedTable struct {
	read func() (keyedRecord, error)
	// ignored are the names that may first appear later.
	ignored []string
	header  []string
	// places has each name as it is written and as its nameKey. It is -1 for one that is ignored.
	places  map[string]int
	pending []keyedRecord
	started bool
	cells   []string
}

func newKeyedTable(read func() (keyedRecord, error), l *layout, opts Options) (*keyedTable, error) {
	t := &keyedTable{read: read, ignored: opts.IgnoreColumns, places: make(map[string]int)}
	add := func(name string) {
		if _, known := t.places[nameKey(name)]; !known {
			t.places[nameKey(name)] = len(t.header)
			t.header = append(t.header, name)
		}
	}
	for len(t.pending) < maxHeadRows {
		record, err := read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		for _, f := range record.fields {
			add(f.name)
		}
		if len(t.header) > maxCells {
			return nil, atLine(record.line, fmt.Errorf("the records have more than %d different fields", maxCells))
		}
		t.pending = append(t.pending, record)
	}
	if l != nil {
		for _, column := range l.named {
			add(column.heading)
		}
	}
	return t, nil
}

func (t *keyedTable) next() (_ row, err error) {
	if !t.started {
		t.started = true
		line := 1
		if len(t.pending) > 0 {
			line = t.pending[0].line
		}
		return row{line: line, cells: t.header, keyed: true}, nil
	}
	var record keyedRecord
	if len(t.pending) > 0 {
		record, t.pending = t.pending[0], t.pending[1:]
	} else {
		record, err = t.read()
		if err != nil {
			return row{}, err
		}
	}
	t.cells = slices.Grow(t.cells[:0], len(t.header))[:len(t.header)]
	clear(t.cells)
	for _, f := range record.fields {
		place, known := t.placeOf(f.name)
		switch {
		case !known && f.value != "":
			return row{}, atLine(record.line, fmt.Errorf("the field %.40q is in none of the first records: name it in a layout, or dismiss it with --ignore-column", f.name))
		case place < 0:
		case t.cells[place] == "":
			t.cells[place] = f.value
		case t.cells[place] != f.value && len(t.cells[place]) < longestName:
			t.cells[place] += " & " + f.value // no use of the column can read this
		}
	}
	return row{line: record.line, cells: t.cells, keyed: true}, nil
}

func (t *keyedTable) placeOf(name string) (place int, known bool) {
	if place, known := t.places[name]; known {
		return place, true
	}
	key := nameKey(name)
	place, known = t.places[key]
	if !known {
		place, known = -1, slices.ContainsFunc(t.ignored, func(ignored string) bool { return nameKey(ignored) == key })
	}
	if known && len(t.places) < 4*maxCells {
		t.places[strings.Clone(name)] = place
	}
	return place, known
}

func (*keyedTable) datesSince1904() bool { return false }
func (*keyedTable) close()               {}

var statementPattern = regexp.MustCompile(`^(\w+)\s*\((.*)\)\s*;?$`)

// statements reads lines such as "ent_sub(dn 447700900001, rn 7201)". The first word is the field "command".
func statements(lines *textTable) func() (keyedRecord, error) {
	return func() (keyedRecord, error) {
		for {
			text, err := lines.readLine()
			if err != nil {
				return keyedRecord{}, err
			}
			text = tidy(strings.Trim(text, "\x00"))
			if text == "" || text[0] == '#' {
				continue
			}
			m := statementPattern.FindStringSubmatch(text)
			if m == nil {
				return keyedRecord{}, atLine(lines.line, fmt.Errorf("%.40q is not a statement such as command(name value, name value)", text))
			}
			if records, ok := statementRecord(lines.line, m[1], m[2]); ok {
				return records, nil
			}
			return keyedRecord{}, atLine(lines.line, fmt.Errorf("it has more than %d fields", maxCells))
		}
	}
}

func statementRecord(line int, command, arguments string) (keyedRecord, bool) {
	record := keyedRecord{line, []field{{"command", command}}}
	for argument := range strings.SplitSeq(arguments, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(argument), " ")
		if name != "" {
			record.fields = append(record.fields, field{name, strings.TrimSpace(value)})
		}
	}
	return record, len(record.fields) <= maxCells
}
