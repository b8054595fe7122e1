package m2pa_test

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// A relay between the two ends reads the octets before each M2PA header, which end SCTP's DATA chunk header.
func TestPPIDOnTheWire(t *testing.T) {
	a, b := newNode(t, mtp3.Config{Code: 1}), newNode(t, mtp3.Config{Code: 2})
	relay := testtool.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	cfg := m2pa.Config{Listen: true, Address: transport.Address{Scheme: transport.SCTPUDP, Host: "127.0.0.1"}, Timers: m2pa.Timers{Emergency: time.Millisecond}}
	listener := open(t, m2pa.NewSet(b.Point, m2pa.SetConfig{Adjacent: 1}), cfg)
	server := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), listener.Address().Port)
	seen := map[string]int{}
	var relaying sync.WaitGroup
	relaying.Go(func() {
		var client netip.AddrPort
		for buffer := make([]byte, 2048); ; {
			n, from, err := relay.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if at := bytes.Index(buffer[:n], []byte{1, 0, 11}); at >= 8 && buffer[at+4] == 0 && buffer[at+5] == 0 && buffer[at+6] == 0 {
				seen[string([]byte{buffer[at+3], buffer[at-7]})+string(buffer[at-4:at])]++
			}
			to := client
			if from != server {
				client, to = from, server
			}
			_, _ = relay.WriteToUDPAddrPort(buffer[:n], to)
		}
	})
	cfg.Listen, cfg.Address.Port = false, relay.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	dialler := open(t, m2pa.NewSet(a.Point, m2pa.SetConfig{Adjacent: 2}), cfg)
	waitActive(t, dialler, listener)
	dialler.Close()
	listener.Close()
	testtool.Check(t, relay.Close())
	relaying.Wait()
	const statusOnStream0, dataOnStream1 = "\x02\x00\x00\x00\x00\x05", "\x01\x01\x00\x00\x00\x05"
	if len(seen) != 2 || seen[statusOnStream0] == 0 || seen[dataOnStream1] == 0 {
		t.Errorf("the types, streams and PPIDs are %x", seen)
	}
}
