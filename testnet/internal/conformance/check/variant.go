package check

import (
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// family returns the variant whose ISUP another one has.
func family(v mtp3.Variant) mtp3.Variant {
	if v == mtp3.ANSI {
		return v
	}
	return mtp3.ITU
}

// stepsOver reports whether the rules cannot be applied to a message. It then leaves a hole and a note.
func (c *checker) stepsOver(a *arrival, l *lane) bool {
	kind, why := holeUnreadable, "a message is cut short or damaged in the capture, and is not judged"
	switch a.fate {
	case fateUnreadable:
		l.unreadable++
	case fateOtherVariant:
		kind, why = holeVariant, "an ISUP message is in the other of ITU and ANSI than the profile, and is not judged: try --profile auto"
		c.otherVariant++
	case fateEncrypted:
		kind, why = holeEncrypted, "SIP over TLS cannot be read: capture it in the clear, as a lab's --pcap does"
	default:
		return false
	}
	at := instantOf(a.Time)
	l.last = max(l.last, at)
	c.addHole(l, kind, span{at, at})
	c.note(why, a.number)
	return true
}

// anomalyOf returns a note on a fault that did not keep a message from being read, or "".
func anomalyOf(f *dissect.Found) string {
	if f.Record.Warning != "" {
		return "an MTP2 length indicator disagrees with its frame, whose own length is used"
	}
	return f.Text(dissect.Anomaly)
}
