package siptest

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// clearingLabs returns, for a callee, a lab whose caller sends the BYE itself and one where a gateway does.
func clearingLabs(callee *agent, t1 string) map[string]string {
	return map[string]string{
		"01098000002": deviceLab(callee.addr, `{address: ":0"}`, `{address: ":0", t1: `+t1+`}`),
		"01096000002": example("interworking.yaml",
			"network: voip, npdb: npdb", fmt.Sprintf("network: voip, external: true, sip: %q", callee.addr),
			"network: cable,", `network: cable, sip: ":0",`,
			"point_code: 4,", `point_code: 4, sip: {address: ":0", t1: `+t1+"},"),
	}
}

const silence = 0

// answerAndRefuseBye takes one call.
func (a *agent) answerAndRefuseBye(status int) {
	a.reply(a.receive("INVITE"), "200 OK")
	a.receive("ACK")
	bye := a.receive("BYE")
	if status != silence {
		a.reply(bye, fmt.Sprint(status, " Whatever"))
	}
}

func TestACallWhoseByeFailsIsNotCompleted(t *testing.T) {
	for _, status := range []int{200, 404, 481, 500} {
		callee := newAgent(t)
		for number, text := range clearingLabs(callee, "500ms") {
			lab, done := start(t, testnet.Options{Text: text, Scheme: "acq"}), make(chan *testnet.Call, 1)
			go func() { done <- testtool.Must(lab.Call(t.Context(), number)) }()
			callee.answerAndRefuseBye(status)
			c, failed := <-done, status != 200
			if c.Unconfirmed != failed || failed && c.ByeStatus != status || !failed && c.ByeStatus != 0 {
				t.Errorf("%s, BYE answered %d: unconfirmed %t, status %d", number, status, c.Unconfirmed, c.ByeStatus)
			}
		}
	}
}

func TestALoadWhoseByesFailDoesNotPass(t *testing.T) {
	for status, t1 := range map[int]string{200: "500ms", 404: "500ms", 481: "500ms", 500: "500ms", silence: "20ms"} {
		callee := newAgent(t)
		for number, text := range clearingLabs(callee, t1) {
			lo := testnet.LoadOptions{Calls: 1}
			lo.File = filepath.Join(t.TempDir(), "numbers")
			testtool.Check(t, os.WriteFile(lo.File, []byte(number+"\n"), 0o600))
			done := make(chan *testnet.LoadResult, 1)
			go func() {
				done <- testtool.Must(testnet.Load(t.Context(), testnet.Options{Text: text, Scheme: "acq"}, lo))
			}()
			callee.answerAndRefuseBye(status)
			want := map[string]int64{}
			if status == silence {
				want["release_unconfirmed"] = 1
			} else if status != 200 {
				want[fmt.Sprint("bye_", status)] = 1
			}
			r := <-done
			if !maps.Equal(r.Failures, want) || r.Completed != int64(1-len(want)) || r.Passed && status != 200 {
				t.Errorf("%s, BYE answered %d: completed %d, failures %v, passed %t", number, status, r.Completed, r.Failures, r.Passed)
			}
		}
	}
}

func TestACallWhoseRELDrawsNoRLCIsNotCompleted(t *testing.T) {
	for _, link := range []string{"origin-transit", "transit-donor"} {
		synctest.Test(t, func(t *testing.T) {
			lab := start(t, testnet.Options{Via: "transit", Transport: "pipe"})
			testtool.Must(lab.AddFault(testnet.Fault{Kind: "drop", Link: link, Messages: []string{"RLC"}}))
			if c := testtool.Must(lab.Call(t.Context(), "01098000001")); c.Result != testnet.Answered || !c.Unconfirmed {
				t.Errorf("with no RLC on %s:\n%s", link, c.Ladder())
			}
		})
	}
}

func TestByesThatCrossAreNoFailure(t *testing.T) {
	e := atGateway(t)
	invite, done := e.callVoIP(t.Context())
	ok := e.callee.reply(invite, "200 OK")
	e.callee.receive("ACK")
	bye := e.callee.receive("BYE")
	e.callee.send(e.origin, e.callee.within(ok, invite, "BYE", 1))
	e.callee.receive("200")
	time.Sleep(20 * time.Millisecond) // the call must not be judged before this response
	e.callee.reply(bye, "481 Gone Already")
	if c := <-done; c.Unconfirmed {
		t.Error(c.Ladder())
	}
}

func TestACallWhoseByeCannotBeSentIsNotCompleted(t *testing.T) {
	callee := newAgent(t)
	// The name is too long for DNS, so no server is asked.
	contact := "Contact: <sip:" + strings.Repeat("x", 64) + ".invalid:5060>"
	for number, text := range clearingLabs(callee, "500ms") {
		lab, done := start(t, testnet.Options{Text: text, Scheme: "acq"}), make(chan *testnet.Call, 1)
		go func() { done <- testtool.Must(lab.Call(t.Context(), number)) }()
		callee.reply(callee.receive("INVITE"), "200 OK", contact)
		if c := <-done; c.Result != testnet.Answered || !c.Unconfirmed {
			t.Errorf("%s:\n%s", number, c.Ladder())
		}
		lab.logged("cannot be looked up")
	}
}
