package gmsc

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// An IAM up to its pointer to the optional part, and then the whole of one for 2079460010.
	iamHead  = "01 00 01 00 20 01 0a 00 02 "
	plainIAM = iamHead + "00 07 03 10 02 97 64 00 01"
	ansiIAM  = "01 00 01 00 20 01 0a 03 06 00 03 80 90 a2 07 03 10 02 97 64 00 01"

	acm, anm, rlc = "01 00 06 16 14 00", "01 00 09 00", "01 00 10 00"
	samOf5, stop  = "01 00 02 02 00 02 80 05", "01 00 02 02 00 02 80 0f"
)

func (r *rig) wait(d time.Duration, want ...string) {
	r.t.Helper()
	r.point.Do(func() { r.sent = nil })
	time.Sleep(d)
	synctest.Wait()
	r.point.Do(func() {
		if !slices.Equal(r.sent, want) {
			r.t.Errorf("after %s the exchange sent %q, want %q", d, r.sent, want)
		}
	})
}

func TestANSIOnTheWire(t *testing.T) {
	connects := func(cfg *Config) {
		servingTheNumber(cfg)
		cfg.Subscribers = subscriberMap{"02079460010": {State: Connects}}
	}
	r := newRig(t, ACQ, "ansi", connects)
	r.step(caller, ansiIAM, "1: "+anm+", priority 2")
	r.step(caller, "01 00 0c 02 00 02 80 90", "1: 01 00 10, priority 2")
	// No SAM can follow a short number.
	r.step(caller, "01 00 01 00 20 01 0a 03 06 00 03 80 90 a2 04 03 10 02 97", "1: 01 00 0c 02 00 02 84 9c, priority 1")
}

func TestCompatibilityInstructions(t *testing.T) {
	const offering = iamHead + "09 07 03 10 02 97 64 00 01 4e 01 81 00"
	r := newRig(t, Dropback, "itu-separate-dn", withoutTrunkPrefix)
	r.step(caller, plainIAM, "2: "+iamHead+"09 07 03 10 02 97 64 00 01 4e 01 81 77 01 00 39 04 4e c0 77 c0 3d 01 0f 00")
	r.step(donor, "01 00 0c 02 04 02 84 97 0c 04 06 10 41 30 00", "2: "+rlc,
		"3: "+iamHead+"06 04 06 10 41 30 7d 07 03 90 02 97 64 00 01 8d 01 83 39 08 7d 80 8d c0 77 c0 8b c0 77 01 01 8b 04 03 02 81 01 3d 01 0f 00")

	newRig(t, Dropback, "itu-separate-dn", func(cfg *Config) {
		servingTheNumber(cfg)
		cfg.Subscribers = nil
	}).step(caller, offering, "1: 01 00 0c 02 04 02 84 97 0c 04 06 10 41 30 77 01 01 8c 03 03 01 81 39 04 77 c0 8c c0 00")

	newRig(t, ACQ, "itu-separate-rn", func(cfg *Config) {
		withoutTrunkPrefix(cfg)
		testtool.Check(t, cfg.Profile.Compatibility.NetworkRoutingNumber.UnmarshalText([]byte("94")), cfg.Profile.Compatibility.NPFI.UnmarshalText([]byte("none")))
	}).step(caller, plainIAM, "3: "+iamHead+"09 07 03 10 02 97 64 00 01 84 03 11 41 30 8d 01 83 39 02 84 94 3d 01 0f 00")

	for _, text := range []string{"", "40", "100", "pass"} {
		if new(Instruction).UnmarshalText([]byte(text)) == nil {
			t.Errorf("instruction %q is taken", text)
		}
	}
}

func TestTheEndOfANumberOfVaryingLength(t *testing.T) {
	varying := func(cfg *Config) {
		servingTheNumber(cfg)
		cfg.Subscribers = subscriberMap{"02079460010": {}, "020794600105": {State: Connects}}
		cfg.MayGrow = func(dn Digits) bool { return dn.Len() < 12 }
	}
	synctest.Test(t, func(t *testing.T) {
		byAnalysis := newRig(t, QoR, "korea", varying)
		byAnalysis.step(caller, plainIAM)
		byAnalysis.step(caller, samOf5, "1: 01 00 07 16 14 00")

		byDigit := newRig(t, QoR, "korea", varying)
		byDigit.step(caller, plainIAM)
		byDigit.step(caller, stop, "1: "+acm, "1: "+anm)

		byTimer := newRig(t, QoR, "korea", varying)
		byTimer.step(caller, plainIAM)
		byTimer.wait(3999 * time.Millisecond)
		byTimer.wait(time.Millisecond, "1: "+acm, "1: "+anm)

		transit := newRig(t, Onward, "korea", func(cfg *Config) { cfg.MayGrow = func(Digits) bool { return true } })
		transit.step(caller, plainIAM)
		transit.wait(4*time.Second, "2: "+iamHead+"0a 08 83 10 02 97 64 00 01 0f 3d 01 0f 00")
	})
}

func TestLaterDigitsArePassedOn(t *testing.T) {
	r := newRig(t, QoR, "itu-concatenated", withoutTrunkPrefix)
	r.deliver(caller, testtool.Hex(plainIAM))
	r.step(caller, samOf5, "2: "+samOf5)
	r.step(donor, "01 00 0c 02 00 02 84 8e", "2: "+rlc, "3: "+iamHead+"0c 0a 88 10 41 30 02 97 64 00 01 05 8d 01 83 39 02 8d c0 3d 01 0f 00")

	separate := newRig(t, ACQ, "itu-separate-dn", nil)
	separate.deliver(caller, testtool.Hex(plainIAM))
	separate.step(caller, samOf5, "3: 01 00 43 01 05 02 80 05 38 01 80 00")
	if !strings.Contains(separate.log.String(), "set max_number_length") {
		t.Errorf("the log is %q", separate.log.String())
	}
}

// slowNPDB answers when the test says.
type slowNPDB struct {
	asked   []string
	handler query.AnswerHandler
}

func (db *slowNPDB) Resolve(q query.Query, h query.AnswerHandler) {
	db.asked, db.handler = append(db.asked, q.DN.String()), h
}

func TestDigitsDuringAQueryAreAskedAbout(t *testing.T) {
	db := new(slowNPDB)
	r := newRig(t, ACQ, "korea", func(cfg *Config) { cfg.NPDB = db })
	r.step(caller, plainIAM)
	r.step(caller, samOf5)
	r.point.Do(func() { db.handler.Answered(query.Answer{}, nil) })
	r.point.Do(func() { db.handler.Answered(query.Answer{Ported: true, RN: number.MustParse("1403")}, nil) })
	if !slices.Equal(db.asked, []string{"02079460010", "020794600105"}) || len(r.sent) != 1 || r.sent[0][0] != '3' {
		t.Errorf("asked about %q, and sent %q", db.asked, r.sent)
	}
}

func TestContinuityChecks(t *testing.T) {
	const checked, passed, failed = "01 00 01 04 20 01 0a 00 02 00 07 03 10 02 97 64 00 01", "01 00 05 01", "01 00 05 00"
	const relayed = "2: 01 00 01 08 20 01 0a 00 02 09 07 03 10 02 97 64 00 01 3d 01 0f 00"
	const temporaryFailure = "01 00 0c 02 00 02 82 a9"
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Onward, "korea", nil)
		r.step(caller, checked, relayed)
		r.step(caller, passed, "2: "+passed)
		r.wait(15 * time.Second)

		r = newRig(t, Onward, "korea", nil)
		r.step(caller, checked, relayed)
		r.step(caller, failed, "2: "+temporaryFailure)

		r = newRig(t, Onward, "korea", nil)
		r.step(caller, checked, relayed)
		r.wait(10*time.Second, "1: "+temporaryFailure, "2: "+temporaryFailure)

		r = newRig(t, Onward, "korea", servingTheNumber)
		r.step(caller, checked)
		r.step(caller, passed, "1: "+acm, "1: "+anm)

		r = newRig(t, Onward, "korea", servingTheNumber)
		r.step(caller, checked)
		r.step(caller, failed)
		r.wait(time.Minute)
	})
}

func TestCPGBeforeACM(t *testing.T) {
	const cpg = "01 00 2c 01 00"
	r := newRig(t, Onward, "korea", nil)
	r.deliver(caller, testtool.Hex(plainIAM))
	r.step(donor, cpg)
	r.step(donor, acm, "1: "+acm)
	r.step(donor, anm, "1: "+anm)

	r = newRig(t, Onward, "korea", nil)
	r.deliver(caller, testtool.Hex(plainIAM))
	r.step(donor, cpg)
	r.step(donor, anm, "1: 01 00 07 16 14 00")
}

func TestACongestedNeighbourIsSpared(t *testing.T) {
	r := newRig(t, Onward, "korea", nil)
	r.deliver(caller, testtool.Hex(plainIAM))
	r.step(donor, "01 00 0c 02 04 02 84 aa 27 01 02 00", "2: "+rlc, "1: 01 00 0c 02 00 02 84 aa")
	r.step(caller, rlc)
	r.step(caller, plainIAM, "1: 01 00 0c 02 00 02 83 aa")
}

func TestAnotherNumberFormatIsNamedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		profile    string
		device     bool
		rest, want string
	}{
		"joined, nature 3":         {"itu-concatenated", false, "00 09 03 10 41 20 02 97 64 00 01", "set rn_nature: 3"},
		"joined, nature 126":       {"korea", false, "00 09 7e 10 41 20 02 97 64 00 01", "set addressing: concatenated and rn_nature: 126"},
		"international, nature 3":  {"korea", false, "00 08 03 10 28 02 97 64 00 01", "have it send nature 4"},
		"national, nature 4":       {"korea", false, "00 08 84 10 20 70 49 06 10 00", "have it send nature 3"},
		"a device's other method":  {"korea", true, "09 07 03 10 02 97 64 00 01 84 03 11 41 20 00", "set addressing: separate-rn and rn_nature: 1"},
		"a device's other nature":  {"korea", true, "06 04 07 10 41 20 7d 07 03 90 02 97 64 00 01 00", "set rn_nature: 7"},
		"a device with no prefix":  {"korea", true, "00 07 03 10 02 97 64 00 01", "set send_trunk_prefix: false"},
		"a device's international": {"korea", true, "00 08 04 10 28 02 97 64 00 01", "set dn_nature: 4"},
		"a device that agrees":     {"korea", true, "00 08 83 10 20 70 49 06 10 00", ""},
		"another network's method": {"korea", false, "09 07 03 10 02 97 64 00 01 84 03 11 41 20 00", ""},
		"an unknown range":         {"korea", false, "00 07 03 10 99 97 64 00 01", ""},
	} {
		r := newRig(t, QoR, c.profile, func(cfg *Config) {
			servingTheNumber(cfg)
			cfg.Trunks[0].Device = c.device
		})
		for range 2 {
			r.deliver(caller, testtool.Hex(iamHead+c.rest))
			r.deliver(caller, []byte{1, 0, byte(isup.RSC)})
		}
		if got := r.log.String(); !strings.Contains(got, c.want) || strings.Count(got, "\n") != min(len(c.want), 1) {
			t.Errorf("%s: the log is %q", name, got)
		}
	}
}
