package order

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

var (
	epoch   = time.Date(2025, 3, 4, 9, 0, 0, 0, time.UTC)
	parties = []string{"donor", "recipient", "holder", "stranger"}
	steps   = []Step{Approve, Refuse, Confirm, PortOut, PortIn, Withdraw, Acknowledge}
	// procedure is the way to completion.
	procedure = []Duty{{"donor", Approve}, {"recipient", Confirm}, {"donor", PortOut}, {"recipient", PortIn}}
)

func at(d time.Duration) Moment { return Moment{Now: epoch.Add(d)} }

func command(s Step) Command {
	if s == Refuse {
		return Command{Step: s, Order: 1, Reason: "no"}
	}
	return Command{Step: s, Order: 1}
}

// after returns an order that has taken so many steps of the procedure.
func after(taken int, notBefore time.Time) *Order {
	o := &Order{ID: 1, Number: number.MustParse("01098000001"), Donor: Party{Name: "donor"}, Recipient: Party{Name: "recipient"}, Holder: Party{Name: "holder"}, NotBefore: notBefore}
	_ = at(0).Open(o)
	for _, d := range procedure[:taken] {
		_, _ = at(0).Take(o, d.Operator, command(d.Step))
	}
	return o
}

func TestEachStepHasItsLimit(t *testing.T) {
	for taken, limit := range []time.Duration{120 * time.Second, 30 * time.Minute, 120 * time.Second, 120 * time.Second} {
		d, o := procedure[taken], after(taken, time.Time{})
		state := o.State
		if _, refusal := at(limit).Take(o, d.Operator, command(d.Step)); refusal == nil || refusal.Code != TooLate {
			t.Errorf("%s after %s: %v", d.Step, limit, refusal)
		}
		at(limit - 1).Tick(o)
		if o.State != state {
			t.Errorf("%s ended early", state)
		}
		at(limit).Tick(o)
		if o.State != Expired || o.EndedIn != state {
			t.Errorf("%s became %s", state, o.State)
		}
		if changed, refusal := at(limit-1).Take(after(taken, time.Time{}), d.Operator, command(d.Step)); !changed {
			t.Errorf("%s just in time: %v", d.Step, refusal)
		}
	}
}

func TestAPortWaitsForItsEffectiveTime(t *testing.T) {
	o := after(2, epoch.Add(5*time.Hour))
	at(5*time.Hour - 1).Tick(o)
	if _, refusal := at(time.Hour).Take(o, "donor", command(PortOut)); refusal == nil || refusal.Text != "order 1 awaits its effective time, 2025-03-04T14:00:00Z, not port-out" {
		t.Errorf("an early port-out: %v", refusal)
	}
	at(6 * time.Hour).Tick(o)
	if o.State != PortingOut || !o.Due.Equal(epoch.Add(6*time.Hour+120*time.Second)) {
		t.Errorf("a late start must leave the donor its whole time: %+v", o)
	}
}

func TestRetractionHasItsLimit(t *testing.T) {
	const limit = 14 * 24 * time.Hour
	o := after(4, time.Time{})
	if _, refusal := at(limit+1).Retract(o, 2, ""); refusal == nil || refusal.Code != TooLate || o.Retraction != 0 {
		t.Errorf("too late: %v", refusal)
	}
	back, refusal := at(limit).Retract(o, 2, "")
	if refusal != nil || back.Recipient.Name != "donor" || !slices.Equal(back.Duties(), []Duty{{"recipient", PortOut}}) {
		t.Errorf("in time: %+v, %v", back, refusal)
	}
}

// moves is the whole procedure, written apart from the machine: state, operator and step give the next state.
var moves = map[string]State{
	"requested donor approve": Approved, "requested donor refuse": Refused, "approved recipient confirm": Scheduled,
	"porting_out donor port-out": PortingIn, "porting_in recipient port-in": Completed,
	"requested recipient withdraw": Withdrawn, "approved recipient withdraw": Withdrawn, "scheduled recipient withdraw": Withdrawn,
	"porting_out recipient withdraw": Withdrawn, "porting_in recipient withdraw": Withdrawn,
}

func clone(o *Order) *Order {
	c := *o
	c.Log = slices.Clone(o.Log)
	return &c
}

// try takes a step, and returns what is wrong with the outcome.
func try(o *Order, m Moment, by string, c Command) error {
	before := clone(o)
	want, legal := moves[fmt.Sprint(o.State, " ", by, " ", c.Step)]
	legal = legal && (o.State == Scheduled || m.Now.Before(o.Due))
	if want == Scheduled && m.Limits.Notice == 0 {
		want = PortingOut
	}
	entitled := by == "donor" && slices.Contains([]Step{Approve, Refuse, PortOut}, c.Step) || by == "recipient" && slices.Contains([]Step{Confirm, PortIn, Withdraw}, c.Step)
	if c.Step == Acknowledge {
		entitled = by == "donor" || by == "recipient" || by == "holder" && o.State == Completed
		want, legal = o.State, entitled && !o.State.Open() && !o.took(by, Acknowledge)
	}
	changed, refusal := m.Take(o, by, c)
	switch {
	case changed != legal || changed && (refusal != nil || o.State != want):
		return fmt.Errorf("%s by %s took %s to %s: changed %v, %w", c.Step, by, before.State, o.State, changed, error(refusal))
	case !changed && !reflect.DeepEqual(o, before):
		return fmt.Errorf("%s by %s was not taken, yet made %+v of %+v", c.Step, by, o, before)
	case !changed && refusal == nil && !before.took(by, c.Step):
		return fmt.Errorf("%s by %s in %s was taken for a repeat", c.Step, by, o.State)
	case entitled == (refusal != nil && refusal.Code == WrongOperator):
		return fmt.Errorf("%s by %s in %s: %w", c.Step, by, o.State, error(refusal))
	case o.State.Open() == o.Due.IsZero():
		return fmt.Errorf("state %s is due at %s", o.State, o.Due)
	}
	if again, refusal := m.Take(clone(o), by, c); changed && (again || refusal != nil) {
		return fmt.Errorf("a repeat of %s: changed %v, %w", c.Step, again, error(refusal))
	}
	return nil
}

func TestOnlyTheProceduresMovesAreMade(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		o, m := after(rapid.IntRange(0, 4).Draw(t, "taken"), time.Time{}), at(0)
		m.Limits.Notice = rapid.SampledFrom([]time.Duration{0, time.Minute}).Draw(t, "notice")
		t.Repeat(map[string]func(*rapid.T){
			"step": func(t *rapid.T) {
				for _, by := range parties {
					for _, step := range steps {
						if err := try(clone(o), m, by, command(step)); err != nil {
							t.Fatal(err)
						}
					}
				}
				_, _ = m.Take(o, rapid.SampledFrom(parties).Draw(t, "by"), command(rapid.SampledFrom(steps).Draw(t, "step")))
			},
			"wait": func(t *rapid.T) {
				m.Now = m.Now.Add(time.Duration(rapid.IntRange(0, 7).Draw(t, "wait")) * 20 * time.Second)
			},
			"tick": func(*rapid.T) { m.Tick(o) },
		})
	})
}

func TestMakePlain(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := string(rapid.SliceOfN(rapid.SampledFrom([]byte("a \n\x1b\xc2\x9b\xff\xea\xb0\x80")), 0, 300).Draw(t, "text"))
		if plain := MakePlain(text); !PlainText(plain) || PlainText(text) && plain != text {
			t.Fatalf("%q became %q", text, plain)
		}
	})
}

func FuzzCommand(f *testing.F) {
	for _, step := range steps {
		data, _ := json.Marshal(command(step))
		f.Add(data, uint8(0), uint8(0))
	}
	f.Add([]byte(`{"step":"approve","order":1,"bill":9223372036854775807,"subscriber":"\u0000"}`), uint8(1), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, taken, by uint8) {
		var c Command
		if json.Unmarshal(data, &c) != nil || c.Check() != nil || c.Step == Request || c.Step == Retract {
			return
		}
		if err := try(after(int(taken%5), time.Time{}), at(time.Second), parties[by%4], c); err != nil {
			t.Error(err)
		}
	})
}
