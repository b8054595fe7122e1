package sipstack

import (
	"bytes"

	"github.com/portlab-ss7/portlab/sip"
)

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
func (s *Session) describe(d *sessionDialog, m, peers *sip.Message) {
	answers := peers != nil && hasSDP(peers)
	d.offer = offerSent
	if answers {
		d.offer = offerNone
	}
	if !answers && d.description != nil {
		m.Set("Content-Type", sip.SDP)
		m.Body = d.description
		return
	}
	write := s.stack.DescribeSession
	if s.Describe != nil {
		write = s.Describe
	}
	d.version = max(d.version, 1)
	write(m, peers, d.version)
	if d.description != nil && !bytes.Equal(m.Description(), d.description) {
		d.version++
		m.Delete("Content-Type")
		write(m, peers, d.version)
	}
	d.description = m.Description()
}

func hasSDP(m *sip.Message) bool { return len(m.Description()) > 0 }
