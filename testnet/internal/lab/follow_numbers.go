package lab

import (
	"cmp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// callNumbers are what a call's messages are known by.
type callNumbers struct {
	// shownCalled and shownCalling are for people to read.
	shownCalled, shownCalling string
	// called and calling are the digits that every form of the number has, and translated those
	// of the DN behind a freephone number or a redirection, or called again.
	called, calling, translated string
	overlap                     uint8
}

// seenNumbers are the numbers in a message that opens a leg.
type seenNumbers struct {
	// called holds each that could be the call's, the likeliest first.
	called  []string
	calling string
	iam     bool
}

func readNumbers(m *dissect.Message) seenNumbers {
	seen := seenNumbers{calling: m.Text(dissect.Calling), iam: m.ISUP != nil}
	fields := []dissect.ID{dissect.DirectoryNumber, dissect.DialString, dissect.Called, dissect.CalledBCD, dissect.MSISDN, dissect.GenericAddress}
	for _, field := range fields {
		seen.called = append(seen.called, m.Values(field)...)
	}
	if m.DNS != nil {
		seen.called = append(seen.called, enumDigits(m.Text(dissect.QName)))
	}
	return seen
}

// enumDigits returns the number that an ENUM name stands for (RFC 6116 3.2).
func enumDigits(name string) string {
	var digits []byte
	for label := range strings.SplitSeq(name, ".") {
		if len(label) != 1 {
			break
		}
		digits = append(digits, label[0])
	}
	slices.Reverse(digits)
	return "+" + string(digits)
}

func dialledNumbers(spec *labfile.Lab, d gmsc.Dial) callNumbers {
	significant := func(n gmsc.Digits) string { return spec.Plan.Significant(n).Bare().String() }
	return callNumbers{
		shownCalled: d.Number.String(), shownCalling: d.Calling.String(), overlap: d.Overlap,
		called: significant(d.Number), calling: significant(d.Calling), translated: significant(cmp.Or(spec.Translated(d.Number), d.Number)),
	}
}

// CallsTo returns a test of whether a query, an IAM or an INVITE is for a number.
func CallsTo(spec *labfile.Lab, dn gmsc.Digits) func(*dissect.Message) bool {
	numbers := dialledNumbers(spec, gmsc.Dial{Number: dn})
	return func(m *dissect.Message) bool { return numbers.match(readNumbers(m)) }
}

// adoptedNumbers returns the numbers of a call from the first message that was seen of it. That may have
// an RN or a country code in front, so the call is known by the last digits.
func adoptedNumbers(spec *labfile.Lab, seen seenNumbers) (n callNumbers, known bool) {
	const lastDigits = 8
	tail := func(s string) string { return strings.TrimLeft(s[max(0, len(s)-lastDigits):], "+") }
	if len(seen.called) == 0 {
		return n, false
	}
	n.shownCalled, n.shownCalling = strings.TrimRight(seen.called[0], "Ff"), seen.calling
	n.called, n.calling = tail(n.shownCalled), tail(seen.calling)
	n.translated = n.called
	dn, err := spec.Plan.ParseDN(n.shownCalled)
	if err == nil && !spec.Translated(dn).IsZero() {
		n.translated = tail(spec.Translated(dn).String())
	}
	return n, n.called != ""
}

// match reports whether a message is for the call's number, from its caller or from nobody.
func (n callNumbers) match(seen seenNumbers) bool {
	if seen.calling != "" && !strings.HasSuffix(seen.calling, n.calling) {
		return false
	}
	if slices.ContainsFunc(seen.called, n.in) {
		return true
	}
	return n.overlap > 0 && seen.iam && slices.ContainsFunc(seen.called, n.startedBy)
}

// redirected takes up another number in a 3xx, to which the call may be diverted.
func (n *callNumbers) redirected(spec *labfile.Lab, response *dissect.Message) {
	dn, err := spec.Plan.ParseNumber(response.Text(dissect.DirectoryNumber))
	if err == nil && !n.in(dn.String()) {
		n.translated = spec.Plan.Significant(dn).Bare().String()
	}
}

func (n callNumbers) in(digits string) bool {
	return strings.Contains(digits, n.called) || strings.Contains(digits, n.translated)
}

// startedBy reports whether the digits of an IAM in overlap can be the first of the call's, behind any RN, roaming prefix or special code.
func (n callNumbers) startedBy(digits string) bool {
	const telling = 3 // digits of the number itself
	for length := min(len(digits), len(n.called)); length >= telling; length-- {
		if strings.HasSuffix(digits, n.called[:length]) {
			return true
		}
	}
	return len(digits) == int(n.overlap)
}

func (n callNumbers) matchOutcome(o gmsc.Outcome) bool {
	return (o.DN.IsZero() || n.in(o.DN.String())) && (o.Calling.IsZero() || strings.HasSuffix(o.Calling.String(), n.calling))
}
