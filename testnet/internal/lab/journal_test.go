package lab

import (
	"context"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// bench is the built-in lab with its origin played by a device, which is a second lab.
type bench struct {
	t       *testing.T
	device  *Lab
	journal *Journal
}

func newBench(t *testing.T, scheme string, here ...string) bench {
	pipes := new(transport.Network)
	text := string(testtool.Must(fs.ReadFile(labfile.Builtin(), labfile.BuiltinName)))
	text = strings.Replace(text, "data: ported.csv", "records: [{number: 01098000002, rn: 1403}, {number: 01098000003, rn: 1403}]", 1)
	port := 2905
	text = regexp.MustCompile(`from: origin, to: \w+}`).ReplaceAllStringFunc(text, func(link string) string {
		port++
		return fmt.Sprintf(`%s, address: "pipe://lab:%d"}`, strings.TrimSuffix(link, "}"), port)
	})
	start := func(text string, only ...string) *Lab {
		spec := testtool.Must(labfile.Parse("lab.yaml", []byte(text), labfile.Overrides{Transport: "pipe", Scheme: scheme}))
		l := testtool.Must(Start(t.Context(), spec, Options{Pipes: pipes, Only: only}))
		t.Cleanup(l.Close)
		return l
	}
	var elsewhere []string
	for _, name := range []string{"origin", "donor", "recipient", "transit", "npdb"} {
		if !strings.Contains(fmt.Sprint(here), name) {
			elsewhere = append(elsewhere, name)
		}
	}
	l := start(strings.Replace(text, "point_code: 1,", "point_code: 1, external: true,", 1), here...)
	b := bench{t, start(text, elsewhere...), l.StartJournal()}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	testtool.Check(t, b.device.WaitReady(ctx))
	testtool.Check(t, l.WaitReady(ctx))
	return b
}

func (b bench) call(dn string, hold time.Duration) {
	dial := gmsc.Dial{Number: testtool.Must(number.Parse(dn)), Calling: testtool.Must(number.Parse("01099000001"))}
	b.device.Call(b.t.Context(), b.device.Local(b.device.Spec.Origin), dial, hold)
}

// settled returns the calls once those that are over have been seen to be.
func (b bench) settled() (calls []*CallRecord, sampling bool) {
	time.Sleep(time.Second)
	return b.journal.Calls()
}

func brief(r *CallRecord) string {
	return fmt.Sprintf("%s %s by %q, cause %d, %d queries, %d messages, failed %t", r.Number, r.State, r.ServedBy, r.Cause, r.Queries, len(r.Packets), r.Failed)
}

func TestJournalJoinsADevicesCalls(t *testing.T) {
	all := []string{"donor", "recipient", "transit", "npdb"}
	for _, c := range []struct {
		scheme, number string
		here           []string
		want           string
	}{
		{"qor", "01098000002", all, `answered by "recipient", cause 16, 1 queries, 10 messages, failed false`},
		{"acq", "01098000002", all, `answered by "recipient", cause 16, 1 queries, 7 messages, failed false`},
		{"onward", "01098000003", all, `released by "recipient", cause 17, 1 queries, 8 messages, failed true`},
		{"acq", "01098000009", all, `released by "", cause 1, 1 queries, 5 messages, failed true`},
		{"acq", "01098000002", []string{"npdb"}, `queried by "", cause 0, 1 queries, 2 messages, failed false`},
	} {
		t.Run(fmt.Sprint(c.scheme, c.number, c.here), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, c.scheme, c.here...)
				for range 3 { // with no pause, so that they could be taken for one
					b.call(c.number, 0)
				}
				calls, sampling := b.settled()
				if len(calls) != 3 || sampling {
					t.Errorf("%d calls, sampling %t", len(calls), sampling)
				}
				for _, r := range calls {
					if brief(r) != c.number+" "+c.want || !r.Device || r.Partial {
						t.Errorf("got %s, device %t, partial %t\nwant %s", brief(r), r.Device, r.Partial, c.want)
					}
				}
			})
		})
	}
}

func TestJournalSamplesALoadAndKeepsADevicesFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "qor", "donor", "recipient", "transit", "npdb")
		b.call("01098000003", 0)
		const placed = 3000
		for range placed {
			b.call("01098000002", 3*time.Millisecond)
		}
		calls, sampling := b.settled()
		if !sampling || len(calls) > shelfSize+1 || calls[0].ID > placed/2 {
			t.Errorf("sampling is %t, with %d calls kept of %d seen", sampling, len(calls), calls[0].ID)
		}
		for _, r := range calls {
			if r.Failed != (r.ID == 1) {
				t.Errorf("call %d: %s", r.ID, brief(r))
			}
		}
		if oldest := calls[len(calls)-1]; oldest.Cause != 17 || b.journal.Call(1) != oldest || b.journal.Call(2) != nil {
			t.Errorf("the oldest call is %s", brief(oldest))
		}

		time.Sleep(time.Minute)
		b.call("01098000001", 0)
		calls, sampling = b.settled()
		if sampling || calls[0].ServedBy != "donor" || calls[0].Partial {
			t.Errorf("after the load, sampling is %t and the newest call is %s", sampling, brief(calls[0]))
		}
	})
}

// A sample may end between a call's steps, and so must not take the donor's release for the call's.
func TestJournalJudgesASampleByWhatItSaw(t *testing.T) {
	const messages = 10
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "qor", "donor", "recipient", "transit", "npdb")
		time.Sleep(journalTick / 2) // so that no call meets a tick or a heartbeat
		sample := func(dn string, left int, midway bool) *CallRecord {
			time.Sleep(time.Minute)
			b.journal.follower.mu.Lock()
			b.journal.left = left
			if midway {
				b.journal.missed()
			}
			b.journal.follower.mu.Unlock()
			b.call(dn, 0)
			calls, _ := b.settled()
			return calls[0]
		}
		for left := 1; left <= messages; left++ {
			r := sample("01098000002", left, false)
			if r.Failed || r.Partial != (left < messages) {
				t.Errorf("from %d messages: %s, partial %t", left, brief(r), r.Partial)
			}
		}
		if r := sample("01098000003", messages, true); !r.Failed || r.Cause != 17 || !r.Partial {
			t.Errorf("a busy number, early in a sample: %s, partial %t", brief(r), r.Partial)
		}
	})
}

func TestJournalEndsACallWhoseGroupIsReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "acq", "donor", "recipient", "transit", "npdb")
		origin, donor := b.device.Local(b.device.Spec.Origin), testtool.Must(b.device.Spec.Node("donor"))
		time.AfterFunc(time.Second, func() {
			origin.Point.Do(func() { testtool.Check(t, origin.Exchange.ISUP().Reset(donor.Code, isup.Range{First: 1, Last: 31})) })
		})
		b.call("01098000001", time.Hour)
		calls, _ := b.settled()
		if len(calls) != 1 || calls[0].State != Answered {
			t.Errorf("%d calls, and the newest is %s", len(calls), brief(calls[0]))
		}
	})
}

// The second call's IAM to the donor comes when the first call is between its query and its next IAM.
func TestJournalTellsATwinsFirstStepFromANextStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "qor", "donor", "recipient", "transit", "npdb")
		testtool.Must(b.device.AddFault(fault.Rule{Kind: "delay", Node: "origin", Link: "origin-recipient", By: 10 * time.Millisecond}))
		var first sync.WaitGroup
		first.Go(func() { b.call("01098000002", 0) })
		time.Sleep(time.Millisecond)
		b.call("01098000002", 0)
		first.Wait()
		calls, _ := b.settled()
		for _, r := range calls {
			if len(calls) != 2 || r.Queries != 1 || len(r.Packets) != 10 {
				t.Errorf("one of %d calls is %s", len(calls), brief(r))
			}
		}
	})
}
