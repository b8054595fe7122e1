package scenario

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The wait's timer has long run out, as when portlab has had no processor, and a socket's reader has yet to take its turn.
func TestLateWaitReadsWhatHasCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spec := testtool.Must(device{}.load(labfile.Overrides{Transport: "pipe"}))
		b := testtool.Must(newTestbed(spec, spec.Nodes[0], nil, new(transport.Network)))
		defer b.close()
		p := &player{testbed: b, ctx: context.Background(), began: time.Now()}
		time.AfterFunc(time.Millisecond, func() { b.post(event{socket: &enumSocket{}, err: context.DeadlineExceeded}) })
		if err := p.listen(time.Now().Add(-time.Second), nil, func() bool { return false }); err == nil {
			t.Error("the wait ended with news still unread")
		}
	})
}

// These cases allow the end of the association, or end with the link down.
func TestDeviceThatDiesOnItsLinkNeverPasses(t *testing.T) {
	for name, c := range map[string]struct {
		role, steps, last string
		closes            bool
	}{
		"an ASP crashes":    {"asp\n  link: down", "{expect: ASPUP, reply: {send: ERR, error_code: 13}}\nallow: [ASPUP, closed]\nsilence: 500ms", "ERR", true},
		"an ASP hangs":      {"asp\n  link: down", "{expect: ASPUP, reply: {send: ERR, error_code: 13}}\nallow: [ASPUP, closed]\nsilence: 500ms", "ERR", false},
		"a gateway crashes": {"gateway", "{send: ERR, error_code: 1}\neither: [[{expect: closed}], [{silence: 500ms}]]", "ERR", true},
	} {
		t.Run(name, func(t *testing.T) {
			breaking := func(forGood bool) device {
				var dead bool
				return device{node: "donor", quirk: func(m *passing) {
					m.dropped = dead
					if !m.to(c.last) {
						return
					}
					dead = forGood
					if c.closes {
						_ = m.tester.Close() // as the system does for a process that has ended
					}
				}}
			}
			cases := groundedCase(t, c.role, "choice", c.steps)
			wantResult(t, breaking(true).play(t, Options{}, cases)[0], report.Error, "did not come back")
			wantResult(t, breaking(false).play(t, Options{}, cases)[0], report.Pass)
		})
	}
}

func TestFloodOfAllowedMessagesFails(t *testing.T) {
	d := device{node: "donor", quirk: func(m *passing) {
		if m.from("UBA") {
			m.flush()
			go func() {
				for range 2 * maxUnasked {
					m.inject("0100 2c 01 00")
				}
			}()
		}
	}}
	cases := groundedCase(t, "exchange", "profile", "allow: CPG\nsend: UBL\nexpect: UBA")
	wantResult(t, d.play(t, Options{Once: true}, cases)[0], report.Fail, "a flood")
}
