package sip

import "bytes"

// offerState says whether an offer waits for its answer (RFC 3264 4).
type offerState uint8

const (
	offerNone offerState = iota
	offerSent
	offerReceived
)

// negotiation is where offer and answer stand in a dialog.
type negotiation struct {
	offer offerState
	// description is the latest that was sent from here, and version is in its origin line.
	description []byte
	version     int
}

// describe gives m the answer to the offer in the peer's message, or else an offer. The
// version changes only with the description (RFC 3264 8, RFC 4028 7.4).
func (s *Session) describe(d *sessionDialog, m, peers *Message) {
	answers := peers != nil && hasSDP(peers)
	d.offer = offerSent
	if answers {
		d.offer = offerNone
	}
	if !answers && d.description != nil {
		m.Set("Content-Type", SDP)
		m.Body = d.description
		return
	}
	write := s.stack.DescribeSession
	if s.Describe != nil {
		write = s.Describe
	}
	d.version = max(d.version, 1)
	write(m, peers, d.version)
	if d.description != nil && !bytes.Equal(sdpOf(m), d.description) {
		d.version++
		m.Delete("Content-Type")
		write(m, peers, d.version)
	}
	d.description = sdpOf(m)
}

func hasSDP(m *Message) bool { return len(sdpOf(m)) > 0 }

// sdpOf returns a message's session description, or nil.
func sdpOf(m *Message) []byte {
	var room [2]Part
	parts, _ := m.AppendParts(room[:0]) // a body that cannot be read has none
	for _, p := range parts {
		if p.Is(SDP) && p.Encoding == "" {
			return p.Body
		}
	}
	return nil
}
