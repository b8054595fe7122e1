package tcap_test

import (
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

const ssn = sccp.SSNINAP

var (
	toPeer = tcap.Opening{To: sccp.At(2, ssn)}
	ask    = tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(0)}
)

// lab is an endpoint at point 1 whose IDs start at 1. The test plays its peer
// at point 2, or adds endpoints. The lab is itself a listener that takes notes.
type lab struct {
	*mesh.Mesh
	t        testing.TB
	endpoint *tcap.Endpoint
	heard    []string
	ends     []error
}

func newLab(t testing.TB, cfg tcap.Config) *lab {
	l := &lab{Mesh: mesh.New(t, mtp3.ITU), t: t}
	cfg.FirstID = 1
	l.endpoint = l.add(1, cfg)
	return l
}

func (l *lab) add(pc mtp3.PointCode, cfg tcap.Config) *tcap.Endpoint {
	return newEndpoint(l.t, l.Add(pc), cfg)
}

func newEndpoint(t testing.TB, p *mtp3.Point, cfg tcap.Config) *tcap.Endpoint {
	n, err := sccp.NewNode(p, sccp.Config{BothVariants: p.Code() == 1})
	testtool.Check(t, err)
	cfg.SSN = ssn
	e, err := tcap.NewEndpoint(n, cfg)
	testtool.Check(t, err)
	return e
}

func serve(f tcap.HandlerFunc) tcap.Config { return tcap.Config{Handler: f} }

func (l *lab) Continued(_ tcap.Dialogue, m *tcap.Message) { l.heard = append(l.heard, summary(m)) }

func (l *lab) Ended(_ tcap.Dialogue, m *tcap.Message, err error) {
	l.ends = append(l.ends, err)
	if m != nil {
		l.heard = append(l.heard, summary(m))
	}
}

func (l *lab) begin(o tcap.Opening, c ...tcap.Component) (d tcap.Dialogue) {
	l.t.Helper()
	var err error
	l.Do(1, func() { d, err = l.endpoint.Begin(&o, l, c...) })
	testtool.Check(l.t, err)
	return d
}

// peerSends delivers a TCAP message from point 2, whose calling address has no point code.
func (l *lab) peerSends(data []byte) {
	udt := sccp.Message{Type: sccp.UDT, Called: sccp.At(1, ssn), Calling: sccp.Address{SSN: ssn, RouteOnSSN: true}, Data: data}
	if wire, err := udt.Append(nil, mtp3.ITU); err == nil {
		l.Inject(2, 1, wire)
	}
}

// wantSent checks the messages sent since the last check.
func (l *lab) wantSent(want ...string) {
	l.t.Helper()
	var got []string
	for _, sent := range l.Take() {
		m := decode(l.t, unwrap(l.t, sent.Data, mtp3.ITU).Data)
		got = append(got, summary(&m))
	}
	want = slices.DeleteFunc(want, func(s string) bool { return s == "" })
	if !slices.Equal(got, want) {
		l.t.Errorf("sent %q, want %q", got, want)
	}
}

// wantEnds checks the text of every end so far, with "" for a sound one, and the dialogues left open.
func (l *lab) wantEnds(open int, want ...string) {
	l.t.Helper()
	var got []string
	var left int
	l.Do(1, func() {
		left = l.endpoint.Dialogues()
		for _, err := range l.ends {
			got = append(got, "")
			if err != nil {
				got[len(got)-1] = err.Error()
			}
		}
	})
	if !slices.Equal(got, want) || left != open {
		l.t.Errorf("ends %q with %d open, want %q with %d", got, left, want, open)
	}
}

func (l *lab) wantCount(name string, want uint64) {
	l.t.Helper()
	if got := l.Count(1, name); got != want {
		l.t.Errorf("%s = %d, want %d", name, got, want)
	}
}
