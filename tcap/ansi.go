package tcap

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	tagANSIIDs           ber.Tag = 0xc7
	tagANSIDialogue      ber.Tag = 0xf9
	tagANSIComponents    ber.Tag = 0xe8
	tagANSICause         ber.Tag = 0xd7
	tagUserAbort         ber.Tag = 0xd8
	tagUserAbortExternal ber.Tag = 0xf8
	tagComponentIDs      ber.Tag = 0xcf
	tagNationalOperation ber.Tag = 0xd0 // the private one's is one more
	tagNationalError     ber.Tag = 0xd3 // likewise
	tagExplicitError     ber.Tag = 0xf3 // a national code around an INTEGER, as Wireshark's ASN.1 has it
	tagANSIProblem       ber.Tag = 0xd5
	tagParameterSet      ber.Tag = 0xf2
)

func (m *Message) decodeANSI(b []byte) *DecodeError {
	r := ber.NewReader(b)
	r.Next()
	if r.Tag != tagANSIIDs || !m.takeANSIIDs(r.Contents, m.Type.hasOTID(), m.Type.hasDTID()) {
		return m.missingElement(&r, "transaction ID")
	}
	r.Next()
	var dialogue, components []byte
	if r.Tag == tagANSIDialogue {
		dialogue = r.Contents
		r.Next()
	}
	switch {
	case m.Type != Abort && r.Tag == tagANSIComponents:
		components = r.Contents
		r.Next()
	case m.Type == Abort && r.Tag == tagANSICause && len(r.Contents) == 1:
		m.PAbort, m.Cause = true, ansiCause+AbortCause(r.Contents[0])
		if shared := bytes.IndexByte(ansiCauses[:], r.Contents[0]); shared >= 0 {
			m.Cause = AbortCause(shared)
		}
		r.Next()
	case m.Type == Abort && (r.Tag == tagUserAbort || r.Tag == tagUserAbortExternal):
		m.UserAbort = r.Element()
		r.Next()
	}
	if fault := m.checkEnd(&r, components); fault != nil {
		return fault
	}
	return m.decodePortions(dialogue, components)
}

// takeANSIIDs reads the wanted IDs, of four octets each, as far as b has them.
// It reports whether b held those and no more.
func (m *Message) takeANSIIDs(b []byte, otid, dtid bool) bool {
	take := func(id *TransactionID) bool {
		if len(b) < maxIDSize {
			return false
		}
		*id, _ = TransactionIDFrom(b[:maxIDSize])
		b = b[maxIDSize:]
		return true
	}
	return (!otid || take(&m.OTID)) && (!dtid || take(&m.DTID)) && len(b) == 0
}

func (m *Message) appendANSI(b []byte) (_ []byte, err error) {
	if m.Type.hasOTID() && m.OTID.size != maxIDSize || m.Type.hasDTID() && m.DTID.size != maxIDSize {
		return nil, errors.New("an ANSI transaction ID has four octets")
	}
	b, ids := ber.Open(b, tagANSIIDs)
	if m.Type.hasOTID() {
		b = m.OTID.append(b)
	}
	if m.Type.hasDTID() {
		b = m.DTID.append(b)
	}
	b, err = m.Dialogue.append(ber.Close(b, ids), mtp3.ANSI)
	if err != nil {
		return nil, err
	}
	switch {
	case m.Type != Abort:
		return m.appendComponents(b, tagANSIComponents)
	case !m.PAbort:
		return append(b, m.UserAbort...), nil
	case int(m.Cause) < len(ansiCauses):
		return append(b, byte(tagANSICause), 1, ansiCauses[m.Cause]), nil
	case m.Cause&^math.MaxUint8 == ansiCause:
		return append(b, byte(tagANSICause), 1, byte(m.Cause)), nil
	}
	return nil, fmt.Errorf("ANSI has no %s", m.Cause)
}

func (c *Component) decodeANSI(b []byte) error {
	r := ber.NewReader(b)
	r.Next()
	ids := r.Contents
	switch {
	case r.Tag != tagComponentIDs && c.Type.invokes(): // an invoke may have none
	case r.Tag != tagComponentIDs, len(ids) > 2, len(ids) == 2 && !c.Type.invokes():
		return missing(&r, "component ID")
	default:
		if len(ids) > 0 {
			c.ID, c.NoID = InvokeID(ids[0]), false
		}
		if len(ids) > 1 {
			c.LinkedID, c.Linked = InvokeID(ids[1]), true
		}
		r.Next()
	}
	switch c.Type {
	case Invoke, InvokeNotLast:
		if len(r.Contents) != 2 || !c.Code.decodeANSI(&r, tagNationalOperation) {
			return missing(&r, "operation code")
		}
		r.Next()
	case Error:
		if inner, ok := only(r.Contents, ber.Integer); ok && r.Tag == tagExplicitError {
			r.Tag, r.Contents = tagNationalError, inner
		}
		if !c.Code.decodeANSI(&r, tagNationalError) {
			return missing(&r, "error code")
		}
		r.Next()
	case Reject:
		problem, ok := shortNumber(r.Contents)
		if r.Tag != tagANSIProblem || !ok || Problem(problem).isITU() {
			return missing(&r, "problem")
		}
		c.Problem = Problem(problem).fromANSI()
		r.Next()
	}
	return c.takeParameter(&r)
}

// shortNumber reads an unsigned number of one or two octets.
func shortNumber(b []byte) (uint16, bool) {
	switch len(b) {
	case 1:
		return uint16(b[0]), true
	case 2:
		return uint16(b[0])<<8 | uint16(b[1]), true
	}
	return 0, false
}

func (c *Code) decodeANSI(r *ber.Reader, national ber.Tag) bool {
	value, ok := shortNumber(r.Contents)
	if !ok || r.Tag != national && r.Tag != national+1 {
		return false
	}
	c.Form, c.Value = NationalCode+CodeForm(r.Tag-national), int32(value)
	return true
}

func (c *Component) appendANSI(b []byte) (_ []byte, err error) {
	switch {
	case c.NoID:
		b = append(b, byte(tagComponentIDs), 0)
	case c.Linked && c.Type.invokes():
		b = append(b, byte(tagComponentIDs), 2, byte(c.ID), byte(c.LinkedID))
	default:
		b = append(b, byte(tagComponentIDs), 1, byte(c.ID))
	}
	switch c.Type {
	case Invoke, InvokeNotLast:
		b, err = c.Code.appendANSI(b, tagNationalOperation)
	case Error:
		b, err = c.Code.appendANSI(b, tagNationalError)
	case Reject:
		problem := c.Problem.toANSI()
		if problem.isITU() {
			return nil, fmt.Errorf("ANSI has no %s", problem.String())
		}
		b = append(b, byte(tagANSIProblem), 2, byte(problem>>8), byte(problem))
		if len(c.Parameter) == 0 { // a reject must have one
			b = append(b, byte(tagParameterSet), 0)
		}
	}
	return append(b, c.Parameter...), err
}

func (c *Code) appendANSI(b []byte, national ber.Tag) ([]byte, error) {
	if c.Form != NationalCode && c.Form != PrivateCode || c.Value < 0 || c.Value > math.MaxUint16 {
		return nil, fmt.Errorf("ANSI needs a national or private code of two octets at most, not %s", c.String())
	}
	tag := byte(national) + byte(c.Form-NationalCode)
	if national == tagNationalError && c.Value <= math.MaxUint8 {
		return append(b, tag, 1, byte(c.Value)), nil
	}
	return append(b, tag, 2, byte(c.Value>>8), byte(c.Value)), nil
}
