package tcap

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// MessageType is the kind of a message, under either variant.
type MessageType uint8

// The message types. ANSI calls them packages.
const (
	Unidirectional MessageType = iota + 1
	Begin                      // ANSI: query
	Continue                   // ANSI: conversation
	End                        // ANSI: response
	Abort
)

var messageNames = []string{"", "unidirectional", "begin", "continue", "end", "abort"}

// String returns ITU's name in lower case, such as "begin".
func (t MessageType) String() string { return nameOf(t, "message type", messageNames...) }

func (t MessageType) hasOTID() bool { return t == Begin || t == Continue }
func (t MessageType) hasDTID() bool { return t >= Continue }

// nameOf returns names[v], or failing that kind and v's number.
func nameOf[T ~uint8 | ~uint16](v T, kind string, names ...string) string {
	if int(v) < len(names) && names[v] != "" {
		return names[v]
	}
	return fmt.Sprintf("%s %d", kind, uint16(v))
}

// TransactionID names one end of a dialogue, in one to four octets. Values
// compare with ==. The zero value means none.
type TransactionID struct {
	value uint32
	size  uint8
}

const maxIDSize = 4

// NewTransactionID returns an ID of four octets.
func NewTransactionID(v uint32) TransactionID { return TransactionID{v, maxIDSize} }

// TransactionIDFrom returns the ID with these octets. It reports false unless there are one to four.
func TransactionIDFrom(octets []byte) (TransactionID, bool) {
	if len(octets) == 0 || len(octets) > maxIDSize {
		return TransactionID{}, false
	}
	id := TransactionID{size: uint8(len(octets))}
	for _, octet := range octets {
		id.value = id.value<<8 | uint32(octet)
	}
	return id, true
}

// IsZero reports whether there is no ID.
func (id TransactionID) IsZero() bool { return id.size == 0 }

// Uint32 returns the octets as a big-endian number.
func (id TransactionID) Uint32() uint32 { return id.value }

// String returns the octets in lower-case hex.
func (id TransactionID) String() string { return hex.EncodeToString(id.append(make([]byte, 0, 4))) }

// MarshalText implements encoding.TextMarshaler.
func (id TransactionID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

func (id TransactionID) append(b []byte) []byte {
	for i := int(id.size) - 1; i >= 0; i-- {
		b = append(b, byte(id.value>>(8*i)))
	}
	return b
}

// MaxComponents is the most components that a decoded message may have.
const MaxComponents = 256

// Message is a TCAP message of either variant.
type Message struct {
	// Variant is TCAP's own, which need not be that of the SCCP below it.
	Variant mtp3.Variant
	Type    MessageType
	// WithoutPermission marks an ANSI query or conversation that the receiver may not end.
	WithoutPermission bool
	// OTID is the sender's ID, in Begin and Continue. DTID is the receiver's, in
	// Continue, End and Abort.
	OTID, DTID TransactionID
	Dialogue   DialoguePortion
	// PAbort marks an Abort by the transaction layer, which has a Cause.
	PAbort bool
	Cause  AbortCause
	// UserAbort is the user's information in an ANSI Abort, as a whole element.
	UserAbort  []byte
	Components []Component
}

// Name returns the variant's own name for the message, such as "begin" or "queryWithPerm".
func (m *Message) Name() string {
	if m.Variant == mtp3.ITU {
		return m.Type.String()
	}
	permission := "WithPerm"
	if m.WithoutPermission {
		permission = "WithoutPerm"
	}
	switch m.Type {
	case Begin:
		return "query" + permission
	case Continue:
		return "conversation" + permission
	case End:
		return "response"
	}
	return m.Type.String()
}

// Decode reads a message of either variant into m, reusing the room in
// m.Components. Every byte slice in m shares b. Data that is cut short, such as
// the first segment of a returned message, still yields its type and IDs.
//
// The error is a [*DecodeError]. After one, m holds what came before the fault.
func (m *Message) Decode(b []byte) error {
	if fault := m.decodeOrSalvage(b); fault != nil {
		return fault
	}
	return nil
}

func (m *Message) decodeOrSalvage(b []byte) *DecodeError {
	m.reset()
	fault := m.decode(b)
	if fault != nil && fault.Portion == InTransaction {
		m.salvage(b)
	}
	return fault
}

func (m *Message) reset() {
	components := m.Components[:0]
	*m = Message{}
	m.Components = components
}

func (m *Message) decode(b []byte) *DecodeError {
	if len(b) == 0 {
		return transactionFault(BadlyFormattedTransaction, "message", ber.ErrTruncated)
	}
	if !m.setType(b[0]) {
		return transactionFault(UnrecognizedMessageType, "message", fmt.Errorf("unknown type 0x%02x", b[0]))
	}
	_, contents, rest, err := ber.Split(b)
	if err == nil && len(rest) > 0 {
		err = fmt.Errorf("%d octets follow its end", len(rest))
	}
	if err != nil {
		return transactionFault(BadlyFormattedTransaction, m.Name(), err)
	}
	if m.Variant == mtp3.ANSI {
		return m.decodeANSI(contents)
	}
	return m.decodeITU(contents)
}

// messageTags holds each type's tag under ITU and ANSI. Without permission, ANSI's is one more.
var messageTags = [...][2]byte{
	Unidirectional: {0x61, 0xe1},
	Begin:          {0x62, 0xe2},
	Continue:       {0x65, 0xe5},
	End:            {0x64, 0xe4},
	Abort:          {0x67, 0xf6},
}

func (m *Message) setType(tag byte) bool {
	for t := Unidirectional; t <= Abort; t++ {
		itu, ansi := messageTags[t][mtp3.ITU], messageTags[t][mtp3.ANSI]
		switch {
		case tag == itu:
			m.Type = t
			return true
		case tag == ansi, tag == ansi+1 && t.hasOTID():
			m.Type, m.Variant, m.WithoutPermission = t, mtp3.ANSI, tag != ansi
			return true
		}
	}
	return false
}

// salvage finds what transaction IDs it can at the start of a faulty message.
func (m *Message) salvage(b []byte) {
	m.OTID, m.DTID = TransactionID{}, TransactionID{}
	_, inside, err := ber.Enter(b)
	if err != nil {
		return
	}
	unknown := m.Type == 0
	r := ber.NewReader(inside)
	r.Next()
	if r.Tag == tagANSIIDs && (unknown || m.Variant == mtp3.ANSI) {
		m.Variant = mtp3.ANSI
		m.takeANSIIDs(r.Contents, unknown || m.Type.hasOTID(), unknown || m.Type.hasDTID())
		return
	}
	for range 2 {
		switch {
		case m.Variant == mtp3.ANSI:
		case r.Tag == tagOTID && (unknown || m.Type.hasOTID()):
			m.OTID, _ = TransactionIDFrom(r.Contents)
		case r.Tag == tagDTID && (unknown || m.Type.hasDTID()):
			m.DTID, _ = TransactionIDFrom(r.Contents)
		}
		r.Next()
	}
}

// decodePortions reads what the transaction portion wraps. A nil portion is absent.
func (m *Message) decodePortions(dialogue, components []byte) *DecodeError {
	if dialogue != nil {
		if err := m.Dialogue.decode(dialogue, m.Variant); err != nil {
			m.Dialogue = DialoguePortion{}
			return &DecodeError{Portion: InDialogue, Field: m.Name() + ": dialogue portion", Err: err}
		}
	}
	return m.decodeComponents(components)
}

// checkEnd makes sure that r has read the whole transaction portion.
func (m *Message) checkEnd(r *ber.Reader, components []byte) *DecodeError {
	switch {
	case r.Err() != nil:
		return transactionFault(BadlyFormattedTransaction, m.Name(), r.Err())
	case r.Tag != 0:
		return transactionFault(IncorrectTransaction, m.Name(), unexpected(r.Tag))
	case m.Type == Unidirectional && len(components) == 0:
		return m.missingElement(r, "component portion")
	}
	return nil
}

// Append appends the message to b, with definite lengths. On an error it returns b as it was.
func (m *Message) Append(b []byte) ([]byte, error) {
	out, err := m.append(b)
	if err != nil {
		return b, fmt.Errorf("tcap: %s: %w", m.Name(), err)
	}
	return out, nil
}

func (m *Message) append(b []byte) (_ []byte, err error) {
	switch {
	case m.Type < Unidirectional || m.Type > Abort || m.Variant > mtp3.ANSI:
		return nil, errors.New("unknown type or variant")
	case m.Type.hasOTID() && m.OTID.IsZero(), m.Type.hasDTID() && m.DTID.IsZero():
		return nil, errors.New("a transaction ID is missing")
	case m.Type == Abort && len(m.Components) > 0:
		return nil, errors.New("it cannot have components")
	case m.Type == Unidirectional && len(m.Components) == 0:
		return nil, errors.New("it needs a component")
	}
	tag := ber.Tag(messageTags[m.Type][m.Variant])
	if m.Variant == mtp3.ANSI && m.WithoutPermission && m.Type.hasOTID() {
		tag++
	}
	b, whole := ber.Open(b, tag)
	if m.Variant == mtp3.ANSI {
		b, err = m.appendANSI(b)
	} else {
		b, err = m.appendITU(b)
	}
	if err != nil {
		return nil, err
	}
	return ber.Close(b, whole), nil
}
