package dissect

import (
	"encoding/hex"
	"fmt"
	"iter"
	"strconv"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Field is one value in a message, as text. Text from the wire is as it came, so escape it for display.
type Field struct {
	// Protocol is the one that the field was found in.
	Protocol string `json:"protocol"`
	// Name is one of those in the [Catalogue].
	Name string `json:"name"`
	// Value is a decimal number, digits with A-F in capitals, octets in lower-case hex, or text.
	Value   string `json:"value"`
	Meaning string `json:"meaning,omitempty"`
}

// value is a field as it was read. Numbers and digits become text only when someone asks. The zero value is absent.
type value struct {
	id, last ID // the same, but for unreadForm
	form     form
	digits   number.Digits
	number   int64
	text     string
	meaning  string // if empty, that which the row gives the number
	protocol string
}

type form uint8

const (
	absentForm form = iota
	numberForm
	pointCodeForm
	digitsForm
	textForm
	// unreadForm stands for the rows from id to last, which read their layer when they are asked.
	unreadForm
)

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32
}

// namedCode is a number whose type knows its meaning.
type namedCode interface {
	~uint8 | ~uint16 | ~uint32
	fmt.Stringer
}

func num[T integer](n T) value                    { return value{form: numberForm, number: int64(n)} }
func code[T namedCode](c T) value                 { return num(c).means(c.String()) }
func listed[T integer](n T, meanings names) value { return num(n).means(meanings[int(n)]) }
func pointCode(pc mtp3.PointCode) value           { return value{form: pointCodeForm, number: int64(pc)} }

// Empty digits, text and octets are absent.
func digits(d number.Digits) value { return value{form: digitsForm, digits: d}.when(!d.IsZero()) }
func text(s string) value          { return value{form: textForm, text: s}.when(s != "") }
func octets(b []byte) value        { return text(hex.EncodeToString(b)) }

func bit(set bool) value {
	if set {
		return num(1)
	}
	return num(0)
}

func (v value) when(present bool) value {
	if !present {
		v.form = absentForm
	}
	return v
}

func (v value) means(meaning string) value {
	v.meaning = meaning
	return v
}

func (v value) String() string {
	switch v.form {
	case numberForm, pointCodeForm:
		return strconv.FormatInt(v.number, 10)
	case digitsForm:
		return v.digits.String()
	}
	return v.text
}

// put adds a field to the message, unless it is absent.
func (m *Message) put(id ID, v value) {
	if v.form != absentForm {
		v.id, v.last, v.protocol = id, max(id, v.last), m.Protocol
		m.values = append(m.values, v)
		for id := v.id; id <= v.last; id++ {
			m.added[id%256/64] |= 1 << (id % 64)
			m.count++
		}
	}
}

// mayHave rules out most absent fields without a search.
func (m *Message) mayHave(id ID) bool { return m.added[id%256/64]&(1<<(id%64)) != 0 }

// add adds a field of text, even if that is empty.
func (m *Message) add(id ID, text, meaning string) {
	m.put(id, value{form: textForm, text: text, meaning: meaning})
}

// read adds fields as their rows read them.
func (m *Message) read(fields ...ID) {
	for _, id := range fields {
		m.put(id, table[id].read(m))
	}
}

// addUnread adds those of a group's fields whose rows say how they are read, and reads none yet.
func (m *Message) addUnread(g *group) { m.put(g.first, value{form: unreadForm, last: g.last}) }

// at returns what v holds of one field.
func (m *Message) at(v *value, id ID) value {
	switch {
	case v.form != unreadForm:
		return *v
	case table[id].read == nil:
		return value{}
	}
	found := table[id].read(m)
	found.id, found.protocol = id, v.protocol
	return found
}

// all yields the values of the fields from first to last, from the lowest layer to the top.
func (m *Message) all(first, last ID) iter.Seq[value] {
	return func(yield func(value) bool) {
		for i := range m.values {
			v := &m.values[i]
			for id := max(v.id, first); id <= min(v.last, last); id++ {
				found := m.at(v, id)
				if found.form != absentForm && !yield(found) {
					return
				}
			}
		}
	}
}

func (m *Message) format(v value) Field {
	f := Field{v.protocol, v.id.String(), v.String(), v.meaning}
	switch {
	case v.form == pointCodeForm && (m.variant == mtp3.ANSI || m.variant == mtp3.China):
		f.Meaning = fmt.Sprintf("%d-%d-%d", v.number>>16, v.number>>8&0xff, v.number&0xff)
	case v.form == numberForm && v.meaning == "":
		f.Meaning = table[v.id].meanings[int(v.number)]
	}
	return f
}

// Fields returns every field, from the lowest layer to the top. A name can occur more than once.
func (m *Message) Fields() []Field {
	fields := make([]Field, 0, m.count)
	for v := range m.all(1, ID(len(table))) {
		fields = append(fields, m.format(v))
	}
	return fields
}

func (m *Message) first(id ID) value {
	if !m.mayHave(id) {
		return value{}
	}
	for v := range m.all(id, id) {
		return v
	}
	return value{}
}

// Get returns the first of a field, with its meaning.
func (m *Message) Get(id ID) (Field, bool) {
	v := m.first(id)
	if v.form == absentForm {
		return Field{}, false
	}
	return m.format(v), true
}

// Text returns a field's first value, or "".
func (m *Message) Text(id ID) string { return m.first(id).String() }

// Field is [Message.Text] for a name that a user gave. Check the name with [ParseField] first.
func (m *Message) Field(name string) string { return m.Text(ids[name]) }

// Number returns a field's first value, and false if it is absent or not a number.
func (m *Message) Number(id ID) (int, bool) {
	v := m.first(id)
	return int(v.number), v.form == numberForm || v.form == pointCodeForm
}

// Values returns every value of a field.
func (m *Message) Values(id ID) (texts []string) {
	if !m.mayHave(id) {
		return nil
	}
	for v := range m.all(id, id) {
		texts = append(texts, v.String())
	}
	return texts
}
