package ss7switch

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// The lab's numbers. The switch is the network "home".
const (
	Local     = "2025550001" // the switch's subscriber, who answers
	Busy      = "2025550003"
	NoAnswer  = "2025550004"
	PortedOut = "2025550002" // from the switch to west
	PortedIn  = "2015550005" // from east to the switch
	East      = "2015550001" // east's subscriber
	West      = "2035550001"
	// PortedAway has gone from east to west.
	PortedAway = "2015550002"
)

// A network has one exchange, of the same name unless it is the switch.
type network struct {
	name, prefix, rn string
	code             uint32
}

var (
	home       = network{"home", "202555", "1402", 2}
	east       = network{"east", "201555", "1401", 1}
	west       = network{"west", "203555", "1403", 3}
	neighbours = []network{east, west}

	subscribers = map[string]string{
		Local: "answers", Busy: "busy", NoAnswer: "no-answer", "2025550006": "connects", "2025550007": "pages",
	}
	ported = map[string]network{PortedOut: west, PortedIn: home, PortedAway: west}
)

// ShortTimers are the switch's ISUP timers. They are as short as lets a case wait a second between its steps.
func ShortTimers() map[string]time.Duration {
	const repeat, alarm = 1500 * time.Millisecond, 4 * time.Second
	timers := map[string]time.Duration{
		"t1": repeat, "t5": alarm, "t2": 3 * time.Second, "t6": 2 * time.Second, "t7": 3 * time.Second, "t8": 2 * time.Second,
		"t9": 5 * time.Second, "t25": time.Second, "t27": 3 * time.Second, "t35": 2 * time.Second, "t36": 2 * time.Second,
	}
	for n := 12; n <= 22; n += 2 {
		timers[fmt.Sprint("t", n)], timers[fmt.Sprint("t", n+1)] = repeat, alarm
	}
	timers["t17"] = 5500 * time.Millisecond // well after a case has given up on T16, so that its RSC is not taken for that one's
	return timers
}

func (c Config) timers() map[string]time.Duration {
	timers := ShortTimers()
	if c.ANSI {
		delete(timers, "t2")
		delete(timers, "t35")
	}
	maps.Copy(timers, c.Timers)
	return timers
}

func (c Config) rn(n network) string {
	if c.ANSI {
		return n.prefix + "0000"
	}
	return n.rn
}

// circuits is how many go to each neighbour: more than one group message can cover.
const circuits = 40

// arguments are the C program's settings.
func (s *Switch) arguments() []string {
	c := s.config
	args := []string{
		"control=" + filepath.Join(s.dir, "control"), "defect=" + c.Defect, "range=" + home.prefix, "tone=50",
		fmt.Sprint("pc=", home.code), fmt.Sprint("circuits=", circuits), fmt.Sprint("length=", len(Local)),
	}
	if c.ANSI {
		args = append(args, "ansi=1")
	}
	for name, d := range c.timers() {
		args = append(args, fmt.Sprintf("%s=%d", name, d.Milliseconds()))
	}
	for _, n := range neighbours {
		args = append(args, fmt.Sprintf("link:%s=%d", n.name, n.code), "range:"+n.prefix+"="+n.name, "rn:"+c.rn(n)+"="+n.name)
	}
	for dn, state := range subscribers {
		args = append(args, "subscriber:"+dn+"="+state)
	}
	if c.NoPortability {
		return args
	}
	for dn, to := range ported {
		args = append(args, "ported:"+dn+"="+c.rn(to))
	}
	return append(args, "rn="+c.rn(home), "subscriber:"+PortedIn+"=answers")
}

// The profiles say what libss7 can write: no portability parameter under ITU, no hop counter, and only ITU's causes.
const (
	ituProfile = `scheme: qor
profile: libss7
profiles:
  libss7: {base: itu-concatenated, offer_qor: false, qor_needs_offer: false, mark_queried: false, send_hop_counter: false}
`
	ansiProfile = `scheme: acq
profile: libss7
profiles:
  libss7: {base: ansi, offer_qor: false, qor_needs_offer: false, send_hop_counter: false, causes: {ported: 14, misrouted: 26}}
`
)

func (s *Switch) labFile() string {
	c := s.config
	var b strings.Builder
	line := func(format string, values ...any) { fmt.Fprintf(&b, format+"\n", values...) }
	profile, scheme, link := ituProfile, "", ""
	if c.ANSI {
		profile = ansiProfile
	}
	if c.M2PA {
		link = ", protocol: m2pa, slc: 0"
	}
	own := listOf(subscribers, "{number: %s, state: %s}")
	if c.NoPortability {
		scheme = ", scheme: none"
	} else {
		own += ", " + PortedIn
	}
	rns := map[string]string{}
	for dn, to := range ported {
		rns[dn] = c.rn(to)
	}
	line("version: 1\ncountry_code: 1\nnumber_length: %d\ncaller: %s\n%s", len(Local), East, profile)
	line("networks:")
	line("  - {name: east, rn: %s, ranges: [%s], subscribers: [%s]}", c.rn(east), east.prefix, East)
	line("  - {name: home, rn: %s, ranges: [%s], subscribers: [%s]}", c.rn(home), home.prefix, own)
	line("  - {name: west, rn: %s, ranges: [%s], subscribers: [%s, %s, %s]}", c.rn(west), west.prefix, West, PortedAway, PortedOut)
	line("nodes:")
	line("  - {name: switch, type: exchange, point_code: %d, network: home, external: true%s,", home.code, scheme)
	line("     timers: {%s}}", listOf(c.timers(), "%s: %s"))
	for _, n := range neighbours {
		line("  - {name: %s, type: exchange, point_code: %d, network: %[1]s, npdb: npdb}", n.name, n.code)
	}
	line("  - {name: npdb, type: npdb, point_code: 10, records: [%s]}", listOf(rns, "{number: %s, rn: %s}"))
	line("links:\n  - {from: east, to: west}")
	for _, l := range s.links {
		line("  - {from: %s, to: switch, address: %q%s}", l.to.name, l.listener.Address(), link)
		line("  - {from: %s, to: npdb}", l.to.name)
	}
	line("circuits:")
	for _, pair := range []string{"east, switch", "west, switch", "east, west"} {
		line("  - {between: [%s], cics: 1-%d}", pair, circuits)
	}
	return b.String()
}

// listOf writes each key and its value, in order, with commas between.
func listOf[V any](m map[string]V, format string) string {
	var items []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		items = append(items, fmt.Sprintf(format, key, m[key]))
	}
	return strings.Join(items, ", ")
}
