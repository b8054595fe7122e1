package sipstack

import (
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

const (
	// defaultMTU is Ethernet's. A request that comes within mtuMargin of the path's goes by TCP (RFC 3261 18.1.1).
	defaultMTU, mtuMargin = 1500, 200
)

// pushVia gives a request this hop's Via, and returns its branch.
func (s *Stack) pushVia(m *sip.Message, to Flow) string {
	const branchParam = ";branch="
	via := "SIP/2.0/" + to.transport() + " " + s.sentBy + branchParam + magicCookie + string(s.appendToken(make([]byte, 0, 32)))
	m.Push("Via", via)
	return via[strings.LastIndexByte(via, '=')+1:]
}

// fits reports whether a request can go by a flow as that is.
func (s *Stack) fits(message []byte, to Flow) bool {
	return to.Addr.IsValid() && (to.TCP || len(message) <= s.cfg.MTU-mtuMargin)
}

// prepare finds the way for a request that has this hop's Via, and gives that to send with the request's bytes,
// perhaps in a later turn. A large request goes by TCP, unless no connection can be made (18.1.1).
func (s *Stack) prepare(m *sip.Message, message []byte, to Flow, send func(Flow, []byte, error)) {
	if !to.Addr.IsValid() && to.Name != "" {
		s.locate(to, func(found Flow, err error) {
			if err != nil {
				send(to, nil, err)
			} else {
				s.prepare(m, message, found, send)
			}
		})
		return
	}
	if !to.Addr.IsValid() || s.fits(message, to) {
		send(to, message, nil)
		return
	}
	stream := to
	stream.TCP = true
	s.socket.whenConnected(&stream, func(connected bool) {
		if !connected {
			send(to, message, nil)
			return
		}
		m.Set("Via", strings.Replace(m.Get("Via"), "/UDP ", "/TCP ", 1))
		send(stream, m.Bytes(), nil)
	})
}

// SendAck adds a Via to the ACK of a 2xx, and sends it.
func (s *Stack) SendAck(m *sip.Message, to Flow) {
	s.pushVia(m, to)
	message := m.Bytes()
	if s.fits(message, to) {
		s.write(&to, message)
		return
	}
	s.prepare(m, message, to, func(way Flow, message []byte, err error) {
		if err != nil {
			s.Warn("SIP request failed: "+err.Error(), way)
			return
		}
		s.write(&way, message)
	})
}
