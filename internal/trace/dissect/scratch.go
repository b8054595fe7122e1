package dissect

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Scratch explains one message after another in the same memory, and encodes none of them
// again. It is for those who read very many. The zero value is ready to use.
type Scratch struct {
	message Message
	m3ua    m3ua.Message
	isup    isup.Message
	sccp    sccp.Message
	tcap    tcap.Message
}

// Decode is like the function [Decode], but the message lasts only until the next call,
// shares b, and has no Reencoded.
func (s *Scratch) Decode(layer Layer, v mtp3.Variant, b []byte) *Message {
	return s.decode(layer, v, b, nil)
}

func (s *Scratch) decode(layer Layer, v mtp3.Variant, b []byte, d *decoder) *Message {
	m := &s.message
	values, parameters := m.values[:0], m.parameters[:0]
	*m = Message{} // clearing it in place is quicker than copying a literal
	m.Raw, m.layer, m.variant, m.decoder, m.scratch = b, layer, v, d, s
	m.values, m.parameters = values, parameters
	m.decode()
	return m
}

// reencodes reports whether the layers are to be encoded again.
func (m *Message) reencodes() bool { return m.scratch == nil }

func (m *Message) newM3UA() *m3ua.Message {
	if m.scratch == nil {
		return new(m3ua.Message)
	}
	return &m.scratch.m3ua // decoding clears it
}

func (m *Message) newISUP() *isup.Message {
	if m.scratch == nil {
		return new(isup.Message)
	}
	return m.scratch.isup.Reset(0)
}

func (m *Message) newSCCP() *sccp.Message {
	if m.scratch == nil {
		return new(sccp.Message)
	}
	m.scratch.sccp = sccp.Message{}
	return &m.scratch.sccp
}

func (m *Message) newTCAP() *tcap.Message {
	if m.scratch == nil {
		return new(tcap.Message)
	}
	msg := &m.scratch.tcap
	*msg = tcap.Message{Components: msg.Components[:0]}
	return msg
}
