package check

import (
	"encoding/binary"
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// seen is a message as it is kept: its octets, which a report decodes again, and the little that the rules ask of it.
// It is read at once, and judged when the timeline has put it in its place.
//
// Very many are held at once, so it is kept small, and what the timeline reads of each comes first.
type seen struct {
	timing
	class     class
	malformed bool
	// kind and cic are those of ISUP. An INVITE and its responses have the kind that they stand for.
	kind     isup.Type
	variant  mtp3.Variant
	cic      isup.CIC
	stream   uint16
	from, to mtp3.PointCode
	lane     *lane
	// An IAM has circuit, and a message of TCAP or ENUM has dialogue.
	circuit  *circuit
	dialogue *dialogue
	sip      *sipMessage
	rare     *rare
	// number is the frame's, and serial the message's place in the corrected order.
	number, serial int

	// Time is the corrected one once the timeline has released the message.
	Time time.Time
	*envelope
	Payload []byte
	// user is what follows the routing label.
	user []byte
}

// envelope is the part of a [capture.Frame] that a direction's messages mostly share. It does not change.
type envelope struct {
	Src, Dst netip.AddrPort
	Protocol capture.Protocol
	Script   capture.Script
}

// envelopes has the latest envelope of each direction.
type envelopes map[*capture.Direction]*envelope

func (latest envelopes) of(r *capture.Record) *envelope {
	e := latest[r.Direction]
	if e != nil && *e == (envelope{r.Src, r.Dst, r.Protocol, r.Script}) {
		return e
	}
	if len(latest) == maxLanes {
		clear(latest)
	}
	e = &envelope{r.Src, r.Dst, r.Protocol, r.Script}
	latest[r.Direction] = e
	return e
}

func (s *seen) frame() capture.Frame {
	return capture.Frame{Time: s.Time, Src: s.Src, Dst: s.Dst, Protocol: s.Protocol, Stream: s.stream, Payload: s.Payload, Script: s.Script}
}

// class says which rules follow a message.
type class uint8

const (
	classOther class = iota
	classISUP
	classTCAP
	classENUM
	classSIP
	classM3UA // its own messages, and not DATA
)

// rare is what few messages have.
type rare struct {
	// faults are those that the message shows by itself.
	faults findings
	// whole is kept for a last segment, whose octets do not hold all that it says.
	whole *dissect.Message
}

func (s *seen) faults() findings {
	if s.rare == nil {
		return nil
	}
	return s.rare.faults
}

func (s *seen) hasLabel() bool       { return s.user != nil }
func (s *seen) direction() direction { return direction{s.from, s.to, s.cic} }

// content is the same for every copy of a message, whatever carries it.
func (s *seen) content() uint64 {
	if !s.hasLabel() {
		return maphash.Bytes(seed, s.Payload)
	}
	return mix(maphash.Bytes(seed, s.user), uint64(s.from)<<32|uint64(s.to))
}

func (s *seen) decode() *dissect.Message {
	if s.rare != nil && s.rare.whole != nil {
		return s.rare.whole
	}
	return dissect.Decode(dissect.Layer(s.Protocol.String()), s.variant, s.Payload)
}

var seed = maphash.MakeSeed()

// mix makes one hash of two values.
func mix(a, b uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	h := (a*odd ^ a>>29 + b) * odd
	return h ^ h>>32
}

func newSeen(f *dissect.Found, e *envelope) *seen {
	s := new(seen)
	s.Time, s.envelope, s.stream, s.Payload, s.number = f.Record.Time, e, f.Record.Stream, f.Record.Payload, f.Record.Number
	s.from, s.to, s.variant, s.malformed = noPointCode, noPointCode, f.Variant(), f.Err != nil
	if f.HasLabel {
		s.from, s.to, s.user = f.Label.OPC, f.Label.DPC, f.Payload().Data
	}
	return s
}

// read keeps what is needed of a message, which lasts only until the next is decoded.
func (c *checker) read(s *seen, m *dissect.Message) {
	const isupHeader = 3
	switch {
	case s.Protocol == capture.DNS:
		s.class, s.dialogue = classENUM, c.readENUM(s, m)
		judgeENUMURI(s, m)
		return
	case s.Protocol == capture.SIP:
		s.sip = c.readSIP(s, m)
		if s.sip != nil {
			s.class = classSIP
		}
	case m.Protocol == "isup" && len(s.user) >= isupHeader:
		s.class, s.cic, s.kind = classISUP, isup.CIC(binary.LittleEndian.Uint16(s.user)), isup.Type(s.user[2])
	case m.TCAP != nil:
		s.class, s.dialogue = classTCAP, c.readTCAP(s, m)
	case m.M3UA != nil && !m.HasLabel:
		s.class = classM3UA
	}
	if s.class == classISUP && s.kind == isup.IAM {
		s.circuit = c.newCircuit(s.direction())
		if m.ISUP != nil {
			c.readIAM(s.circuit, m.ISUP)
		}
	}
	faults := c.faultsOf(s, m)
	switch {
	case m.SCCP != nil && m.SCCP.Segmented:
		s.rare = &rare{faults, m}
	case faults != nil:
		s.rare = &rare{faults: faults}
	}
}

// isupOf decodes an ISUP message again. The result lasts until the next call, and is nil if the message is malformed.
func (c *checker) isupOf(s *seen) *isup.Message {
	octets := s.user
	if s.sip != nil {
		octets = s.sip.enclosed
	}
	m := c.scratch.Reset(0)
	if octets == nil || m.Decode(octets, s.variant) != nil {
		return nil
	}
	return m
}

// faultsOf applies the rules that need no other message.
func (c *checker) faultsOf(s *seen, m *dissect.Message) (faults findings) {
	if m.Err != nil && (s.sip == nil || !s.sip.otherVariant) {
		faults.add(ruleMalformed, s, "a well-formed "+m.Name, m.Err.Error())
	}
	if s.sip != nil {
		c.judgeSIP(s, m.SIP, &faults)
	}
	if m.ISUP != nil && c.profile.Variant == mtp3.ANSI {
		c.judgeANSI(s, m, &faults)
	}
	// SUA has no network indicator.
	if m.HasLabel && s.Protocol != capture.SUA && c.lab != nil && c.node(s.from) != nil && c.node(s.to) != nil {
		if want := c.lab.NetworkIndicator; m.Label.Network != want {
			faults.add(ruleNetwork, s, networkText(want), networkText(m.Label.Network), "network")
		}
	}
	return faults.alone()
}
