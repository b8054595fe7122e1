package importer

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/textenc"
)

const (
	maxXMLDepth = 64
	// maxXMLRecord bounds a record, and any one tag or text between records.
	maxXMLRecord = 1 << 20
)

// xmlRecords reads the elements of one name as records. Their attributes, and the
// elements in them that hold only text, are fields. A record gives a row for each number in it.
type xmlRecords struct {
	in      *rationedBytes
	decoder *xml.Decoder
	layout  *layout
	element string // as a nameKey
	ignored []string
	open    []openElement
	serial  int
	text    []byte
	// depth is that of the record being read, or 0.
	depth  int
	leaves []leaf
	// numbers has the places in leaves of the numbers not yet given out.
	numbers []int
	shared  []field
	own     map[int][]field
	names   map[[2]string]fieldName
}

type openElement struct {
	name     string
	serial   int
	children bool
	// first is the place in leaves of its first field.
	first int
}

type leaf struct {
	fieldName
	value  string
	parent int // its serial
	line   int
}

type fieldName struct {
	name string
	// number marks the field that starts a row, and told one that says where it went or what to do with it.
	number, told bool
}

func looksLikeXML(sample []byte) bool {
	text := bytes.TrimSpace(sample)
	return len(text) > 1 && text[0] == '<' && (text[1] == '?' || text[1] == '!' || bytes.Contains(text, []byte("</")) || bytes.Contains(text, []byte("/>")))
}

// openXML takes text that is UTF-8 already if decoded is set.
func openXML(in *bufio.Reader, sample []byte, decoded bool, l *layout, opts Options) (table, error) {
	x := newXMLRecords(in, decoded, l)
	x.ignored = opts.IgnoreColumns
	if l != nil && l.Record != "" {
		x.element = nameKey(l.Record)
	} else {
		var err error
		x.element, err = newXMLRecords(bufio.NewReader(bytes.NewReader(sample)), decoded, l).findElement()
		if err != nil {
			return nil, err
		}
	}
	return newKeyedTable(x.next, l, opts)
}

func newXMLRecords(in *bufio.Reader, decoded bool, l *layout) *xmlRecords {
	x := &xmlRecords{in: &rationedBytes{in, maxXMLRecord}, layout: l, names: make(map[[2]string]fieldName)}
	x.decoder = xml.NewDecoder(x.in)
	x.decoder.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		if decoded || strings.HasPrefix(strings.ToLower(label), "utf") {
			return r, nil
		}
		text, err := textenc.NewReader(in, label)
		x.in.Reader = bufio.NewReader(text)
		return x.in, err
	}
	return x
}

var errLongRecord = fmt.Errorf("an XML record, tag or text is longer than %d bytes", maxXMLRecord)

// rationedBytes fails once so many bytes have been read. The decoder uses only ReadByte.
type rationedBytes struct {
	*bufio.Reader
	left int
}

func (r *rationedBytes) ReadByte() (byte, error) {
	r.left--
	if r.left < 0 {
		return 0, errLongRecord
	}
	return r.Reader.ReadByte()
}

// findElement returns the name of the first element that closes with both a number and its recipient in it.
func (x *xmlRecords) findElement() (string, error) {
	x.depth = -1 // every field is kept
	lastNumber, lastTold, seen := -1, -1, 0
	for {
		closed, err := x.step()
		if errors.Is(err, errDeep) {
			return "", err
		}
		if err != nil {
			return "", errors.New("the file is XML, but no element near its start has fields that portlab knows as a number and its recipient: " +
				"describe it in a layout, and give that with --layout")
		}
		for ; seen < len(x.leaves); seen++ {
			if x.leaves[seen].number {
				lastNumber = seen
			}
			if x.leaves[seen].told {
				lastTold = seen
			}
		}
		if closed.name != "" && min(lastNumber, lastTold) >= closed.first {
			return nameKey(closed.name), nil
		}
	}
}

func (x *xmlRecords) next() (keyedRecord, error) {
	for len(x.numbers) == 0 {
		if err := x.readRecord(); err != nil {
			return keyedRecord{}, err
		}
	}
	number := x.leaves[x.numbers[0]]
	x.numbers = x.numbers[1:]
	return keyedRecord{number.line, slices.Concat([]field{{number.name, number.value}}, x.own[number.parent], x.shared)}, nil
}

// readRecord sorts a record's fields into those of one number, which are beside it, and those of all.
func (x *xmlRecords) readRecord() error {
	x.leaves, x.shared, x.own = x.leaves[:0], nil, make(map[int][]field)
	for done := false; !done; {
		closed, err := x.step()
		if err != nil {
			return err
		}
		done = closed.name != "" && x.depth > len(x.open)
	}
	x.depth = 0
	var first string
	for i, l := range x.leaves {
		if l.number && (first == "" || first == l.name) {
			first = l.name
			x.numbers = append(x.numbers, i)
			x.own[l.parent] = nil
		}
	}
	if first == "" {
		return x.fault(errors.New("the record that ends here has no number"))
	}
	most := 0
	for _, l := range x.leaves {
		own, beside := x.own[l.parent]
		switch {
		case l.number && l.name == first:
		case beside:
			x.own[l.parent] = append(own, field{l.name, l.value})
			most = max(most, len(own)+1)
		default:
			x.shared = append(x.shared, field{l.name, l.value})
		}
	}
	if most+len(x.shared) >= maxCells {
		return x.fault(fmt.Errorf("the record that ends here has more than %d fields", maxCells))
	}
	return nil
}

var errDeep = fmt.Errorf("the XML is nested more than %d deep", maxXMLDepth)

// step reads one token, and returns the element that it closed, if any.
func (x *xmlRecords) step() (closed openElement, err error) {
	if x.depth == 0 {
		x.in.left = maxXMLRecord
	}
	token, err := x.decoder.Token()
	if errors.Is(err, io.EOF) {
		return closed, io.EOF
	} else if err != nil {
		return closed, x.fault(err)
	}
	switch token := token.(type) {
	case xml.StartElement:
		return closed, x.fault(x.enter(token))
	case xml.CharData:
		if len(x.text) <= maxRowBytes {
			x.text = append(x.text, token...)
		}
	case xml.EndElement:
		closed, x.open = x.open[len(x.open)-1], x.open[:len(x.open)-1]
		if !closed.children && len(x.open) > 0 && x.depth <= len(x.open) {
			err = x.keep(x.open[len(x.open)-1], closed.name, string(x.text))
		}
	}
	return closed, x.fault(err)
}

func (x *xmlRecords) enter(start xml.StartElement) error {
	if len(x.open) == maxXMLDepth {
		return errDeep
	}
	if len(x.open) > 0 {
		x.open[len(x.open)-1].children = true
	}
	x.serial++
	element := openElement{name: start.Name.Local, serial: x.serial, first: len(x.leaves)}
	x.open, x.text = append(x.open, element), x.text[:0]
	if x.depth == 0 && nameKey(element.name) == x.element {
		x.depth = len(x.open)
		for _, around := range x.open {
			if x.layout == nil && voidsRow(around.name) {
				return fmt.Errorf("the element %.40q may change the meaning of the numbers in it: describe the file in a layout, and give that with --layout", around.name)
			}
		}
	}
	for _, a := range start.Attr {
		if a.Name.Space == "xmlns" || a.Name.Local == "xmlns" || a.Name.Local == "nil" {
			continue
		}
		if err := x.keep(element, a.Name.Local, a.Value); err != nil {
			return err
		}
	}
	return nil
}

func (x *xmlRecords) keep(parent openElement, name, value string) error {
	l := leaf{fieldName: x.nameOf(parent.name, name), value: tidy(value), parent: parent.serial}
	l.line, _ = x.decoder.InputPos()
	switch {
	case x.depth == 0 && l.number && numeric(l.value) && !writtenDate(l.value):
		return fmt.Errorf("the number %.40q is in %.40q, and not in a record like the first", l.value, parent.name)
	case x.depth == 0:
		return x.checkOutside(l)
	case len(value) > maxRowBytes:
		return fmt.Errorf("the field %.40q is longer than %d bytes", name, maxRowBytes)
	default:
		x.leaves = append(x.leaves, l)
	}
	return nil
}

// checkOutside objects to a field outside the records that may delete or void them.
func (x *xmlRecords) checkOutside(l leaf) error {
	dismissed := slices.ContainsFunc(x.ignored, func(name string) bool { return nameKey(name) == nameKey(l.name) })
	if x.layout != nil || dismissed {
		return nil
	}
	if voidsRow(l.value) || l.told && actionWords[nameKey(l.value)] != effectPort {
		return fmt.Errorf("the field %.40q is %.40q, and may change the meaning of the records around it: "+
			"name the element that holds both in a layout, and give that with --layout, or dismiss the field with --ignore-column", l.name, l.value)
	}
	return nil
}

// nameOf puts the parent's name first where that makes a known heading, as in <Donor><RN>.
func (x *xmlRecords) nameOf(parent, name string) fieldName {
	key := [2]string{parent, name}
	if known, ok := x.names[key]; ok {
		return known
	}
	if _, known := x.headingOf(parent + name); known {
		name = parent + name
	}
	h, known := x.headingOf(name)
	f := fieldName{name, known && h.role == roleDN, known && (h.role == roleRecipient || h.role == roleAction)}
	if len(x.names) < 4*maxCells && len(parent)+len(name) < 2*longestName {
		x.names[key] = f
	}
	return f
}

func (x *xmlRecords) headingOf(name string) (heading, bool) {
	if x.layout == nil {
		return headingOf(name)
	}
	key := nameKey(name)
	for _, column := range x.layout.named {
		if nameKey(column.heading) == key {
			return headingOf(column.use)
		}
	}
	return heading{}, false
}

func (x *xmlRecords) fault(err error) error {
	if err == nil {
		return nil
	}
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		err = fmt.Errorf("the XML is damaged: %.100s", syntax.Msg)
	} else if text := err.Error(); len(text) > 400 {
		err = fmt.Errorf("%.400s", text)
	}
	line, _ := x.decoder.InputPos()
	return atLine(line, err)
}
