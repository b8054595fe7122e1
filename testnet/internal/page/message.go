package page

import (
	"encoding/hex"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// Message is an arrow of a ladder, as drawLadder in page.js takes it.
type Message struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Micros is its time, in microseconds since 1970.
	Micros   int64  `json:"micros,omitempty"`
	Frame    int    `json:"frame,omitempty"`
	Name     string `json:"name"`
	Summary  string `json:"summary"`
	Protocol string `json:"protocol,omitempty"`
	// Fields are places in the list of the [Fields] that described it.
	Fields []int  `json:"fields,omitempty"`
	Hex    string `json:"hex,omitempty"`
}

// Fields holds each distinct field of some messages once. The zero value is empty.
type Fields struct {
	list   []dissect.Field
	places map[dissect.Field]int
}

// Describe returns the arrow for a message, and adds its fields. With no message the arrow is bare.
func (t *Fields) Describe(from, to string, at time.Time, m *dissect.Message) Message {
	arrow := Message{From: from, To: to}
	if !at.IsZero() {
		arrow.Micros = at.UnixMicro()
	}
	if m == nil {
		return arrow
	}
	arrow.Name, arrow.Summary = m.Name, m.Summary()
	arrow.Protocol, arrow.Hex = m.Protocol, hex.EncodeToString(m.Raw)
	for _, f := range m.Fields() {
		arrow.Fields = append(arrow.Fields, t.place(f))
	}
	return arrow
}

func (t *Fields) place(f dissect.Field) int {
	n, known := t.places[f]
	if known {
		return n
	}
	if t.places == nil {
		t.places = map[dissect.Field]int{}
	}
	t.places[f] = len(t.list)
	t.list = append(t.list, f)
	return len(t.list) - 1
}

// List returns the fields, at the places that the messages give.
func (t *Fields) List() []dissect.Field { return append([]dissect.Field{}, t.list...) }
