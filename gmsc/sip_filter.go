package gmsc

import "github.com/portlab-ss7/portlab/sip"

// SetFilter is [sip.Socket.SetFilter].
func (s *SIPSocket) SetFilter(f sip.Filter) { s.socket.SetFilter(f) }
