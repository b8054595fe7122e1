package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// A variable takes its value from the lab.
type variable struct {
	// about completes "the lab has no …".
	about string
	// of returns "" if the lab has none.
	of func(*binding) string
	// check reads a value that the user sets.
	check func(string) error
}

func reads[T any](parse func(string) (T, error)) func(string) error {
	return func(text string) error { _, err := parse(text); return err }
}

func numberVariable(about string, of func(*binding) number.Digits) variable {
	return variable{about, func(k *binding) string { return of(k).String() }, reads(parseDigits)}
}

func countVariable[T scalar.Unsigned](about string, of func(*binding) (T, bool)) variable {
	return variable{about, func(k *binding) string {
		if n, ok := of(k); ok {
			return fmt.Sprint(uint32(n))
		}
		return ""
	}, reads(scalar.Uint[T])}
}

func causeVariable(of func(*gmsc.Causes) isup.Cause) variable {
	return variable{"such cause", func(k *binding) string { return causeText(of(&k.profile(k.peer()).Causes)) }, reads(dissect.ParseCause)}
}

// timeVariable is for a timer. The standards give ranges, so a real device's is known only if the lab file gives it.
func timeVariable(about string, of func(*binding) time.Duration) variable {
	return variable{about, func(k *binding) string {
		if d := of(k); d > 0 {
			return d.String()
		}
		return ""
	}, reads(parseDuration)}
}

// subscriberVariables adds a number that the device serves, and the RN to call it with, which is absent unless it has ported in.
func subscriberVariables(all map[string]variable, name, about string, state gmsc.SubscriberState) {
	dn := func(k *binding) number.Digits {
		if given, _ := number.Parse(k.given[name]); !given.IsZero() {
			return given
		}
		return cmp.Or(k.subscriber(k.device.Network, k.device.Network, state), k.subscriber(k.device.Network, nil, state))
	}
	all[name] = numberVariable(about, dn)
	all[name+"_rn"] = variable{about, func(k *binding) string {
		if own := k.device.Network; own != nil && !own.Holds(dn(k)) {
			return own.RN.String()
		}
		return absent
	}, reads(parseDigits)}
}

const (
	varQueryTimeout = "query_timeout"
	varAck          = "t_ack"
	varMedium       = "medium"
	// telephony is the $medium of a device whose lab file gives none: speech, or 3.1 kHz audio.
	telephony          = "0 or 3"
	ordinarySubscriber = 10
	// overlapDigits is how many digits $local_end has.
	overlapDigits = 2
)

var variables = func() map[string]variable {
	all := map[string]variable{
		"ported": numberVariable("ported number", func(k *binding) number.Digits { return k.uncached(k.port.dn) }),
		"not_ported": numberVariable("subscriber who has stayed with the donor", func(k *binding) number.Digits {
			stayed := k.subscriber(k.port.donor, k.port.donor, gmsc.Answers)
			if k.role == roleOriginator || k.role == roleTransit || k.role == roleProxy {
				return k.uncached(cmp.Or(stayed, k.unlisted(k.port.donor, 1)))
			}
			return stayed
		}),
		"unallocated": numberVariable("number that nobody holds", func(k *binding) number.Digits {
			return k.uncached(k.unlisted(cmp.Or(k.port.donor, k.device.Network), 9))
		}),
		"remote": numberVariable("range that is routed to the peer", func(k *binding) number.Digits {
			net := k.networkBehind(k.peer())
			return cmp.Or(k.subscriber(net, net, gmsc.Answers), k.unlisted(net, 1))
		}),
		"local_start": numberVariable("number_length, or subscriber in the device's own range", func(k *binding) number.Digits {
			return k.dialled().Head(max(0, k.dialled().Len()-overlapDigits))
		}),
		"local_end": numberVariable("number_length, or subscriber in the device's own range", func(k *binding) number.Digits {
			return k.dialled().Skip(max(0, k.dialled().Len()-overlapDigits))
		}),
		"caller":        numberVariable("caller", (*binding).caller),
		"device_caller": numberVariable("caller", (*binding).deviceCaller),
		"category": countVariable("category", func(k *binding) (uint8, bool) {
			return *cmp.Or(k.device.Exchange.Calls.Category, new(uint8(ordinarySubscriber))), true
		}),
		varMedium:    {"medium", (*binding).medium, reads(scalar.Uint[uint8])},
		"rn":         numberVariable("recipient", func(k *binding) number.Digits { return rnOf(k.port.recipient) }),
		"donor_rn":   numberVariable("donor", func(k *binding) number.Digits { return rnOf(k.port.donor) }),
		"other_rn":   numberVariable("third network", (*binding).otherRN),
		"unknown_rn": numberVariable("routing number without a route", (*binding).unknownRN),

		"device_rn": numberVariable("network for the device", func(k *binding) number.Digits { return rnOf(k.device.Network) }),
		"peer_rn":   numberVariable("network for the peer", func(k *binding) number.Digits { return rnOf(k.peer().Network) }),

		"ported_cause":       causeVariable(func(c *gmsc.Causes) isup.Cause { return c.Ported }),
		"redirection_cause":  causeVariable(func(c *gmsc.Causes) isup.Cause { return c.Redirection }),
		"unallocated_cause":  causeVariable(func(c *gmsc.Causes) isup.Cause { return c.Unallocated }),
		"misrouted_cause":    causeVariable(func(c *gmsc.Causes) isup.Cause { return c.Misrouted }),
		"no_route_cause":     causeVariable(func(c *gmsc.Causes) isup.Cause { return c.NoRoute }),
		"loop_cause":         causeVariable(func(c *gmsc.Causes) isup.Cause { return c.Loop }),
		"npdb_failure_cause": causeVariable(func(c *gmsc.Causes) isup.Cause { return c.NPDBFailure }),

		"cic":            countVariable("run of four circuits to the peer", func(k *binding) (isup.CIC, bool) { return k.circuit(0) }),
		"device_cic":     countVariable("run of four circuits to the peer", func(k *binding) (isup.CIC, bool) { return k.controlled(true) }),
		"peer_cic":       countVariable("run of four circuits to the peer", func(k *binding) (isup.CIC, bool) { return k.controlled(false) }),
		"unequipped_cic": countVariable("CIC that is not in use", (*binding).unequipped),

		"device_pc":  countVariable("device", func(k *binding) (mtp3.PointCode, bool) { return codeOf(k.device) }),
		"peer_pc":    countVariable("peer", func(k *binding) (mtp3.PointCode, bool) { return codeOf(k.peer()) }),
		"other_pc":   countVariable("second link", func(k *binding) (mtp3.PointCode, bool) { return codeOf(k.parts[partOther]) }),
		"unknown_pc": countVariable("free point code", (*binding).unknownCode),

		varQueryTimeout: timeVariable("query timeout for the device", func(k *binding) time.Duration { return k.asker().Exchange.Query.Timeout }),
		varAck: timeVariable("timer ack on the link", func(k *binding) time.Duration {
			if k.subject == nil {
				return 0
			}
			return k.subject.Timers.Ack
		}),
	}
	maps.Copy(all, linkVariables())
	addMobileVariables(all)
	addFreephoneVariables(all)
	subscriberVariables(all, "local", "subscriber of the device who answers", gmsc.Answers)
	subscriberVariables(all, "busy", "subscriber of the device who is busy", gmsc.Busy)
	for name, state := range rareSubscribers {
		subscriberVariables(all, name, "subscriber of the device whose state is "+state.String(), state)
	}
	addSIPVariables(all)
	for timer := range isup.DefaultTimers(mtp3.ITU) {
		all[timerName(timer)] = timeVariable("timer "+timer.String()+" for the device", func(k *binding) time.Duration { return k.device.Exchange.Timers[timer] })
	}
	return all
}()

// dialledVariables are those that a user may write as numbers are typed, such as +82 10 9800 0002.
var dialledVariables = []string{
	"freephone", "moved_freephone", "freephone_dn", "moved_freephone_dn", "unknown_freephone",
	"ported", "not_ported", "unallocated", "remote", "sip_remote", "caller", "device_caller", "local", "busy", "no_answer", "connects", "pages",
}

func unknownVariable(name string) error { return suggest.Unknown("variable", name, variableNames()) }

func timerName(t isup.Timer) string { return strings.ToLower(t.String()) }

func variableNames() []string { return slices.Sorted(maps.Keys(variables)) }

func isBuiltinVariable(name string) bool { return variables[name].of != nil }

func (k *binding) fillValues() error {
	k.values = values{}
	maps.Copy(k.values, k.given)
	var missing []error
	for _, m := range k.mentions.variables {
		if _, done := k.values[m.name]; done {
			continue
		}
		k.values[m.name] = variables[m.name].of(k)
		if k.values[m.name] == "" {
			missing = append(missing, k.missing(m.name))
		}
	}
	return joinSkips(missing...)
}

var ownNumberVariables = []string{"local", "local_start", "local_end", "busy", "no_answer", "connects", "pages", "unallocated"}

var timerVariable = regexp.MustCompile(`^t[0-9]+$`)

// missing returns the skip for a variable that has no value.
func (k *binding) missing(name string) error {
	about := variables[name].about
	lack := skipf("the lab has no %s, for $%s: add it, or give --set %s=…", about, name, name)
	if k.device.Network == nil && slices.Contains(ownNumberVariables, name) {
		return lack // a transit has no numbers
	}
	if timerVariable.MatchString(name) {
		return unlessf(lack, name, "give node %s these timers, as the device has them:", k.device.Name)
	}
	return unlessf(lack, "$"+name, "add to the lab file a %s, for", about)
}

func rnOf(net *labfile.Network) number.Digits {
	if net == nil {
		return number.Digits{}
	}
	return net.RN
}

func codeOf(n *labfile.Node) (mtp3.PointCode, bool) {
	if n == nil {
		return 0, false
	}
	return n.Code, true
}

// numbered returns the nth whole number that starts with prefix, counting round.
func (k *binding) numbered(prefix number.Digits, n int) number.Digits {
	const usualLength, widest = 10, 9
	length := cmp.Or(int(k.spec.NumberLength), k.spec.Caller.Digits.Len(), usualLength)
	width := max(1, length-prefix.Len())
	dn, _ := number.Parse(fmt.Sprintf("%s%0*d", prefix, width, n%int(math.Pow10(min(width, widest))))) // at worst it is empty
	return dn
}

// numberIn returns a subscriber's number, or one of a block.
func (k *binding) numberIn(n labfile.Number) number.Digits {
	if n.Block {
		return k.numbered(n.Digits, 1)
	}
	return n.Digits
}

// subscriber returns a number that a network serves, in the range of holder unless that is nil.
func (k *binding) subscriber(net, holder *labfile.Network, state gmsc.SubscriberState) (none number.Digits) {
	if net == nil {
		return none
	}
	for _, s := range net.Subscribers {
		if dn := k.numberIn(s.Number); s.State == state && s.HangUpAfter == 0 && (holder == nil || holder.Holds(dn)) {
			return dn
		}
	}
	return none
}

func (k *binding) listed(dn number.Digits) bool {
	covers := func(s *labfile.Subscriber) bool {
		return dn == s.Number.Digits || s.Number.Block && dn.HasPrefix(s.Number.Digits)
	}
	return slices.ContainsFunc(k.spec.Networks, func(net *labfile.Network) bool { return slices.ContainsFunc(net.Subscribers, covers) })
}

// unlisted returns a number in a network's range, from the nth on, that no network lists.
func (k *binding) unlisted(net *labfile.Network, from int) (none number.Digits) {
	const tries, stride = 1000, 7919
	if net == nil || len(net.Ranges) == 0 || net == k.device.Network && net.Follows.Node != nil {
		return none
	}
	for i := range tries {
		if dn := k.numbered(net.Ranges[0].Digits, from+i*stride); !k.listed(dn) && net.Holds(dn) {
			return dn
		}
	}
	return none
}

// uncached replaces a number of a played donor with one picked by chance, if the
// device has a cache that could still hold an earlier case's answer.
func (k *binding) uncached(dn number.Digits) number.Digits {
	if !k.device.Exchange.Scheme.Traits().Caches || k.role != roleOriginator && k.role != roleTransit && k.role != roleProxy {
		return dn
	}
	if k.replaced[dn].IsZero() {
		k.replaced[dn] = cmp.Or(k.unlisted(k.port.donor, rand.N(1_000_000_000)), dn)
	}
	return k.replaced[dn]
}

// dialled returns a subscriber's number that the device knows the length of.
func (k *binding) dialled() (none number.Digits) {
	if dn := k.subscriber(k.device.Network, k.device.Network, gmsc.Answers); dn.Len() == int(k.spec.NumberLength) {
		return dn
	}
	return none
}

// caller returns the number that calls come from: the device's own if it is to place them.
func (k *binding) caller() number.Digits {
	if given, _ := number.Parse(k.given["caller"]); !given.IsZero() {
		return given
	}
	if k.role == roleOriginator {
		return k.spec.CallerAt(k.device)
	}
	return k.spec.CallerAt(k.peer())
}

// deviceCaller returns the number that the device is asked to call from.
func (k *binding) deviceCaller() number.Digits {
	given, _ := number.Parse(cmp.Or(k.given["device_caller"], k.given["caller"])) // it has been checked, or is missing
	return cmp.Or(given, k.spec.CallerAt(k.device))
}

// medium returns the transmission medium requirement of the device's calls. ANSI's IAM has none.
func (k *binding) medium() string {
	switch given := k.device.Exchange.Calls.Medium; {
	case k.spec.Variant() == mtp3.ANSI:
		return absent
	case given != nil:
		return fmt.Sprint(*given)
	}
	return telephony
}

// forms returns the ways in which a device may write a variable's value. The first is the one to send.
func (k *binding) forms(name, value string) []string {
	if name == varMedium {
		return strings.Split(value, " or ")
	}
	dn, err := number.Parse(value)
	if err != nil || !slices.Contains(dialledVariables, name) {
		return []string{value}
	}
	return slices.Compact([]string{value, k.spec.Plan.Significant(dn).String()})
}

func (k *binding) otherRN() (none number.Digits) {
	for _, net := range k.spec.Networks {
		if net != k.port.donor && net != k.port.recipient {
			return net.RN
		}
	}
	return none
}

// unknownRN returns one like the recipient's that the device has no route for. A switch may route a long RN on its first
// six digits, as it does a number, so those are no network's RN or range.
func (k *binding) unknownRN() (none number.Digits) {
	const routed = 6
	rn := rnOf(k.port.recipient)
	var known []number.Digits
	for _, r := range k.spec.Routes(k.device) {
		if r.Kind == gmsc.ByDefault {
			return none
		}
		known = append(known, r.Prefix)
	}
	for _, net := range k.spec.Networks {
		known = append(known, net.RN)
		for _, r := range net.Ranges {
			known = append(known, r.Digits)
		}
	}
	place := rn.Len() - 1
	if rn.Len() > routed {
		place = 1 // no area code has a 9 here
	}
	for digit := 9; digit >= 0 && !rn.IsZero(); digit-- {
		other, _ := number.Parse(fmt.Sprintf("%s%d%s", rn.Head(place), digit, rn.Skip(place+1)))
		head := other.Head(min(routed, other.Len()))
		taken := func(prefix number.Digits) bool {
			return !prefix.IsZero() && (head.HasPrefix(prefix) || prefix.HasPrefix(head))
		}
		if !slices.ContainsFunc(known, taken) {
			return other
		}
	}
	return none
}

// circuitsTo returns the CICs between the device and a node, in order.
func circuitsTo(spec *labfile.Lab, device, n *labfile.Node) (cics []isup.CIC) {
	if c := trunk(spec, device, n); c != nil {
		for _, r := range c.CICs {
			for cic := int(r.First); cic <= int(r.Last); cic++ {
				cics = append(cics, isup.CIC(cic))
			}
		}
	}
	slices.Sort(cics)
	return cics
}

// circuit returns the nth of the first four circuits in a row to the peer.
func (k *binding) circuit(n isup.CIC) (isup.CIC, bool) {
	const run = 4
	if given, err := scalar.Uint[isup.CIC](k.given["cic"]); err == nil {
		return given + n, true
	}
	cics := circuitsTo(k.spec, k.device, k.peer())
	for i := run - 1; i < len(cics); i++ {
		if first := cics[i+1-run]; cics[i] == first+run-1 {
			return first + n, true
		}
	}
	return 0, false
}

// controlled returns a circuit that the device, or else the peer, keeps in a dual seizure. The higher point code has the even ones.
func (k *binding) controlled(byDevice bool) (isup.CIC, bool) {
	cic, ok := k.circuit(0)
	if even := byDevice == (k.device.Code > k.peer().Code); even != (cic%2 == 0) {
		cic++
	}
	return cic, ok
}

func (k *binding) unequipped() (isup.CIC, bool) {
	const highest = 4000
	cics := circuitsTo(k.spec, k.device, k.peer())
	for cic := isup.CIC(highest); cic > 0; cic-- {
		if _, used := slices.BinarySearch(cics, cic); !used {
			return cic, true
		}
	}
	return 0, false
}

func (k *binding) unknownCode() (mtp3.PointCode, bool) {
	code := mtp3.PointCode(16000)
	for k.spec.NodeAt(code) != nil {
		code--
	}
	return code, true
}

func asksByENUM(asker, npdb *labfile.Node) bool {
	return asker.Asks(npdb) && asker.Exchange.Query.Protocol == npdbsvc.ENUM
}
