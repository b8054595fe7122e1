package labfile

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

func TestSharedListenerKnowsAnASPByItsIdentifier(t *testing.T) {
	l, err := Parse("lab.yaml", []byte(`version: 1
country_code: 82
networks:
  - {name: a, rn: 1401, ranges: [01099]}
nodes:
  - {name: a, type: exchange, point_code: 7, network: a, scheme: none}
  - {name: stp, type: stp, point_code: 9, listen: "tcp://127.0.0.1:2905"}
links:
  - {from: a, to: stp, asp_id: 1, routing_context: 1}
`), Overrides{})
	testtool.Check(t, err)
	synctest.Test(t, func(t *testing.T) {
		cfg := l.listenerConfig(l.Links[0].To.Node, l.Links)
		cfg.Address, cfg.Options.Network = transport.Address{Scheme: transport.Pipe, Host: "stp"}, new(transport.Network)
		point := mtp3.NewPoint(mtp3.Config{Code: 9, Relay: true})
		defer point.Close()
		link, err := m3ua.Open(point, cfg)
		testtool.Check(t, err)
		defer link.Close()
		conn, err := transport.Dial(t.Context(), cfg.Address, cfg.Options)
		testtool.Check(t, err)
		defer conn.Close()
		for _, exchange := range [][]string{
			{"01000301 00000010 00110008 00000001", "01000304 00000008", "01000001 00000018 000d0008 00010002 00060008 00000001"},
			{"01000401 00000008", "01000403 00000008", "01000001 00000018 000d0008 00010003 00060008 00000001"},
		} {
			testtool.Check(t, conn.Write([]transport.Message{{Data: testtool.Hex(exchange[0])}}))
			for _, want := range exchange[1:] {
				if m, err := conn.Read(); err != nil || !bytes.Equal(m.Data, testtool.Hex(want)) {
					t.Fatalf("%s drew %x, %v; want %s", exchange[0], m.Data, err, want)
				}
			}
		}
	})
}

func TestAuditIsSwitchedOffByNever(t *testing.T) {
	const file = `version: 1
country_code: 82
networks:
  - {name: a, rn: 1401, ranges: [01099]}
nodes:
  - {name: a, type: exchange, point_code: 7, network: a, scheme: none}
  - {name: stp, type: stp, point_code: 9}
links:
  - {from: a, to: stp, timers: {audit: %s}}
`
	for text, want := range map[string]time.Duration{"never": -1, "0s": 0, "2 m": 2 * time.Minute} {
		l, err := Parse("lab.yaml", fmt.Appendf(nil, file, text), Overrides{})
		testtool.Check(t, err)
		k := l.Links[0]
		if got := l.Config(k, k.From.Node).Timers.Audit; got != want {
			t.Errorf("audit: %s gives %v, want %v", text, got, want)
		}
	}
	_, err := Parse("lab.yaml", fmt.Appendf(nil, file, "-1s"), Overrides{})
	if err == nil || !strings.Contains(err.Error(), "lab.yaml:9") || !strings.Contains(err.Error(), "never") {
		t.Errorf("audit: -1s gives %v", err)
	}
}
