package compare

import (
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/trace/capture"
)

// circuitMeter times circuits from the messages on the wire. One that is seen again after an STP counts once.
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
	at       time.Time
	answered bool
}

func (m *circuitMeter) observe(p lab.Packet) {
	var d m3ua.Data
	if p.Protocol != capture.M3UA || d.Decode(p.Payload) != nil || d.Payload.Service != mtp3.ISUP || m.message.Decode(d.Payload.Data, m.variant) != nil {
		return
	}
	label := d.Payload.Label
	c := circuit{min(label.OPC, label.DPC), max(label.OPC, label.DPC), m.message.CIC}
	switch s, busy := m.seized[c]; {
	case m.message.Type == isup.IAM && !busy:
		m.seized[c] = seizure{at: p.Time}
	case !busy:
	case (m.message.Type == isup.ANM || m.message.Type == isup.CON) && !s.answered:
		m.seized[c] = seizure{s.at, true}
		m.answered++
	case m.message.Type == isup.RLC:
		m.total += p.Time.Sub(s.at)
		delete(m.seized, c)
	}
}
