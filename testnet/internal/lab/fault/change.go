package fault

import (
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

// message is one that a fault may change, with what is known of its node.
type message struct {
	*dissect.Message
	stream  transport.Stream
	variant mtp3.Variant
	profile *gmsc.Profile
	plan    number.Plan
}

// A change returns what goes on in a well-formed message's place, and false if
// it does not apply. It leaves the message that it is given as it was.
type change func(message) ([]message, bool)

// edit applies f to a copy of the message's layers. It does not apply if the octets come out the same.
func (m message) edit(f func(copy message)) ([]message, bool) {
	before, err := m.encode()
	if err != nil {
		return nil, false
	}
	m.Message = dissect.Decode(dissect.M3UA, m.variant, m.Raw)
	f(m)
	after, err := m.encode()
	if err != nil || slices.Equal(before, after) {
		return nil, false
	}
	m.Message = dissect.Decode(dissect.M3UA, m.variant, after)
	return []message{m}, true
}

// encode builds the message from its typed layers.
func (m message) encode() (b []byte, err error) {
	outer := *m.M3UA
	switch {
	case m.ISUP != nil:
		outer.Payload.Data, err = m.ISUP.Append(nil, m.variant)
	case m.TCAP != nil:
		unitdata := *m.SCCP
		unitdata.Data, err = m.TCAP.Append(nil)
		if err == nil {
			outer.Payload.Data, err = unitdata.Append(nil, m.variant)
		}
	}
	if err != nil {
		return nil, err
	}
	return outer.Append(nil)
}

// on edits the messages of one name.
func on(name string, f func(message)) change {
	return func(m message) ([]message, bool) {
		if !m.Is(name) {
			return nil, false
		}
		return m.edit(f)
	}
}

func onIAM(f func(*isup.Message)) change { return on("IAM", func(m message) { f(m.ISUP) }) }

func onM3UA(name string, f func(*m3ua.Message)) change {
	return on(name, func(m message) { f(m.M3UA) })
}

// only limits a change to messages in which a field has a value.
func only(id dissect.ID, value string, c change) change {
	return func(m message) ([]message, bool) {
		if m.Text(id) != value {
			return nil, false
		}
		return c(m)
	}
}

func drops(name string) change {
	return func(m message) ([]message, bool) { return nil, m.Is(name) }
}

func repeats(name string) change {
	return func(m message) ([]message, bool) { return []message{m, m}, m.Is(name) }
}

// adds sends a changed copy after the message itself.
func adds(c change) change {
	return func(m message) ([]message, bool) {
		more, applies := c(m)
		return append([]message{m}, more...), applies
	}
}

func causeBecomes(value uint8) change {
	return on("REL", func(m message) {
		cause, _ := m.ISUP.Cause()
		cause.Value, cause.Coding = isup.CauseValue(value), isup.CodingITU
		m.ISUP.SetCause(cause)
	})
}

// A causeOf picks a cause, perhaps from the node's profile.
type causeOf func(*gmsc.Profile) isup.Cause

func plainCause(v isup.CauseValue) causeOf {
	return func(*gmsc.Profile) isup.Cause { return isup.Cause{Value: v} }
}

func portedCause(p *gmsc.Profile) isup.Cause    { return p.Causes.Ported }
func misroutedCause(p *gmsc.Profile) isup.Cause { return p.Causes.Misrouted }

func swapsCause(from, to causeOf) change {
	return on("REL", func(m message) {
		cause, _ := m.ISUP.Cause()
		if was, now := from(m.profile), to(m.profile); cause.Value == was.Value && cause.Coding == was.Coding {
			cause.Value, cause.Coding = now.Value, now.Coding
			m.ISUP.SetCause(cause)
		}
	})
}

// offByOne returns d with its digit at i changed. A negative i counts from the end.
func offByOne(d number.Digits, i int) number.Digits {
	if i < 0 {
		i += d.Len()
	}
	if i < 0 || i >= d.Len() {
		return d
	}
	head, _ := d.Head(i).Push((d.At(i) + 5) % 10)
	changed, _ := head.Concat(d.Skip(i + 1))
	return changed
}

// changeNumber changes a number, if the message has it.
func changeNumber(m *isup.Message, code isup.Code, f func(*isup.Number)) {
	if n, err := m.Number(code); err == nil {
		f(&n)
		m.SetNumber(code, n)
	}
}

// rnParameter returns the parameter in which an IAM has its RN, and false if it has no RN.
func rnParameter(m message) (isup.Code, bool) {
	if m.ISUP.Has(isup.ParamNetworkRoutingNumber) {
		return isup.ParamNetworkRoutingNumber, true
	}
	return isup.ParamCalledNumber, m.Text(dissect.RoutingNumber) != "" || m.Text(dissect.CalledNoA) == "8"
}

func onRN(f func(*isup.Number)) change {
	return on("IAM", func(m message) {
		if code, ok := rnParameter(m); ok {
			changeNumber(m.ISUP, code, f)
		}
	})
}

func removeQueryMark(m message) {
	m.ISUP.Delete(isup.ParamNPFI)
	if m.variant == mtp3.ANSI {
		isup.NumberTranslated.Set(m.ISUP, false)
	}
}

func removeOffer(m message) {
	m.ISUP.Delete(isup.ParamQoRCapability)
	m.ISUP.DeleteInstruction(isup.ParamQoRCapability)
	if m.variant == mtp3.ANSI {
		isup.QoRAttempt.Set(m.ISUP, false)
	}
}

// onINAP edits the argument or the result of an INAP, CAP or MAP operation.
func onINAP[T any, P interface {
	*T
	Decode([]byte) error
	Append([]byte) []byte
}](name string, f func(P)) change {
	return on(name, func(m message) {
		c, argument := &m.TCAP.Components[0], P(new(T))
		if c.Code.Form == tcap.LocalCode && argument.Decode(c.Parameter) == nil {
			f(argument)
			c.Parameter = argument.Append(nil)
		}
	})
}

var connectBecomesContinue = on("Connect", func(m message) {
	if c := &m.TCAP.Components[0]; c.Code.Form == tcap.LocalCode {
		c.Code, c.Parameter = tcap.Local(int32(inap.OpContinue)), nil
	}
})

func otherTransaction(id tcap.TransactionID) tcap.TransactionID {
	return tcap.NewTransactionID(id.Uint32() ^ 0x55000000)
}

// cutsShort takes the last octets off an ISUP message, below the codec.
func cutsShort(name string, octets int) change {
	return on(name, func(m message) {
		data := m.M3UA.Payload.Data
		m.M3UA.Payload.Data, m.ISUP = data[:max(0, len(data)-octets)], nil
	})
}
