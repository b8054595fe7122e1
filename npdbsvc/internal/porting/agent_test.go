package porting

import (
	"fmt"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

func TestAgentsMoveTheSubscriber(t *testing.T) {
	r := startRig(t, Config{})
	tables := r.agents(2)
	var o order.Order
	for _, to := range []string{"b", "c"} {
		o = r.await(r.do(to, request(1)).ID)
		if steps(o) != wholeProcedure {
			t.Fatal(steps(o))
		}
		wantServed(t, tables, 1, to)
	}
	eventually(t, func() error {
		o = r.await(o.ID)
		if len(o.Duties()) > 0 || len(o.Log) != 8+3 {
			return fmt.Errorf("the donor, the recipient and the range holder should each acknowledge: %v", o.Log)
		}
		return nil
	})
	back := r.await(r.do("c", order.Command{Step: order.Retract, Order: o.ID}).ID)
	wantServed(t, tables, 1, "b")
	if steps(back) != "[retract announce start port-out port-in complete]" || routeOf(r.master, 1) != "1402" {
		t.Errorf("%s, and the master has %s", steps(back), routeOf(r.master, 1))
	}
	wantServed(t, tables, 0, "a")
}

func TestAgentsRulesAndDelays(t *testing.T) {
	const delay = 30 * time.Millisecond
	r := startRig(t, Config{})
	r.agent("a", AgentConfig{Table: newTable(30), Bill: 10, Delays: Delays{Answer: delay, PortOut: delay}, Rules: []Rule{
		{Prefix: nthDN(11), Bill: 101}, {Prefix: number.MustParse("0101000001"), Refuse: "under contract", Bill: 7},
	}})
	r.agent("b", AgentConfig{Table: newTable(0), MaxBill: new(int64(100)), Delays: Delays{Confirm: delay, PortIn: delay}})
	for i, want := range map[int]string{
		1: "completed 10 ", 11: "withdrawn 101 the bill of 101 is above 100", 12: "refused 7 under contract", 99: "refused 0 no subscriber has this number",
	} {
		o := r.await(r.do("b", request(i)).ID)
		if got := fmt.Sprint(o.State, " ", o.Bill, " ", o.Reason); got != want {
			t.Errorf("%s: %q, want %q", nthDN(i), got, want)
		}
		for j, e := range o.Log {
			if j > 0 && e.By != "" && e.Step != order.Acknowledge && e.Time.Sub(o.Log[j-1].Time) < delay {
				t.Errorf("%s came after %s", e.Step, e.Time.Sub(o.Log[j-1].Time))
			}
		}
	}
}

// The recipient never ports in. The donor's agent restarts in the middle, with its table as it first was.
func TestAHandOverThatIsBrokenOffIsUndone(t *testing.T) {
	r := startRig(t, Config{})
	tables := map[string]*table{"a": newTable(3), "b": newTable(0)}
	donor := r.agent("a", AgentConfig{Table: tables["a"]})
	recipient := r.agent("b", AgentConfig{Table: tables["b"]})
	r.await(r.do("b", request(2)).ID)
	recipient.Close()
	r.agent("b", AgentConfig{Table: tables["b"], Delays: Delays{PortIn: time.Hour}})
	id := r.do("b", request(1)).ID
	eventually(t, func() error {
		if o, err := r.as("a").Order(t.Context(), id); o.State != order.PortingIn {
			return fmt.Errorf("the order is %s: %w", o.State, err)
		}
		return nil
	})
	wantServed(t, tables, 1, "nobody")
	donor.Close()
	tables["a"] = newTable(3)
	r.agent("a", AgentConfig{Table: tables["a"]})
	wantServed(t, tables, 1, "nobody")
	wantServed(t, tables, 2, "b")
	r.do("b", order.Command{Step: order.Withdraw, Order: id})
	wantServed(t, tables, 1, "a")
}

func TestAPassiveAgentOnlyKeepsTheTable(t *testing.T) {
	r := startRig(t, Config{})
	tables := map[string]*table{"a": newTable(2), "b": newTable(0)}
	r.agent("a", AgentConfig{Table: tables["a"]})
	r.agent("b", AgentConfig{Table: tables["b"], Passive: true})
	own, id := r.as("b"), r.do("b", request(1)).ID
	for seen := uint64(0); ; { // the user's own system
		tasks, err := own.Tasks(t.Context(), seen, patience)
		testtool.Check(t, err)
		if tasks[0].Step == order.Acknowledge {
			break
		}
		seen = tasks[0].Seq
		r.do("b", order.Command{Step: tasks[0].Step, Order: id})
	}
	wantServed(t, tables, 1, "b")
}

func TestAgentsForgetThePortsOfACentreThatStartsAfresh(t *testing.T) {
	r := startRig(t, Config{})
	tables := r.agents(3)
	r.await(r.do("b", request(1)).ID)
	wantServed(t, tables, 1, "b")
	r.stop()
	r.resume()
	r.await(r.do("c", request(2)).ID)
	wantServed(t, tables, 1, "a")
	wantServed(t, tables, 2, "c")
}
