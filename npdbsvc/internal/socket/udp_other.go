//go:build !linux

package socket

import "net/netip"

func (s *Server) serveUDP() {
	query, room := make([]byte, s.service.MaxRequest), make([]byte, maxDatagram)
	for {
		n, peer, err := s.udp.ReadFromUDPAddrPort(query)
		if err != nil {
			if closed(err) {
				return
			}
			continue
		}
		reply, port := s.exchange(room, query[:n], unmap(peer), nil)
		if reply != nil {
			_, _ = s.udp.WriteToUDPAddrPort(reply, netip.AddrPortFrom(peer.Addr(), port)) // the client asks again
		}
	}
}
