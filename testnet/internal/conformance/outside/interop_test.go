package outside

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/outside/ss7switch"
	"github.com/portlab-ss7/portlab/trace"
)

// rig is the libss7 switch among portlab's own nodes, over M2PA.
type rig struct {
	*testing.T
	ctx     context.Context
	device  *ss7switch.Switch
	lab     *testnet.Lab
	capture string
	ansi    bool
}

func newRig(t *testing.T, c ss7switch.Config) *rig {
	testtool.Long(t)
	t.Parallel()
	testtool.Need(t, "tshark")
	c.M2PA, c.Log = true, deviceLog()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	r := &rig{T: t, ctx: ctx, device: ss7switch.Start(t, c), capture: filepath.Join(t.TempDir(), "calls.pcap"), ansi: c.ANSI}
	r.start()
	return r
}

func (r *rig) start() {
	r.Helper()
	lab, err := testnet.Start(r.Context(), testnet.Options{File: r.device.Lab, Pcap: r.capture})
	testtool.Check(r, err)
	r.Cleanup(func() { _ = lab.Close() })
	r.lab = lab
}

func (r *rig) call(from, number string, want testnet.Result) {
	r.Helper()
	call, err := r.lab.Dial(r.ctx, testnet.Dial{From: from, Number: number})
	testtool.Check(r, err)
	if call.Result != want {
		r.Fatalf("the call to %s was %s, not %s:\n%s", number, call.Result, want, call.Ladder())
	}
	testtool.Check(r, r.lab.WaitIdle(r.ctx))
}

// callFromSwitch has the switch call a number that west serves, and hang up.
func (r *rig) callFromSwitch(number string) {
	r.Helper()
	testtool.Check(r, r.device.Do(r.ctx, "call", "NUMBER="+number, "CALLING="+ss7switch.Local))
	reached := func(n testnet.NodeStatus) bool { return n.Name == "west" && n.Calls == 1 }
	for !slices.ContainsFunc(r.lab.Status(), reached) {
		if r.ctx.Err() != nil {
			r.Fatalf("the switch's call to %s did not reach west", number)
		}
		time.Sleep(10 * time.Millisecond)
	}
	testtool.Check(r, r.device.Do(r.ctx, "hang-up"))
	testtool.Check(r, r.lab.WaitIdle(r.ctx))
}

// expect holds the capture to tshark: it is clean, and has these IAMs, answers and refusals on M2PA.
// Each line has the two point codes, the message type, and then what the message has of the fields.
func (r *rig) expect(fields []string, want ...string) {
	r.Helper()
	testtool.Check(r, r.lab.Close())
	var options []string
	if r.ansi {
		options = []string{"-o", "mtp3.standard:ANSI"}
	}
	testtool.Clean(r, r.capture, options...)
	const filter = "m2pa && (isup.message_type in {1, 9} || isup.message_type == 12 && !(isup.cause_indicator == 16 || ansi_isup.cause_indicator == 16))"
	var got []string
	for _, line := range testtool.Fields(r, r.capture, filter, append([]string{"mtp3.opc", "mtp3.dpc", "isup.message_type"}, fields...), options...) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	if !slices.Equal(got, want) {
		r.Errorf("tshark reads:\n%s\nand should read:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

var ituFields = []string{"isup.called", "isup.called_party_nature_of_address_indicator", "isup.cause_indicator"}

func TestQoRWithLibss7OverM2PA(t *testing.T) {
	r := newRig(t, ss7switch.Config{Transport: "sctp+udp"})
	r.call("east", ss7switch.PortedOut, testnet.Answered)
	r.call("west", ss7switch.PortedIn, testnet.Answered)
	r.callFromSwitch(ss7switch.PortedAway)
	r.expect(ituFields,
		"1 2 1 2025550002 3", "2 1 12 14", // the switch is the donor
		"3 2 1 14022015550005 8", "2 3 9", // the recipient
		"2 1 1 2015550002F 3", "1 2 12 14", "2 3 1 14032015550002F 8", "3 2 9") // and the originator
}

func TestANSIPortedCallsWithLibss7OverM2PA(t *testing.T) {
	r := newRig(t, ss7switch.Config{ANSI: true})
	r.call("west", ss7switch.PortedIn, testnet.Answered)
	r.callFromSwitch(ss7switch.PortedAway)
	r.expect([]string{"isup.called", "isup.generic_number", "isup.forw_call_ported_num_trans_indicator"},
		"3 2 1 2025550000 2015550005 1", "2 3 9",
		"2 3 1 2035550000 2015550002 1", "3 2 9")
}

func TestLibss7WithNoPortability(t *testing.T) {
	r := newRig(t, ss7switch.Config{NoPortability: true})
	r.call("east", ss7switch.Local, testnet.Answered)
	r.call("east", ss7switch.PortedOut, testnet.Released)
	r.callFromSwitch(ss7switch.West)
	r.expect(ituFields, "1 2 1 2025550001 3", "2 1 9", "1 2 1 2025550002 3", "2 1 12 1", "2 3 1 2035550001F 3", "3 2 9")
}

func TestLibss7AlignsAgainAfterARestart(t *testing.T) {
	r := newRig(t, ss7switch.Config{})
	testtool.Check(t, r.lab.Close())
	r.start()
	r.call("east", ss7switch.Local, testnet.Answered)
	r.expect(ituFields, "1 2 1 2025550001 3", "2 1 9")
}

// withWest returns the ISUP messages between the switch and west since west's first resets. West's are in lower case.
func (r *rig) withWest() (types []string) {
	testtool.Check(r, r.lab.Flush())
	capture, err := os.ReadFile(r.capture)
	testtool.Check(r, err)
	// The file may end in a frame that is still being written.
	_, _ = trace.Decode(bytes.NewReader(capture), trace.Options{}, func(m trace.Message) error {
		switch ends := m.Field("opc") + m.Field("dpc"); {
		case m.Protocol != "isup":
		case ends == "23" && m.Type == "GRA":
			types = nil
		case ends == "23":
			types = append(types, m.Type)
		case ends == "32":
			types = append(types, strings.ToLower(m.Type))
		}
		return nil
	})
	return types
}

func TestLibss7Actions(t *testing.T) {
	call := []string{"call", "NUMBER=" + ss7switch.West, "CALLING=" + ss7switch.Local}
	on := func(action, cics string, more ...string) []string {
		return append([]string{action, "PEER=west", "CICS=" + cics}, more...)
	}
	for name, test := range map[string]struct {
		actions [][]string
		// want has the messages that follow each action.
		want []string
	}{
		"overlap":    {[][]string{append(call, "OVERLAP=yes"), {"hang-up"}}, []string{"IAM SAM acm anm", "REL rlc"}},
		"continuity": {[][]string{append(call, "CONTINUITY=pass"), {"hang-up"}}, []string{"IAM COT acm anm", "REL rlc"}},
		"suspension": {[][]string{call, {"suspend"}, {"resume"}, {"hang-up"}}, []string{"IAM acm anm", "SUS", "RES", "REL rlc"}},
		"test-call":  {[][]string{on("check-continuity", "5", "CONTINUITY=fail")}, []string{"CCR COT CCR REL rlc"}},
		"blocking": {
			[][]string{on("block", "5"), on("reset", "5"), on("unblock", "5"), on("block-hardware", "40"), on("unblock-hardware", "40")},
			[]string{"BLO bla", "RSC rlc BLO bla", "UBL uba", "CGB cgba", "CGU cgua"},
		},
		"groups": {[][]string{on("reset", "1-32"), on("query-circuits", "1-4")}, []string{"GRS gra", "CQM cqr"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, ss7switch.Config{})
			var want []string
			for i, action := range test.actions {
				testtool.Check(t, r.device.Do(r.ctx, action[0], action[1:]...))
				want = append(want, strings.Fields(test.want[i])...)
				for len(r.withWest()) < len(want) && r.ctx.Err() == nil {
					time.Sleep(20 * time.Millisecond)
				}
			}
			if got := r.withWest(); !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}
