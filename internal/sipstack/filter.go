package sipstack

import (
	"bytes"
	"net/netip"

	"github.com/portlab-ss7/portlab/sip"
)

// Filter stands between a stack and the wire, to make faults. It is called in a turn with each message
// that is sent to a peer or received from one, and may keep it. Whatever is to go on in the
// message's place it gives to pass, in that turn or a later one. A tap sees only what goes on.
type Filter func(peer netip.AddrPort, message []byte, sent bool, pass func([]byte))

// SetFilter sets the socket's filter, or removes it if f is nil. Once the socket has a stack, it is called in a turn.
func (s *Socket) SetFilter(f Filter) { s.filter = f }

// write sends a message through the filter, and notes in f the connection that is to take it.
func (s *Stack) write(f *Flow, message []byte) bool {
	if s.socket.filter == nil || s.socket.queueFor(f) == nil {
		return s.transmit(f, message)
	}
	flow := *f
	s.socket.filter(flow.Peer, message, true, func(passed []byte) { s.transmit(&flow, passed) })
	return true
}

// receive takes a message from the socket, through the filter. The message is nil if the bytes are not SIP.
func (s *Stack) receive(raw []byte, m *sip.Message, err error, from Flow) {
	if s.socket.filter == nil || err != nil {
		s.dispatch(raw, m, err, from)
		return
	}
	s.socket.filter(from.Peer, bytes.Clone(raw), false, func(passed []byte) {
		parsed, err := sip.Parse(passed)
		s.dispatch(passed, parsed, err, from)
	})
}
