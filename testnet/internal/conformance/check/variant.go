package check

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// family returns the variant whose ISUP another one has.
func family(v mtp3.Variant) mtp3.Variant {
	if v == mtp3.ANSI {
		return v
	}
	return mtp3.ITU
}

// whyNotJudged returns "" for a message that the rules can be applied to.
func (c *checker) whyNotJudged(f *dissect.Found) string {
	switch {
	case f.Record.Err != nil:
		return "a message is cut short or damaged in the capture, and is not judged"
	case f.Protocol == "isup" && family(f.Variant()) != c.profile.Variant:
		return "an ISUP message is in the other of ITU and ANSI than the profile, and is not judged: try --profile auto"
	}
	return ""
}

// anomalyOf returns a note on a fault that did not keep a message from being read, or "".
func anomalyOf(f *dissect.Found) string {
	if f.Record.Warning != "" {
		return "an MTP2 length indicator disagrees with its frame, whose own length is used"
	}
	return f.Text(dissect.Anomaly)
}
