package edge

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

var d = number.MustParse

func point(t *testing.T) *mtp3.Point {
	p := mtp3.NewPoint(mtp3.Config{Name: "edge", Code: 1})
	t.Cleanup(p.Close)
	return p
}

func TestWhatIsDialledIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var code Code
		keys := rapid.StringMatching(`[*#][0-9*#]{1,7}`).Draw(t, "code")
		if err := code.UnmarshalText([]byte(keys)); err != nil || code.String() != keys {
			t.Fatalf("%q: %v", code, err)
		}
		rn, dn := d(rapid.StringMatching(`[0-9A-F]{1,15}`).Draw(t, "rn")), d(rapid.StringMatching(`[0-9]{1,15}`).Draw(t, "dn"))
		dialled := code.Join(rn, dn)
		if fits := len(keys)+rn.Len()+1+dn.Len() <= number.Max; fits == dialled.IsZero() {
			t.Fatalf("dialled %q", dialled)
		} else if !fits {
			return
		}
		read, coded := code.ReadUser(code.User(dialled))
		if gotRN, gotDN, err := code.Split(read); !coded || gotRN != rn || gotDN != dn {
			t.Fatalf("%s reads as %s and %s: %v", code.User(dialled), gotRN, gotDN, err)
		}
	})
}

func FuzzCode(f *testing.F) {
	for _, user := range []string{"*14*1403*01098000002", "%2A14%2AB1*0;x=y", "*14*", "*14***", "%23", "%", "+821098000002"} {
		f.Add("*14*", user)
		f.Add("#1", user)
	}
	f.Fuzz(func(t *testing.T, keys, user string) {
		var code Code
		if code.UnmarshalText([]byte(keys)) != nil {
			return
		}
		dialled, coded := code.ReadUser(user)
		if rn, dn, err := code.Split(dialled); err == nil && (!coded || code.Join(rn, dn) != dialled) {
			t.Fatalf("%q reads as %s and %s", user, rn, dn)
		}
	})
}

func TestAnAnnouncedPortHoldsFromItsTimeWithNoFurtherWord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		book, dn := NewBook(point(t), NewProfile(), nil), d("01098000001")
		book.Learn(Entry{DN: dn, RN: d("1402")}, true)
		book.Learn(Entry{DN: dn, RN: d("1402"), NextRN: d("1403"), Effective: time.Now().Add(time.Hour)}, true)
		time.Sleep(time.Hour - time.Second)
		before := book.Hint(dn)
		time.Sleep(time.Second)
		if got := fmt.Sprint(before, book.Hint(dn)); got != "1402 1403" {
			t.Error(got)
		}
	})
}

func TestNoChangeIsLostWhileTheClockStandsStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		book, dn := NewBook(point(t), NewProfile(), nil), d("01098000001")
		book.Learn(Entry{DN: dn, RN: d("1401")}, false)
		for _, rn := range []string{"1402", "1403", "1401"} {
			book.Learn(Entry{DN: dn, RN: d(rn)}, false)
			if early, changes := book.Hint(dn), book.Sync(); early == d(rn) || len(changes.Entries) != 1 || book.Hint(dn) != d(rn) {
				t.Errorf("%s, and then %+v", early, changes)
			}
		}
	})
}

// calls has a handset in a WLAN make a call for each letter: the WLAN would (s)ucceed or (f)ail, in capitals for
// a long call; at a space, an hour passes. It returns a w for each call that tried the WLAN, and an m for the others.
func calls(t *testing.T, policy Policy, script string) (tried string) {
	const wlan, mobile = 2, 3
	synctest.Test(t, func(t *testing.T) {
		p := point(t)
		h := NewHandset(p, mobile, NewBook(p, NewProfile(), nil), policy)
		h.Location = Location{wlan, true}
		for _, step := range script {
			if step == ' ' {
				time.Sleep(time.Hour)
				tried += " "
				continue
			}
			plan, result := h.Route(Call{DN: d("1")}), Result{Reached: true, Answered: true, Length: time.Minute}
			tried += map[mtp3.PointCode]string{wlan: "w", mobile: "m"}[plan.To]
			if step == 'F' || step == 'S' {
				result.Length = 14 * time.Minute
			}
			if plan.To == wlan && step|0x20 == 'f' {
				if next, again := plan.Else(isup.CauseTimerExpiry); !again || next.To != mobile {
					t.Fatal("there is no fall-back")
				}
			}
			plan.Over(result)
		}
	})
	return tried
}

func TestAccessChoice(t *testing.T) {
	with := func(change func(*Policy)) Policy {
		p := DefaultPolicy()
		change(&p)
		return p
	}
	for _, c := range []struct {
		name         string
		policy       Policy
		script, want string
	}{
		{"a first visit is tried", DefaultPolicy(), "fss", "wmm"},
		{"failures lower the share to the threshold", DefaultPolicy(), "ssffs", "wwwwm"},
		{"another threshold", with(func(p *Policy) { p.Threshold = 0.7 }), "ssfs", "wwwm"},
		{"each hour is learnt apart, and kept for the next day", DefaultPolicy(), "f ss" + fmt.Sprintf("%23s", "") + "s", "w ww" + fmt.Sprintf("%23s", "") + "m"},
		{"long calls pay for a try", DefaultPolicy(), "fFfff", "wmwwm"},
		{"unless that is off", with(func(p *Policy) { p.LongCall = 0 }), "FFF", "wmm"},
		{"a WLAN that has got better is found again", with(func(p *Policy) { p.RetryAfter = 2 }), "fssssssss", "wmmwmmwww"},
		{"always", with(func(p *Policy) { p.Choice = AlwaysWLAN }), "fff", "www"},
		{"never", with(func(p *Policy) { p.Choice = AlwaysMobile }), "sss", "mmm"},
	} {
		if got := calls(t, c.policy, c.script); got != c.want {
			t.Errorf("%s: %q gives %q, want %q", c.name, c.script, got, c.want)
		}
	}
}

func TestAWLANsHoursMayPassMidnight(t *testing.T) {
	w := WLAN{Success: 1, Hours: []Hours{{From: 22 * time.Hour, To: 2 * time.Hour}, {From: 12 * time.Hour, To: 13 * time.Hour, Success: 0.5}}}
	for hour, want := range map[int]float64{0: 0, 1: 0, 2: 1, 12: 0.5, 13: 1, 21: 1, 22: 0} {
		if got := w.success(time.Duration(hour) * time.Hour); got != want {
			t.Errorf("at %d: %v", hour, got)
		}
	}
}

// However the registers disagree, a call passes at most two allies.
func TestNoCallLoopsInACommunity(t *testing.T) {
	const operator, size = 9, 4
	random, dn := rand.New(rand.NewPCG(1, 1)), d("1")
	anyPBX := func() mtp3.PointCode { return mtp3.PointCode(random.IntN(size)) }
	for range 2000 {
		pbxs, p := map[mtp3.PointCode]*PBX{}, point(t)
		home := anyPBX()
		for self := range mtp3.PointCode(size) {
			belief := Member{dn, home, Location{anyPBX(), random.IntN(4) > 0}}
			pbxs[self] = NewPBX(p, operator, NewBook(p, NewProfile(), nil), NewRegisters(self, []mtp3.PointCode{0, 1, 2, 3}, []Member{belief}))
		}
		at, call := anyPBX(), Call{DN: dn}
		for hops := 0; ; hops++ {
			plan := pbxs[at].Route(call)
			if plan.Here || plan.Refuse != 0 || plan.To == operator && hops == 0 {
				break
			}
			if plan.To == operator || hops == 2 {
				t.Fatalf("after %d hops the call goes on to %d", hops, plan.To)
			}
			call.From, call.FromNeighbour, at = at, true, plan.To
		}
	}
}
