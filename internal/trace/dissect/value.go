package dissect

import (
	"encoding/hex"
	"fmt"
	mathbits "math/bits"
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
	id   ID
	form form
	// unread has the fields that it stands for in groupForm and parameterForm.
	unread   *fieldSet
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
	// groupForm stands for the rows of a group, which read their layer when they are asked.
	groupForm
	// parameterForm stands for the rows of an ISUP parameter. Its number is the place in the message's parameters.
	parameterForm
)

// fieldSet has a bit for each field.
type fieldSet [4]uint64

func (s *fieldSet) add(id ID)      { s[id/64] |= 1 << (id % 64) }
func (s *fieldSet) has(id ID) bool { return s[id%256/64]&(1<<(id%64)) != 0 }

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
		v.id, v.protocol = id, m.Protocol
		m.values = append(m.values, v)
		m.added.add(id)
	}
}

// putUnread adds one value for several fields, and reads none of them yet.
func (m *Message) putUnread(f form, fields *fieldSet, place int) {
	m.values = append(m.values, value{form: f, unread: fields, number: int64(place), protocol: m.Protocol})
	for i, word := range fields {
		m.added[i] |= word
	}
}

// mayHave rules out most absent fields without a search.
func (m *Message) mayHave(id ID) bool { return m.added.has(id) }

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
func (m *Message) addUnread(g *group) { m.putUnread(groupForm, &g.readable, 0) }

// addUnreadParameter adds the fields of an ISUP parameter, and reads none yet.
func (m *Message) addUnreadParameter(p parameterValue) {
	m.putUnread(parameterForm, &parameterRows[p.code].fields, len(m.parameters))
	m.parameters = append(m.parameters, p)
}

func (v *value) standsFor(id ID) bool { return v.id == id || v.unread != nil && v.unread.has(id) }

// at returns what v holds of a field that it stands for.
func (m *Message) at(v *value, id ID) (found value) {
	switch v.form {
	case groupForm:
		found = table[id].read(m)
	case parameterForm:
		found = m.parameters[v.number].read(id, m.variant)
	default:
		return *v
	}
	found.id, found.protocol = id, v.protocol
	return found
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
	most := len(m.values)
	for _, word := range m.added {
		most += mathbits.OnesCount64(word)
	}
	fields := make([]Field, 0, most)
	add := func(v *value, id ID) {
		if found := m.at(v, id); found.form != absentForm {
			fields = append(fields, m.format(found))
		}
	}
	for i := range m.values {
		switch v := &m.values[i]; v.form {
		case groupForm:
			for id := range ID(len(table)) {
				if v.unread.has(id) {
					add(v, id)
				}
			}
		case parameterForm:
			for _, r := range parameterRows[m.parameters[v.number].code].readers {
				add(v, r.id)
			}
		default:
			add(v, v.id)
		}
	}
	return fields
}

func (m *Message) first(id ID) (found value) {
	for i := 0; i < len(m.values) && found.form == absentForm; i++ {
		if v := &m.values[i]; v.standsFor(id) {
			found = m.at(v, id)
		}
	}
	return found
}

// Get returns the first of a field, with its meaning.
func (m *Message) Get(id ID) (Field, bool) {
	if !m.mayHave(id) {
		return Field{}, false
	}
	v := m.first(id)
	if v.form == absentForm {
		return Field{}, false
	}
	return m.format(v), true
}

// Text returns a field's first value, or "".
func (m *Message) Text(id ID) string {
	if !m.mayHave(id) {
		return ""
	}
	return m.first(id).String()
}

// Field is [Message.Text] for a name that a user gave. Check the name with [ParseField] first.
func (m *Message) Field(name string) string { return m.Text(ids[name]) }

// Number returns a field's first value, and false if it is absent or not a number.
func (m *Message) Number(id ID) (int, bool) {
	if !m.mayHave(id) {
		return 0, false
	}
	v := m.first(id)
	return int(v.number), v.form == numberForm || v.form == pointCodeForm
}

// Values returns every value of a field.
func (m *Message) Values(id ID) (texts []string) {
	if !m.mayHave(id) {
		return nil
	}
	for i := range m.values {
		v := &m.values[i]
		if !v.standsFor(id) {
			continue
		}
		if found := m.at(v, id); found.form != absentForm {
			texts = append(texts, found.String())
		}
	}
	return texts
}
