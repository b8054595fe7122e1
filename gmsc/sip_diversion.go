package gmsc

import (
	"iter"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

const unknownURI = "sip:unknown@unknown.invalid"

// divertNames has, for each reason, its name in Diversion (RFC 5806) and its cause in History-Info (RFC 4458).
var divertNames = [...]struct{ reason, cause string }{
	divertUnknown:       {"unknown", "404"},
	divertBusy:          {"user-busy", "486"},
	divertNoReply:       {"no-answer", "408"},
	divertAlways:        {"unconditional", "302"},
	divertWhileAlerting: {"deflection", "487"},
	divertAtOnce:        {"deflection", "480"},
	divertUnreachable:   {"unavailable", "503"},
}

func (r divertReason) known() divertReason {
	if int(r) >= len(divertNames) {
		return divertUnknown
	}
	return r
}

// divertReasonOf reads either of a reason's names.
func divertReasonOf(name string) (_ divertReason, known bool) {
	for r, names := range slices.Backward(divertNames[:]) {
		if strings.EqualFold(name, names.reason) || name == names.cause {
			return divertReason(r), true
		}
	}
	return divertUnknown, false
}

// readSIPDiversion reads History-Info or, if that tells of fewer diversions, Diversion.
func (x *Exchange) readSIPDiversion(invite *sip.Message) diversion {
	const mostRead = 64 // of each header's values, the latest
	history, diversions := invite.List("History-Info"), invite.List("Diversion")
	d := x.readHistory(history[max(0, len(history)-mostRead):])
	listed := x.readDiversions(diversions[:min(len(diversions), mostRead)])
	hidden := invite.HasPrivacy("history", "header")
	d.first.private, d.last.private = d.first.private || hidden, d.last.private || hidden
	if listed.count > d.count {
		return listed
	}
	if listed.count == d.count { // either may ask for privacy
		d.first.private, d.last.private = d.first.private || listed.first.private, d.last.private || listed.last.private
	}
	return d
}

func diversionParam(value, name string) string {
	text, _ := sip.Param(value, name)
	return strings.ToLower(strings.Trim(text, `"`))
}

// divertedPrivatelyBy reports whether a value of Diversion asks that its number not be shown.
func divertedPrivatelyBy(value string) bool {
	privacy := diversionParam(value, "privacy")
	return privacy == "full" || privacy == "uri" || isAnonymous(value)
}

// hideDiverters makes the private values of Diversion and History-Info anonymous (RFC 7044 10.1.2).
func hideDiverters(m *sip.Message) {
	hide := func(name string, private func(value string) bool, kept ...string) {
		values := m.List(name)
		if !slices.ContainsFunc(values, private) {
			return
		}
		for i, value := range values {
			if private(value) {
				values[i] = anonymousLike(value, kept)
			}
		}
		m.Delete(name)
		m.Add(name, strings.Join(values, ", "))
	}
	hide("Diversion", divertedPrivatelyBy, "reason", "counter", "limit", "privacy", "screen")
	if m.Has("History-Info") {
		all := m.HasPrivacy("history", "header")
		hide("History-Info", func(value string) bool { return all || privateInHistory(value) }, "index", "mp", "rc", "np")
	}
}

// anonymousLike returns an anonymous address with a value's cause, and with some of its parameters.
func anonymousLike(value string, kept []string) string {
	hidden := "<" + anonymousURI
	uri, _, _ := strings.Cut(sip.AddressURI(value), "?")
	if cause := causeInURI(uri); cause != "" && strings.Trim(cause, "0123456789") == "" {
		hidden += ";cause=" + cause
	}
	hidden += ">"
	for _, name := range kept {
		if text, ok := sip.Param(value, name); ok {
			hidden += ";" + name + "=" + text
		}
	}
	return hidden
}

// causeInURI returns why a call came to a target (RFC 4458).
func causeInURI(uri string) string {
	cause, _ := sip.Param(uri[strings.IndexByte(uri, '@')+1:], "cause")
	return cause
}

// uriHeaders gives the headers that are escaped in a value's URI, in lower case.
func uriHeaders(value string) iter.Seq2[string, string] {
	return func(yield func(name, text string) bool) {
		_, escaped, _ := strings.Cut(sip.AddressURI(value), "?")
		for header := range strings.SplitSeq(escaped, "&") {
			name, text, _ := strings.Cut(header, "=")
			text, _ = url.PathUnescape(text)
			if !yield(strings.ToLower(name), strings.ToLower(text)) {
				return
			}
		}
	}
}

// privateInHistory reports whether a value of History-Info asks that its number not be shown.
func privateInHistory(value string) bool {
	for name, text := range uriHeaders(value) {
		if name == "privacy" && strings.Contains(text, "history") {
			return true
		}
	}
	return isAnonymous(value)
}

// readDiversions reads the values of Diversion, of which the latest comes first.
func (x *Exchange) readDiversions(values []string) (d diversion) {
	for _, value := range slices.Backward(values) {
		by := diverter{party: party{number: x.numberIn(value), private: divertedPrivatelyBy(value)}}
		by.reason, _ = divertReasonOf(diversionParam(value, "reason"))
		times, _ := strconv.ParseUint(diversionParam(value, "counter"), 10, 8)
		d.add(by, max(int(times), 1))
	}
	return d
}

// historyEntry is one value of History-Info (RFC 7044 5).
type historyEntry struct {
	party
	index string
	// mappedFrom is the index of the entry that the call was diverted from, if the entry says.
	mappedFrom string
	// reached says why the call came to this target, and left, in the way of RFC 4244, why it went on.
	reached, left string
}

func (x *Exchange) readHistoryEntry(value string) (e historyEntry) {
	uri, _, _ := strings.Cut(sip.AddressURI(value), "?")
	e.number, e.private = x.numberIn("<"+uri+">"), privateInHistory(value)
	e.index, _ = sip.Param(value, "index")
	e.mappedFrom, _ = sip.Param(value, "mp")
	e.reached = causeInURI(uri)
	for name, text := range uriHeaders(value) {
		if name == "reason" && strings.HasPrefix(text, "sip") {
			e.left, _ = sip.Param(text, "cause")
		}
	}
	return e
}

// readHistory finds the diversions in History-Info. A target that was tried for another reason, such as a query, is none.
func (x *Exchange) readHistory(values []string) (d diversion) {
	entries := make([]historyEntry, 0, len(values))
	for i, value := range values {
		to := x.readHistoryEntry(value)
		entries = append(entries, to)
		if i == 0 {
			continue
		}
		from := entries[i-1]
		named := slices.IndexFunc(entries[:i], func(e historyEntry) bool { return e.index == to.mappedFrom })
		if named >= 0 && to.mappedFrom != "" {
			from = entries[named]
		}
		reason, divert := divertReasonOf(to.reached)
		if to.reached == "" && from.number != to.number {
			reason, divert = divertReasonOf(from.left)
			divert = divert || to.mappedFrom != ""
		}
		if divert {
			d.add(diverter{from.party, reason}, 1)
		}
	}
	return d
}

// diverterURI returns a SIP URI, since a tel URI can hold no cause and no privacy.
func (s *sipSide) diverterURI(p party, to *sipTrunk) string {
	switch {
	case p.shownTo(to):
		return string(s.appendSIPURI(nil, p.address(), s.host))
	case p.private:
		return anonymousURI
	}
	return unknownURI
}

// addDiversion writes this exchange's host in each entry, and keeps none for responses (unlike RFC 7044).
// It tells of a diversion both in Diversion and in History-Info.
func (s *sipSide) addDiversion(invite *sip.Message, d diversion, dn Digits, to *sipTrunk) {
	add := func(by diverter, times int) {
		privacy := "off"
		if by.private {
			privacy = "full"
		}
		invite.Add("Diversion", "<"+s.diverterURI(by.party, to)+">;reason="+divertNames[by.reason.known()].reason+
			";counter="+strconv.Itoa(times)+";privacy="+privacy)
	}
	if d.count == 0 {
		return
	}
	if d.count > 1 {
		add(d.last, d.count-1)
	}
	add(d.first, 1)

	// ISUP keeps nothing of the parties between the first and the last.
	targets := make([]diverter, d.count+1)
	targets[0], targets[d.count-1], targets[d.count].number = d.first, d.last, dn
	entries, index := make([]string, len(targets)), "1"
	for i, target := range targets {
		uri, mapped := s.diverterURI(target.party, to), ""
		if i > 0 {
			uri += ";cause=" + divertNames[targets[i-1].reason.known()].cause
			mapped, index = ";mp="+index, index+".1"
		}
		if target.private && to.Trusted { // any other has no number to protect (RFC 7044 10.1.2)
			uri += "?Privacy=history"
		}
		entries[i] = "<" + uri + ">;index=" + index + mapped
	}
	invite.Add("History-Info", strings.Join(entries, ", "))
}
