//go:build !linux

package enum

func (s *Server) serveUDP() {
	query, reply := make([]byte, maxQuery), make([]byte, 0, udpSize)
	for {
		n, peer, err := s.udp.ReadFromUDPAddrPort(query)
		if err != nil {
			if closed(err) {
				return
			}
			continue
		}
		out := s.exchange(reply, query[:n], unmap(peer), false)
		if out != nil {
			_, _ = s.udp.WriteToUDPAddrPort(out, peer) // the client asks again
		}
	}
}
