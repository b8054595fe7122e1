package gmsc

import (
	"encoding/binary"

	"github.com/portlab-ss7/portlab/isup"
)

// answerReport is what the exchange at which a call ends has to say of its IAM, in the answer.
type answerReport struct {
	// delay is the propagation delay counter, in ms, if counted is set (Q.764 2.6.1).
	delay   uint16
	counted bool
	// medium is the one to fall back to, if fallsBack is set (Q.764 2.5.3). Our subscribers have telephones, so a call that may fall back does.
	medium    isup.Medium
	fallsBack bool
}

func readAnswerReport(iam *isup.Message) (r answerReport) {
	if delay, _ := iam.Get(isup.ParamPropagationDelay); len(delay) == 2 {
		r.delay, r.counted = binary.BigEndian.Uint16(delay), true
	}
	if medium, _ := isup.TransmissionMedium.Get(iam); medium != isup.Medium64kPreferred {
		return r
	}
	if lesser, _ := iam.Get(isup.ParamFallbackMedium); len(lesser) == 1 {
		r.medium, r.fallsBack = isup.Medium(lesser[0]), true
	}
	return r
}

func (r answerReport) write(answer *isup.Message) {
	if r.counted {
		answer.Set(isup.ParamCallHistory, binary.BigEndian.AppendUint16(nil, r.delay))
	}
	if r.fallsBack {
		answer.Set(isup.ParamMediumUsed, []byte{byte(r.medium)})
	}
}
