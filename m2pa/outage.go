package m2pa

import (
	"time"

	"github.com/portlab-ss7/portlab/internal/fifo"
	"github.com/portlab-ss7/portlab/internal/linkset"
)

// This file has processor outage (RFC 4165 §4.1.4) and flow control (§4.1.5).

func (k *level2) inOutage() bool { return k.localOutage || k.remoteOutage || k.recovering }

func (k *level2) outageChanged() {
	k.sendUnsent()
	k.link.level3.SetOutage(k.inOutage())
}

func (k *level2) setLocalOutage(outage bool) {
	if k.localOutage == outage {
		return
	}
	k.localOutage = outage
	if k.phase < alignedReady {
		return
	}
	if outage {
		k.bsn = k.accepted
		k.indicate(ProcessorOutage, dataStream)
		k.outageChanged()
		return
	}
	k.recovering = true
	k.acceptKept()
	if k.phase == outOfService { // one of them was a changeover order
		return
	}
	k.bsn = k.accepted
	k.indicate(ProcessorRecovered, dataStream)
	k.point.Start(&k.phaseTimer, k.timers.Ready, k)
}

// acceptKept is the RFC's Continue. After a long outage MTP3 has flushed the messages instead.
func (k *level2) acceptKept() {
	kept := k.unaccepted
	k.unaccepted = fifo.Queue[struct{}]{}
	for i := 0; i < kept.Len() && k.phase == inService; i++ {
		k.accept(kept.At(i))
	}
}

func (k *level2) receiveRecovered(m *Message) {
	k.remoteOutage = false
	k.unaccepted.Clear() // our Ready disowns them
	k.resynchronise(m.BSN)
	k.outageChanged()
}

func (k *level2) receiveReady(m *Message) {
	if !k.recovering {
		return
	}
	k.recovering = false
	k.point.Stop(&k.phaseTimer)
	k.resynchronise(m.BSN)
	k.outageChanged()
}

// resynchronise numbers our messages on from the last that the peer has kept, and sends Ready. Those after it go again.
func (k *level2) resynchronise(bsn linkset.FSN) {
	k.takeBSN(bsn)
	k.acknowledged, k.sent, k.bsn = bsn, 0, k.accepted
	k.indicate(Ready, dataStream)
}

func (k *level2) setBusy(busy bool) {
	if k.busy == busy {
		return
	}
	k.acknowledge()
	k.busy = busy
	switch {
	case k.phase != inService:
	case busy:
		k.indicate(Busy, statusStream)
	default:
		k.indicate(BusyEnded, statusStream)
		k.acknowledge()
	}
}

// setRemoteBusy starts T6 even if nothing is unacknowledged, so that a peer cannot hold the link's traffic for ever.
func (k *level2) setRemoteBusy(busy bool) {
	if k.remoteBusy == busy {
		return
	}
	k.remoteBusy = busy
	if busy {
		k.point.Stop(&k.t7)
		k.point.Start(&k.t6, k.timers.Busy, k)
		return
	}
	k.point.Stop(&k.t6)
	for i := range k.sent {
		*k.buffer.Note(i) = time.Since(k.epoch)
	}
	k.point.Start(&k.t7, k.timers.Ack, k)
	k.sendUnsent()
}
