package m3ua_test

import (
	"errors"
	"log"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// layers gives, for each layer of a node, a way to send to point code 2.
func layers(t *testing.T, p *mtp3.Point) map[string]func() error {
	digits, err := isup.ParseDigits("1234")
	testtool.Check(t, err)
	node, err := sccp.NewNode(p, sccp.Config{Translations: []sccp.Translation{{PC: 2}}})
	testtool.Check(t, err)
	dialogues, err := tcap.NewEndpoint(node, tcap.Config{SSN: sccp.SSNINAP})
	testtool.Check(t, err)
	calls, err := isup.NewEndpoint(p, isup.Config{Trunks: []isup.Trunk{{Peer: 2, Circuits: []isup.Range{{First: 1, Last: 31}}}}})
	testtool.Check(t, err)
	unitdata := func(to sccp.Address) error {
		_, err := dialogues.Subsystem().Send(&sccp.Unitdata{Called: to, Data: []byte{1}})
		return err
	}
	title := sccp.GlobalTitle{Format: sccp.TitleNature, Digits: digits}
	return map[string]func() error{
		"mtp3":       func() error { return p.Send(2, mtp3.ISUP, 0, []byte{1}) },
		"sccp":       func() error { return unitdata(sccp.At(2, sccp.SSNINAP)) },
		"sccp title": func() error { return unitdata(sccp.Titled(title, sccp.SSNINAP)) },
		"tcap": func() error {
			_, err := dialogues.Begin(&tcap.Opening{To: sccp.At(2, sccp.SSNINAP)}, nil)
			return err
		},
		"isup": func() error {
			iam := new(isup.Message).Init(isup.IAM, mtp3.ITU)
			iam.SetNumber(isup.ParamCalledNumber, isup.Number{Digits: digits})
			_, err := calls.Setup(2, iam, nil)
			return err
		},
	}
}

// sink is a carrier that counts its messages.
type sink struct{ messages int }

func (s *sink) Send(mtp3.Message) error {
	s.messages++
	return nil
}

func TestAnUndeclaredDestinationIsNamedOnce(t *testing.T) {
	const cure = `add it to a link's Destinations" node="" point_code=2`
	for name, want := range map[string]error{
		"mtp3": mtp3.ErrUnreachable, "isup": mtp3.ErrUnreachable,
		"sccp": sccp.MTPFailure, "sccp title": sccp.MTPFailure, "tcap": sccp.MTPFailure,
	} {
		for declared, warnings := range map[bool]int{false: 1, true: 0} {
			var logged strings.Builder
			p := mtp3.NewPoint(mtp3.Config{Code: 1, Logger: slog.New(slog.NewTextHandler(&logged, nil))})
			defer p.Close()
			send := layers(t, p)[name]
			if declared {
				port := p.Attach(new(sink))
				port.AddRoute(2, 0)
				port.Detach() // as when a link closes, or a client leaves
			}
			for range 2 {
				// Only TCAP wraps its error. Programs may compare the others with ==.
				if err := send(); !errors.Is(err, want) || name != "tcap" && err.Error() != want.Error() {
					t.Errorf("%s, declared %v: %v", name, declared, err)
				}
			}
			if strings.Count(logged.String(), cure) != warnings {
				t.Errorf("%s, declared %v: the log has %q", name, declared, &logged)
			}
		}
	}
}

func TestSendingOutsideATurnWarnsOnce(t *testing.T) {
	defer log.SetOutput(log.Writer())
	for _, name := range []string{"mtp3", "sccp", "tcap", "isup"} {
		synctest.Test(t, func(t *testing.T) {
			var logged strings.Builder
			cfg := mtp3.Config{Code: 1, Logger: slog.New(slog.NewTextHandler(&logged, nil))}
			if name == "tcap" { // a node with no log warns in the default one
				cfg.Logger = nil
				log.SetOutput(&logged)
			}
			p, carrier := mtp3.NewPoint(cfg), new(sink)
			defer p.Close()
			send := layers(t, p)[name]
			port := p.Attach(carrier)
			port.AddRoute(2, 0)
			port.SetUp(true)
			want := func(when string, messages, warnings int) {
				if carrier.messages != messages || strings.Count(logged.String(), "inside Point.Do") != warnings {
					t.Errorf("%s, %s: %d messages, and the log has %q", name, when, carrier.messages, &logged)
				}
			}
			testtool.Check(t, send())
			want("before the start", 1, 0)

			link, err := m3ua.Open(p, m3ua.Config{
				Listen: true, Address: transport.Address{Scheme: transport.Pipe, Host: "idle"},
				Options: transport.Options{Network: new(transport.Network)},
			})
			testtool.Check(t, err)
			defer link.Close()
			p.Do(func() { testtool.Check(t, send()) })
			want("in a turn", 2, 0)
			testtool.Check(t, errors.Join(send(), send()))
			want("outside a turn", 4, 1)
		})
	}
}
