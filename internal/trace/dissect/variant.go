package dissect

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// variants are those that can be read. Of two that fit, the earlier is the likelier.
var variants = [...]mtp3.Variant{mtp3.ITU, mtp3.ANSI, mtp3.Japan, mtp3.China}

// ParseVariant reads itu, ansi, japan or china, in either case.
func ParseVariant(name string) (mtp3.Variant, error) {
	for _, v := range variants {
		if strings.EqualFold(name, v.String()) {
			return v, nil
		}
	}
	return 0, fmt.Errorf("unknown variant %q: use itu, ansi, china or japan", name)
}

// Variant returns the variant that the message was read in.
func (m *Message) Variant() mtp3.Variant { return m.variant }

// misfit says how badly a variant suits a message. The lowest wins.
type misfit int

const (
	unusual     misfit = 1 // it is allowed, but rare in this variant
	inexact     misfit = 2 // octets are left over, or a point code is too large
	unexplained misfit = 8 // nothing after the label was understood, which proves little
	faulty      misfit = 16
)

func (m *Message) misfit() (sum misfit) {
	switch {
	case m.Err != nil, m.isBadLinkTest():
		return faulty
	case m.layer != M3UA && m.ISUP != nil && !m.ISUP.Type.Known(m.variant): // the label may have another length
		return faulty
	case m.Protocol == "sccp" && m.SCCP == nil:
		sum += unexplained
	}
	if len(m.Reencoded) != len(m.Raw) {
		sum += inexact
	}
	if max(m.Label.OPC, m.Label.DPC) > m.variant.MaxPointCode() {
		sum += inexact
	}
	if m.TCAP != nil && (m.TCAP.Variant == mtp3.ANSI) != (m.variant == mtp3.ANSI) {
		sum += unusual
	}
	if m.SCCP != nil {
		sum += addressMisfit(&m.SCCP.Called) + addressMisfit(&m.SCCP.Calling)
	}
	return sum
}

func addressMisfit(a *sccp.Address) (sum misfit) {
	if a.National || a.International {
		sum += unusual
	}
	if a.RouteOnSSN && a.SSN == 0 {
		sum += unusual
	}
	return sum
}

// isBadLinkTest reports whether a link test's pattern is not as long as it says (Q.707 5).
// A link starts with such tests, so they are often the first clue to its label.
func (m *Message) isBadLinkTest() bool {
	const test, specialTest, heading = 1, 2, 1
	if m.layer != MTP3 || m.Label.Service != test && m.Label.Service != specialTest {
		return false
	}
	b := m.Payload().Data
	return len(b) < 2 || b[0]&0xf != heading || len(b) != 2+int(b[1]>>4)
}

const (
	// maxLinks is the most links whose variants are kept apart.
	maxLinks = 4096
	// A link's first messages are read in every variant, up to maxTrials. One of ISUP or SCCP counts
	// as userPartTrials, since others, such as link tests, cannot tell all variants apart.
	maxTrials      = 256
	userPartTrials = 8
	// An IAM or an SCCP message has strongVote votes, since so much of it depends on the variant. Any other has one.
	strongVote = 4
	// provenLead is how many more votes one variant must have than another, for a message that suits only the other to be faulty.
	provenLead = 3
)

// linkKey is both directions of a link. M3UA has one for each user part, since it can carry several networks.
type linkKey struct {
	low, high netip.AddrPort
	port      int
	service   mtp3.Service
}

func (k linkKey) String() string {
	switch {
	case k.low.IsValid():
		return k.low.String() + " - " + k.high.String()
	case k.port < 0:
		return "further links"
	}
	return fmt.Sprint("interface ", k.port)
}

// link is what the messages so far say of a link's variant.
type link struct {
	key    linkKey
	chosen mtp3.Variant
	trials int
	// votes come from the messages that each variant suited best. exceptions counts those read in it against the choice.
	votes, exceptions [len(variants)]int
}

// links works out the variant of each link.
type links struct {
	// order has the variant that is expected, and then the others from the likeliest.
	order []mtp3.Variant
	byKey map[linkKey]*link
	all   []*link
	// recent has links by a few bits of their keys, which saves hashing the whole for each message.
	recent [64]*link
}

func newLinks(expected mtp3.Variant) *links {
	order := slices.Clone(variants[:])
	rank := func(v mtp3.Variant) int {
		switch {
		case v == expected:
			return 0
		case v != mtp3.ANSI:
			return 1
		}
		return 2
	}
	slices.SortStableFunc(order, func(a, b mtp3.Variant) int { return rank(a) - rank(b) })
	return &links{order: order, byKey: map[linkKey]*link{}}
}

// of returns a record's link, or nil if the message does not depend on a variant.
func (ls *links) of(r *capture.Record) *link {
	key := linkKey{low: r.Src, high: r.Dst}
	switch {
	case r.Protocol == capture.M3UA:
		service, isData := m3uaService(r.Payload)
		if !isData {
			return nil
		}
		key.service = service
	case r.Protocol != capture.MTP3:
		return nil
	}
	if !r.Src.IsValid() {
		key.port = r.Interface
	} else if key.low.Compare(key.high) > 0 {
		key.low, key.high = key.high, key.low
	}
	recent := &ls.recent[uint(int(key.low.Port()^key.high.Port())+key.port+8*int(key.service))%uint(len(ls.recent))]
	if *recent == nil || (*recent).key != key {
		*recent = ls.find(key)
	}
	return *recent
}

func (ls *links) find(key linkKey) *link {
	l := ls.byKey[key]
	if l == nil && len(ls.all) >= maxLinks {
		key = linkKey{port: -1, service: key.service}
		l = ls.byKey[key]
	}
	if l == nil {
		l = &link{key: key, chosen: ls.order[0]}
		ls.byKey[key], ls.all = l, append(ls.all, l)
	}
	return l
}

// m3uaService returns the service indicator of a DATA, or 0 if that has a label as MTP3's.
func m3uaService(b []byte) (service mtp3.Service, isData bool) {
	const header, typeData, protocolData, serviceAt = 8, 0x0101, 0x0210, 12
	if len(b) < header || be.Uint16(b[2:]) != typeData {
		return 0, false
	}
	for b = b[header:]; len(b) > serviceAt; {
		if be.Uint16(b) == protocolData {
			return mtp3.Service(b[serviceAt]), true
		}
		length := max(4, (int(be.Uint16(b[2:]))+3)&^3)
		b = b[min(length, len(b)):]
	}
	return 0, true
}

// try reads a message in every variant, learns from that, and returns the one to read it in.
func (ls *links) try(l *link, layer Layer, b []byte) mtp3.Variant {
	var misfits [len(variants)]misfit
	trials, weight := 1, 1
	if l.trials >= maxTrials {
		weight = 0 // the good messages no longer vote, so odd ones must not add up
	}
	for _, v := range variants {
		m := Decode(layer, v, b)
		misfits[v] = m.misfit()
		if m.Label.Service == mtp3.ISUP || m.Label.Service == mtp3.SCCP {
			trials = userPartTrials
		}
		if misfits[v] < faulty && (m.SCCP != nil || m.ISUP != nil && m.ISUP.Type == isup.IAM) {
			weight = strongVote
		}
	}
	l.trials += trials
	best := slices.Min(misfits[:])
	if best >= faulty {
		return l.chosen
	}
	var suited []mtp3.Variant
	for _, v := range ls.order {
		if misfits[v] == best {
			suited = append(suited, v)
			l.votes[v] += weight
		}
	}
	byVotes := func(a, b mtp3.Variant) int { return l.votes[a] - l.votes[b] }
	l.chosen = slices.MaxFunc(ls.order, byVotes)
	rival := slices.MaxFunc(suited, byVotes)
	// One association can carry the SCCP of both ITU and ANSI, as beside a gateway.
	mayMix := l.key.service == mtp3.SCCP && best < unexplained
	if misfits[l.chosen] < faulty || byVotes(l.chosen, rival) >= provenLead && !mayMix {
		return l.chosen
	}
	l.exceptions[rival]++
	return rival
}

// VariantUse says where a variant was chosen.
type VariantUse struct {
	Variant mtp3.Variant `json:"variant"`
	// Links are those that were read in it, by their ends or their interface.
	Links []string `json:"links"`
	// Assumed counts those of them on which the other of ITU and ANSI would have done as well.
	Assumed int `json:"assumed"`
	// Exceptions counts the messages on other links that could be read only in it.
	Exceptions int `json:"exceptions"`
}

// String names the variant and its first few links.
func (u VariantUse) String() string {
	const shown = 3
	var parts []string
	switch n := len(u.Links); {
	case n > shown:
		parts = append(parts, fmt.Sprintf("on %s and %d more", strings.Join(u.Links[:shown], ", "), n-shown))
	case n > 0:
		parts = append(parts, "on "+strings.Join(u.Links, ", "))
	}
	if u.Assumed > 0 {
		parts[0] += fmt.Sprintf(" (assumed on %d, where no message tells)", u.Assumed)
	}
	if u.Exceptions > 0 {
		parts = append(parts, fmt.Sprintf("for %d of the messages on other links", u.Exceptions))
	}
	return u.Variant.String() + " " + strings.Join(parts, ", and ")
}

func (ls *links) uses() (uses []VariantUse) {
	for _, v := range ls.order {
		u := VariantUse{Variant: v, Links: []string{}}
		other := mtp3.ANSI
		if v == mtp3.ANSI {
			other = mtp3.ITU
		}
		proven := map[string]bool{}
		for _, l := range ls.all {
			if l.chosen != v {
				u.Exceptions += l.exceptions[v]
				continue
			}
			name := l.key.String()
			if _, listed := proven[name]; !listed {
				u.Links = append(u.Links, name)
			}
			proven[name] = proven[name] || l.votes[v] > l.votes[other]
		}
		for _, isProven := range proven {
			if !isProven {
				u.Assumed++
			}
		}
		if len(u.Links) > 0 || u.Exceptions > 0 {
			uses = append(uses, u)
		}
	}
	return uses
}
