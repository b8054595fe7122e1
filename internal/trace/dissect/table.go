package dissect

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// ID identifies a field. The zero ID is none.
type ID uint16

// Definition describes a field.
type Definition struct {
	Name string `json:"name"`
	// Group is the protocol, or family of them, that the field belongs to.
	Group       string `json:"group"`
	Description string `json:"description"`
}

// row is all that is known of a field. The rows are in fields.go.
type row struct {
	Definition
	id       ID
	kind     fieldType
	layers   []Layer
	meanings names
	// read takes the field from its layer in a decoded message, and formats nothing.
	read    func(*Message) value
	writers []writer
}

// names gives the meanings of a field's values.
type names map[int]string

// group is a family of fields, and the layers of the [Kind]s that can have them.
type group struct {
	name   string
	layers []Layer
	// readable has those of its fields whose rows say how they are read.
	readable fieldSet
}

var (
	table = make([]row, 1)
	ids   = map[string]ID{}
)

// An option gives a row a place in a message, or another trait.
type option func(*row)

func (g *group) define(name string, kind fieldType, description string, options ...option) ID {
	r := row{Definition: Definition{name, g.name, description}, id: ID(len(table)), kind: kind, layers: g.layers}
	all(options...)(&r)
	table, ids[name] = append(table, r), r.id
	if r.read != nil {
		g.readable.add(r.id)
	}
	return r.id
}

func all(options ...option) option {
	return func(r *row) {
		for _, o := range options {
			o(r)
		}
	}
}

func means(meanings names) option { return func(r *row) { r.meanings = meanings } }

func reads(read func(*Message) value) option { return func(r *row) { r.read = read } }

func writes(parts Part, set setter) option {
	return func(r *row) { r.writers = append(r.writers, writer{parts, set}) }
}

func alsoIn(l Layer) option { return func(r *row) { r.layers = append(slices.Clip(r.layers), l) } }

// Catalogue lists every field that a message can have.
func Catalogue() (list []Definition) {
	for _, r := range table[1:] {
		list = append(list, r.Definition)
	}
	return list
}

// ParseField reads a field's name. Its error suggests a near one, if there is any.
func ParseField(name string) (ID, error) {
	if id, ok := ids[name]; ok {
		return id, nil
	}
	nearest, least := "", min(3, len(name)/2)+1
	for _, r := range table[1:] {
		n := suggest.Distance(strings.ToLower(name), r.Name)
		if n < least {
			nearest, least = r.Name, n
		}
	}
	if nearest != "" {
		return 0, fmt.Errorf("unknown field %q: did you mean %q?", name, nearest)
	}
	return 0, fmt.Errorf("unknown field %q: 'portlab decode --fields' lists them", name)
}

// String returns the field's name.
func (id ID) String() string { return table[id].Name }

// Group returns the protocol, or family of them, that the field belongs to.
func (id ID) Group() string { return table[id].Group }

// CanBeIn reports whether a kind of message could ever have the field.
func (id ID) CanBeIn(k Kind) bool {
	return k.Name == "DATA" || slices.Contains(table[id].layers, k.Layer)
}

// The two values that any field can be said to have.
const (
	Absent  = "absent"
	Present = "present"
)

// fieldType says what a field's values look like as text.
type fieldType uint8

const (
	numberType fieldType = iota
	digitsType           // a leading zero counts
	octetsType           // hex, bits or dotted numbers
	causeType
	textType
)

var syntaxes = [...]struct {
	*regexp.Regexp
	description string
}{
	numberType: {regexp.MustCompile(`^(0|-?[1-9][0-9]*)$`), "a decimal number"},
	digitsType: {regexp.MustCompile(`^\+?[0-9A-Fa-f]+$`), "digits"},
	octetsType: {regexp.MustCompile(`^[0-9A-Fa-f][0-9A-Fa-f:.]*$`), "hex without spaces"},
}

// Check refuses a value that the field could never have. It takes [Absent] and [Present].
func (id ID) Check(text string) (err error) {
	kind := table[id].kind
	switch {
	case text == Absent || text == Present || kind == textType:
	case kind == causeType:
		_, err = ParseCause(text)
	case !syntaxes[kind].MatchString(text):
		err = fmt.Errorf("field %s cannot be %q: it is %s, or present or absent", id, text, syntaxes[kind].description)
	}
	return err
}
