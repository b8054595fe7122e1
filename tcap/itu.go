package tcap

import (
	"errors"
	"fmt"
	"math"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	tagOTID       ber.Tag = 0x48
	tagDTID       ber.Tag = 0x49
	tagCause      ber.Tag = 0x4a
	tagDialogue   ber.Tag = 0x6b
	tagComponents ber.Tag = 0x6c
	tagLinkedID   ber.Tag = 0x80
)

func (m *Message) decodeITU(b []byte) *DecodeError {
	r := ber.NewReader(b)
	r.Next()
	if m.Type.hasOTID() && !takeID(&r, tagOTID, &m.OTID) {
		return m.missingElement(&r, "originating transaction ID")
	}
	if m.Type.hasDTID() && !takeID(&r, tagDTID, &m.DTID) {
		return m.missingElement(&r, "destination transaction ID")
	}
	var dialogue, components []byte
	switch {
	case r.Tag == tagDialogue:
		dialogue = r.Contents
		r.Next()
	case r.Tag == tagCause && m.Type == Abort:
		cause, err := ber.IntAs[uint8](r.Contents)
		if err != nil {
			return m.missingElement(&r, "P-abort cause")
		}
		m.PAbort, m.Cause = true, AbortCause(cause)
		r.Next()
	}
	if r.Tag == tagComponents && m.Type != Abort {
		components = r.Contents
		r.Next()
	}
	if fault := m.checkEnd(&r, components); fault != nil {
		return fault
	}
	return m.decodePortions(dialogue, components)
}

func takeID(r *ber.Reader, tag ber.Tag, id *TransactionID) (ok bool) {
	if r.Tag != tag {
		return false
	}
	*id, ok = TransactionIDFrom(r.Contents)
	if ok {
		r.Next()
	}
	return ok
}

// missingElement is the fault of a transaction portion without a mandatory element.
func (m *Message) missingElement(r *ber.Reader, what string) *DecodeError {
	cause := IncorrectTransaction
	if r.Err() != nil {
		cause = BadlyFormattedTransaction
	}
	return transactionFault(cause, m.Name(), missing(r, what))
}

func (m *Message) appendITU(b []byte) (_ []byte, err error) {
	if m.Type.hasOTID() {
		b = m.OTID.append(append(b, byte(tagOTID), m.OTID.size))
	}
	if m.Type.hasDTID() {
		b = m.DTID.append(append(b, byte(tagDTID), m.DTID.size))
	}
	if m.Type == Abort && m.PAbort {
		if m.Cause >= ansiCause {
			return nil, fmt.Errorf("ITU has no cause %q", m.Cause)
		}
		return ber.AppendInt(b, tagCause, int64(m.Cause)), nil
	}
	b, err = m.Dialogue.append(b, mtp3.ITU)
	if err != nil {
		return nil, err
	}
	return m.appendComponents(b, tagComponents)
}

func (c *Component) decodeITU(b []byte) error {
	r := ber.NewReader(b)
	r.Next()
	if id, ok := invokeID(&r, ber.Integer); ok {
		c.ID, c.NoID = id, false
	} else if c.Type != Reject || r.Tag != ber.Null || len(r.Contents) > 0 {
		return missing(&r, "invoke ID")
	}
	r.Next()
	switch c.Type {
	case Invoke:
		c.LinkedID, c.Linked = invokeID(&r, tagLinkedID)
		if c.Linked {
			r.Next()
		}
	case Result, ResultNotLast:
		if r.Tag != ber.Sequence {
			return finished(&r)
		}
		inner := r.Contents
		r.Next()
		if err := finished(&r); err != nil {
			return err
		}
		r = ber.NewReader(inner)
		r.Next()
	case Reject:
		code, err := ber.IntAs[uint8](r.Contents)
		c.Problem = Problem(r.Tag)<<8 | Problem(code)
		if err != nil || r.Tag > math.MaxUint8 || !c.Problem.isITU() {
			return missing(&r, "problem")
		}
		r.Next()
		return finished(&r)
	}
	if !c.Code.decodeITU(&r) {
		return missing(&r, "code")
	}
	r.Next()
	return c.takeParameter(&r)
}

func invokeID(r *ber.Reader, tag ber.Tag) (InvokeID, bool) {
	if r.Tag != tag {
		return 0, false
	}
	id, err := ber.IntAs[InvokeID](r.Contents)
	return id, err == nil
}

func (c *Code) decodeITU(r *ber.Reader) bool {
	var err error
	switch r.Tag {
	case ber.Integer:
		c.Form = LocalCode
		c.Value, err = ber.IntAs[int32](r.Contents)
	case ber.ObjectIdentifier:
		c.Form = GlobalCode
		c.OID, err = ber.DecodeOID(r.Contents)
	}
	return c.Form != NoCode && err == nil
}

func (c *Component) appendITU(b []byte) (_ []byte, err error) {
	switch {
	case !c.NoID:
		b = append(b, byte(ber.Integer), 1, byte(c.ID))
	case c.Type == Reject:
		b = append(b, byte(ber.Null), 0)
	default:
		return nil, errors.New("ITU needs an invoke ID")
	}
	switch c.Type {
	case Invoke:
		if c.Linked {
			b = append(b, byte(tagLinkedID), 1, byte(c.LinkedID))
		}
	case Result, ResultNotLast:
		if c.Code.Form == NoCode && len(c.Parameter) == 0 {
			return b, nil
		}
		b, result := ber.Open(b, ber.Sequence)
		b, err = c.appendCodeAndParameter(b)
		if err != nil {
			return nil, err
		}
		return ber.Close(b, result), nil
	case Reject:
		if !c.Problem.isITU() {
			return nil, fmt.Errorf("ITU has no %s", c.Problem.String())
		}
		return ber.AppendInt(b, ber.Tag(c.Problem>>8), int64(uint8(c.Problem))), nil
	}
	return c.appendCodeAndParameter(b)
}

func (c *Component) appendCodeAndParameter(b []byte) ([]byte, error) {
	switch {
	case c.Code.Form == LocalCode:
		b = ber.AppendInt(b, ber.Integer, int64(c.Code.Value))
	case c.Code.Form == GlobalCode && !c.Code.OID.IsZero():
		b = ber.AppendOID(b, ber.ObjectIdentifier, c.Code.OID)
	default:
		return nil, fmt.Errorf("ITU needs a local or global code, not %s", c.Code.String())
	}
	return append(b, c.Parameter...), nil
}
