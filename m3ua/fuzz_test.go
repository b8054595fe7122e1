package m3ua

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

var linkKinds = []Config{
	{Role: ASP, Register: true, Destinations: codes(2)},
	{Role: IPSPClient, Context: rc(1), Destinations: codes(2)},
	{Role: IPSPDouble, Destinations: codes(2)},
	{Role: IPSPServer, Destinations: codes(2)},
	{Role: Gateway, AnyClient: true},
	{Role: Gateway, AcceptKeys: true, Servers: []ApplicationServer{as(1, 0), as(2, Broadcast, 5)}},
}

var vocabulary = []string{
	up + " 0011=5", upAck, key(3, ""), keyResult(0, 1), activate + rc1, activeAck, "0101" + rc1 + payload(1, 9, 0),
	activate + " 000b=2 0006=2,3", daud + " 0012=0x03000000", duna + " 0012=2", alternate, asPending, withdraw,
	withdrawAck, "0903 0006=1,3", contextResult(1, 0), activate, up, down, downAck,
}

// appendStep adds an octet that says who acts, an octet of length, and a message without its version and length.
func appendStep(steps []byte, actor byte, text string) []byte {
	b := wire(text)
	return append(append(steps, actor, byte(len(b)-6), b[2], b[3]), b[8:]...)
}

func FuzzPeer(f *testing.F) {
	var seed []byte
	for _, text := range vocabulary[:7] {
		seed = appendStep(seed, 0, text)
	}
	for kind := range linkKinds {
		for _, text := range vocabulary[7:] {
			f.Add(uint8(kind), appendStep(slices.Clone(seed), 0, text))
		}
	}
	f.Fuzz(play)
}

func TestAnyOrderOfEvents(t *testing.T) {
	actors := rapid.SampledFrom([]byte{0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 3, 3, 4, 5, 6, 7})
	rapid.Check(t, func(r *rapid.T) {
		var steps []byte
		for range 60 {
			steps = appendStep(steps, actors.Draw(r, "actor"), rapid.SampledFrom(vocabulary).Draw(r, "message"))
		}
		for kind := range linkKinds {
			play(t, uint8(kind), steps)
		}
	})
}

// play sets two peers and an operator on a link. It must send only well-formed
// messages, keep its books straight, and forget the peers once they have gone.
func play(t *testing.T, kind uint8, steps []byte) {
	synctest.Test(t, func(t *testing.T) {
		cfg := linkKinds[int(kind)%len(linkKinds)]
		cfg.Tap = func(trace Trace) {
			if err := new(Message).Decode(trace.Data); trace.Sent && err != nil {
				t.Errorf("sent %x: %v", trace.Data, err)
			}
		}
		n := listening(t, stp, cfg)
		peers := [2]*script{n.peer(), n.peer()}
		for rest := steps; len(rest) >= 2 && !t.Failed(); {
			end := min(len(rest), 2+int(rest[1]))
			playStep(n, &peers, rest[0], rest[2:end])
			rest = rest[end:]
			n.Do(func() {
				if slices.ContainsFunc(n.link.servers, muddled) || n.link.blocked && n.link.state == Active {
					t.Errorf("link kind %d is in a wrong state after %x", kind, steps[:len(steps)-len(rest)])
				}
			})
		}
		peers[0].hangUp()
		peers[1].hangUp()
		time.Sleep(time.Minute)
		n.wantState(Down)
		n.Do(func() {
			if slices.ContainsFunc(n.Destinations(), n.Reachable) || len(n.link.servers) > max(1, len(cfg.Servers)) {
				t.Errorf("state outlives the peers: %v", n.Destinations())
			}
		})
	})
}

func muddled(s *server) bool {
	for _, mb := range s.members {
		if !mb.peer.up || mb.peer.dropped || mb.active != slices.Contains(s.active, mb) {
			return true
		}
	}
	return (s.state == Active) != (len(s.active) > 0) ||
		(s.state == Pending) != s.recovery.Running() ||
		s.mode == Override && len(s.active) > 1
}

func playStep(n *node, peers *[2]*script, actor byte, body []byte) {
	defer synctest.Wait()
	actor %= 8
	switch {
	case actor < 2 && len(body) >= 2:
		b := append(be.AppendUint32([]byte{1, 0, body[0], body[1]}, uint32(len(body)+6)), body[2:]...)
		m := transport.Message{Data: b}
		if body[0] == 1 {
			m.Stream = 1
		}
		_ = peers[actor].conn.Write([]transport.Message{m}) // the link may have dropped this peer
	case actor == 2:
		n.link.Block()
	case actor == 3:
		n.link.Unblock()
	case actor == 4:
		time.Sleep(time.Second)
	case actor == 5:
		_ = n.send(mtp3.PointCode(1+len(body)%3), 0)
	case actor == 6:
		peers[0].hangUp()
		peers[0] = n.peer()
	case actor == 7:
		n.link.Disable()
		n.link.Enable()
	}
}
