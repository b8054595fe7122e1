package check

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

// onPurpose is why a finding in the capture of a test does not count.
const onPurpose = "a scenario of portlab test sent or withheld a message on purpose, or changed the lab's settings"

// blamesReceiver has the rules whose finding is at a message, and against the node that it went to.
var blamesReceiver = []*Rule{ruleNoRLC, ruleNoAck, ruleNoAnswer, ruleM3UANoAck, ruleRefused, ruleActivity, ruleSIPNoResponse, ruleSIPNoACK}

// scripted reports whether a finding is a scenario's doing. A scenario may also send what deserves no answer,
// which only it can know, but a release always deserves one.
func (f *finding) scripted() bool {
	if f.at.Script == capture.OtherSettings {
		return true
	}
	if f.at.Script == capture.FromScript {
		return f.rule != ruleNoRLC
	}
	return f.at.Script == capture.ToScript && slices.Contains(blamesReceiver, f.rule)
}

// isFromTest reports whether portlab test wrote a message. It times every frame itself, and its scenarios take steps that
// have no cause in the capture, which would pass for a clock's offset.
func (s *seen) isFromTest() bool { return s.Script != capture.NoScript }

// dropScripted takes a scenario's own doing out of the findings, with a note, and reports whether there was any.
func (c *checker) dropScripted(list *findings) bool {
	before := len(*list)
	*list = slices.DeleteFunc(*list, func(f finding) bool {
		if f.scripted() {
			c.note(onPurpose+", which is no violation", f.at.number)
		}
		return f.scripted()
	})
	return len(*list) < before
}
