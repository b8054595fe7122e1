package m3uapeer

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// recorder is an association that keeps what is written to it, in a log that it shares.
type recorder struct {
	transport.Conn
	link int
	log  *[]sent
}

type sent struct {
	link   int
	stream transport.Stream
	hex    string
}

func (r recorder) Write(batch []transport.Message) error {
	for _, m := range batch {
		*r.log = append(*r.log, sent{r.link, m.Stream, hex.EncodeToString(m.Data)})
	}
	return nil
}

// A step is a message that arrives on a link: its class and type, and its parameters.
type step struct {
	link int
	hex  string
}

func (s step) message() transport.Message {
	b := testtool.Must(hex.DecodeString(strings.ReplaceAll(s.hex, " ", "")))
	m := transport.Message{Data: slices.Concat([]byte{1, 0}, b[:2], []byte{0, 0, 0, byte(6 + len(b))}, b[2:])}
	if b[0] == 1 {
		m.Stream = 1
	}
	return m
}

const (
	context1, context9 = " 00060008 00000001", " 00060008 00000009"
	// An RSC from point code 1 to the point code that follows.
	rscTo, rscEnd = "0101 02100013 00000001 0000000", " 05020001 010012 00"
	// A key for the point code that follows.
	keyFor = "0901 02070014 020a0008 00000001 020b0008 0000000"
)

var common = []step{
	{0, "0303 00090009 0102030405 ffffff"}, {0, "0701"}, {0, "0309"}, {0, "0000 000c0008 00000007"},
	{0, "0203 02000008 00000005 00120008 00000002"},
}

var gatewayTour = slices.Concat([]step{
	{0, "0302"}, {0, "0301"}, {0, "0301"}, {0, "0402"}, {0, "0401" + context9}, {0, "0401" + context1}, {0, "0401"},
	{1, "0301"}, {1, "0401"}, {0, rscTo + "2" + rscEnd}, {0, "0402" + context9}, {1, "0402"}, {1, "0401"}, {1, "0301"},
	{2, "0301"}, {2, "0402"}, {2, keyFor + "3"}, {2, keyFor + "3"}, {2, "0401 000b0008 00000003"}, {0, rscTo + "3" + rscEnd},
	{2, "0903" + context9}, {2, "0302"}, {2, "0301"}, {2, "0402"}, {2, keyFor + "1"}, {2, "0401" + context1},
}, common)

var aspTour = slices.Concat([]step{
	{0, "0304"}, {0, "0403" + context1}, {0, rscTo + "2" + rscEnd}, {0, "0403" + context9},
	{0, "0001 000d0008 00020002"}, {0, rscTo + "2" + rscEnd},
}, common)

// tour takes a peer through every branch that has a defect, and returns what it sent.
func tour(role Role, name string) (log []sent) {
	p := &Peer{config: Config{Role: role}, defect: defect(strings.TrimPrefix(name, "asp-"))}
	if role == ASP {
		a := &asp{association: association{recorder{log: &log}, p.defect}, peer: p, context: 1}
		p.mu.Lock()
		defer p.mu.Unlock()
		a.advance()
		for _, s := range aspTour {
			if m, ok := a.take(s.message()); ok {
				a.handle(m)
			}
		}
		return log
	}
	g := newGateway(p)
	var remotes []*remote
	for link, configured := range append(slices.Clone(g.servers), nil) {
		remotes = append(remotes, &remote{association: association{recorder{link: link, log: &log}, p.defect}, configured: configured})
	}
	p.mu.Lock()
	for _, s := range gatewayTour {
		if m, ok := remotes[s.link].take(s.message()); ok {
			g.handle(remotes[s.link], m)
		}
	}
	p.mu.Unlock()
	time.Sleep(2 * recovery)
	p.mu.Lock()
	defer p.mu.Unlock()
	return log
}

func TestEachDefectShowsOnTheWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, d := range Defects() {
			if !slices.Equal(tour(d.Role, ""), tour(d.Role, "")) {
				t.Fatal("two sound peers differ")
			}
			if slices.Equal(tour(d.Role, d.Name), tour(d.Role, "")) {
				t.Errorf("%s changes nothing", d.Name)
			}
		}
	})
}

func TestTsharkReadsTheSoundPeer(t *testing.T) {
	var messages [][]byte
	synctest.Test(t, func(*testing.T) {
		for _, s := range append(tour(Gateway, ""), tour(ASP, "")...) {
			messages = append(messages, testtool.Must(hex.DecodeString(s.hex)))
		}
	})
	capture := testtool.Capture(t, messages...)
	testtool.Clean(t, capture)
	codes := testtool.Fields(t, capture, "m3ua.error_code", []string{"m3ua.error_code"})
	if got, want := strings.Join(codes, " "), "26 25 6 26 26 3 4 21 25 3 4 21"; got != want {
		t.Errorf("the errors are %s, not %s", got, want)
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range append(gatewayTour, aspTour...) {
		f.Add(s.message().Data)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var log []sent
		g := newGateway(new(Peer))
		r := &remote{association: association{conn: recorder{log: &log}}, up: true}
		if m, ok := r.take(transport.Message{Stream: 1, Data: b}); ok {
			g.handle(r, m)
		}
		for _, s := range log {
			if len(s.hex)%8 != 0 {
				t.Errorf("the answer %s is not padded", s.hex)
			}
		}
	})
}
