package compare

import (
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// circuitMeter times circuits from the ISUP messages on the wire. One that is seen again after an STP counts once.
type circuitMeter struct {
	variant  mtp3.Variant
	message  isup.Message
	seized   map[circuit]seizure
	total    time.Duration
	answered int
}

type circuit struct {
	low, high mtp3.PointCode
	cic       isup.CIC
}

type seizure struct {
	at       time.Duration
	answered bool
}

func (m *circuitMeter) observe(msg mtp3.Message, at time.Duration) {
	if m.message.Decode(msg.Data, m.variant) != nil {
		return
	}
	label := msg.Label
	c := circuit{min(label.OPC, label.DPC), max(label.OPC, label.DPC), m.message.CIC}
	switch s, busy := m.seized[c]; {
	case m.message.Type == isup.IAM && !busy:
		m.seized[c] = seizure{at: at}
	case !busy:
	case (m.message.Type == isup.ANM || m.message.Type == isup.CON) && !s.answered:
		m.seized[c] = seizure{s.at, true}
		m.answered++
	case m.message.Type == isup.RLC:
		m.total += at - s.at
		delete(m.seized, c)
	}
}
