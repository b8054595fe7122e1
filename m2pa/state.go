package m2pa

import (
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/fifo"
	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// The streams (RFC 4165 §4.1.2).
const (
	statusStream transport.Stream = 0
	dataStream   transport.Stream = 1
)

const (
	// provingInterval is the RFC's Proving_Interval, and alignmentInterval how often an unanswered Alignment is repeated.
	provingInterval   = 100 * time.Millisecond
	alignmentInterval = time.Second
)

// phase is a state of Q.703's link state control and initial alignment control.
type phase uint8

const (
	outOfService phase = iota
	notAligned
	aligned
	proving
	alignedReady
	inService
)

// level2 is a link's state machine. It is the [linkset.Level2] of its link, and belongs to the point's turns.
type level2 struct {
	link   *Link
	point  *mtp3.Point
	timers *Timers
	epoch  time.Time

	phase phase
	// started is set from MTP3's Start to the next failure.
	started bool
	// peerReady is set once the peer has ended its proving, and readySeen once its Ready has come.
	emergency, peerEmergency, peerReady, readySeen bool
	localOutage, remoteOutage                      bool
	// recovering is set from our Processor Recovered to the peer's Ready.
	recovering       bool
	busy, remoteBusy bool

	// buffer has the unacknowledged messages, each with the time at which it went, and then the unsent ones.
	// sent is how many of them have gone, and acknowledged the FSN before the first.
	buffer       fifo.Queue[time.Duration]
	sent         int
	acknowledged linkset.FSN
	// accepted is the FSN of the last message given to MTP3, and bsn the last that the peer has been told.
	accepted, bsn linkset.FSN
	// numbered is set once a message has shown where the peer's numbers start.
	numbered bool
	// unaccepted has what has come during a local processor outage.
	unaccepted fifo.Queue[struct{}]

	// phaseTimer is T1, T2, T3 or T4, as the phase has it.
	phaseTimer, repeat, t6, t7, ack mtp3.Timer
	encoded                         []byte
}

func (k *level2) init(l *Link) {
	k.link, k.point, k.timers, k.epoch = l, l.point, &l.cfg.Timers, time.Now()
	k.resetNumbers()
}

func (k *level2) resetNumbers() {
	k.buffer.Clear()
	k.unaccepted.Clear()
	k.sent, k.acknowledged, k.accepted, k.bsn, k.numbered = 0, lastFSN, lastFSN, lastFSN, false
}

// associated begins a new association (RFC 4165 §4.1.3).
func (k *level2) associated() {
	if k.started {
		k.resetNumbers()
	}
	k.indicate(OutOfService, statusStream)
	if k.started {
		k.Start()
	}
}

// Start implements [linkset.Level2].
func (k *level2) Start() {
	k.started = true
	if k.link.association == nil || k.phase != outOfService {
		return
	}
	k.resetNumbers()
	k.emergency, k.peerEmergency, k.peerReady, k.readySeen = false, false, false, false
	k.enter(notAligned, k.timers.Align)
}

// Stop implements [linkset.Level2].
func (k *level2) Stop() {
	k.phase, k.started = outOfService, false
	k.remoteOutage, k.recovering, k.remoteBusy = false, false, false
	for _, t := range []*mtp3.Timer{&k.phaseTimer, &k.repeat, &k.t6, &k.t7, &k.ack} {
		k.point.Stop(t)
	}
	k.indicate(OutOfService, statusStream)
}

func (k *level2) leaveService() {
	if k.phase != outOfService {
		k.Stop()
		k.link.level3.OutOfService()
	}
}

func (k *level2) fail(cause error) {
	switch k.phase {
	case outOfService:
	case inService:
		k.link.count.failed.Inc()
	default:
		k.link.count.unproved.Inc()
	}
	k.link.noteError(cause)
	k.leaveService()
}

// enter begins a phase of alignment that may last for limit.
func (k *level2) enter(p phase, limit time.Duration) {
	k.phase = p
	k.point.Start(&k.phaseTimer, limit, k)
	k.announce()
	k.link.refresh()
}

// announce sends the phase's Link Status message.
func (k *level2) announce() {
	switch {
	case k.phase == notAligned:
		k.indicate(Alignment, statusStream)
		k.point.Start(&k.repeat, alignmentInterval, k)
	case k.phase == alignedReady && k.localOutage:
		k.indicate(ProcessorOutage, dataStream)
	case k.phase == alignedReady:
		k.indicate(Ready, statusStream)
	case k.emergency:
		k.indicate(ProvingEmergency, statusStream)
		k.point.Start(&k.repeat, provingInterval, k)
	default:
		k.indicate(ProvingNormal, statusStream)
		k.point.Start(&k.repeat, provingInterval, k)
	}
}

func (k *level2) provingPeriod() time.Duration {
	if k.emergency || k.peerEmergency {
		return k.timers.Emergency
	}
	return k.timers.Proving
}

// Expired implements [mtp3.TimerHandler].
func (k *level2) Expired(t *mtp3.Timer) {
	switch t {
	case &k.ack:
		k.acknowledge()
	case &k.t7:
		k.checkT7()
	case &k.t6:
		k.fail(fmt.Errorf("the peer was busy for %s (T6)", k.timers.Busy))
	case &k.repeat:
		k.announce()
	default:
		k.phaseExpired()
	}
}

func (k *level2) phaseExpired() {
	switch k.phase {
	case notAligned:
		k.fail(fmt.Errorf("the peer did not begin to align in %s (T2)", k.timers.Align))
	case aligned:
		k.fail(fmt.Errorf("the peer did not begin to prove in %s (T3)", k.timers.Aligned))
	case proving:
		k.point.Stop(&k.repeat)
		k.enter(alignedReady, k.timers.Ready)
		if k.peerReady {
			k.enterService()
		}
	default:
		k.fail(fmt.Errorf("the peer did not send Ready in %s (T1)", k.timers.Ready))
	}
}

func (k *level2) enterService() {
	k.phase, k.link.association.served = inService, true
	k.point.Stop(&k.phaseTimer)
	if k.busy {
		k.indicate(Busy, statusStream)
	}
	if k.remoteBusy {
		k.point.Start(&k.t6, k.timers.Busy, k)
	}
	k.link.level3.InService(k.inOutage())
}

var errPeerOutOfService = errors.New("the peer took the link out of service")

func (k *level2) receiveStatus(m *Message) {
	switch {
	case k.phase == outOfService:
	case m.Indication == OutOfService:
		if k.phase != notAligned {
			k.fail(errPeerOutOfService)
		}
	case k.phase == inService:
		k.receiveInService(m)
	default:
		k.accepted, k.bsn = m.FSN, m.FSN // the RFC does not say where numbers start
		k.receiveAligning(m.Indication)
	}
}

// receiveAligning follows Q.703 §7, with RFC 4165 §4.1.3's messages.
func (k *level2) receiveAligning(i Indication) {
	if k.phase == notAligned && i <= ProvingEmergency {
		k.emergency = k.link.level3.Emergency()
		k.enter(aligned, k.timers.Aligned)
	}
	switch {
	case k.phase == notAligned:
	case i == Alignment && k.phase == proving:
		k.peerReady = false
		k.enter(aligned, k.timers.Aligned)
	case i == Alignment && k.phase == alignedReady:
		k.fail(errors.New("the peer began to align again"))
	case i == ProvingNormal || i == ProvingEmergency:
		before := k.provingPeriod()
		k.peerEmergency = k.peerEmergency || i == ProvingEmergency
		if k.phase == aligned || k.phase == proving && k.provingPeriod() < before {
			k.enter(proving, k.provingPeriod())
		}
	case i == Ready || i == ProcessorOutage:
		k.peerReady, k.readySeen = true, k.readySeen || i == Ready
		k.remoteOutage = k.remoteOutage || i == ProcessorOutage
		if k.phase == aligned { // the peer does not prove
			k.enter(proving, k.provingPeriod())
		}
		if k.phase == alignedReady {
			k.recovering = false
			k.enterService()
		}
	case i == ProcessorRecovered:
		k.remoteOutage = false
	case i == Busy || i == BusyEnded:
		k.remoteBusy = i == Busy
	}
}

func (k *level2) receiveInService(m *Message) {
	switch m.Indication {
	case Alignment:
		k.fail(errors.New("the peer began to align again"))
	case ProvingNormal, ProvingEmergency:
		if k.readySeen { // before that, User Data may have overtaken it on the other stream
			k.fail(errors.New("the peer began to prove again"))
		}
	case Ready:
		k.readySeen = true
		k.receiveReady(m)
	case ProcessorOutage:
		k.takeBSN(m.BSN)
		k.remoteOutage = true
		k.outageChanged()
	case ProcessorRecovered:
		k.receiveRecovered(m)
	case Busy, BusyEnded:
		k.setRemoteBusy(m.Indication == Busy)
	}
}

// indicate sends a Link Status message.
func (k *level2) indicate(i Indication, stream transport.Stream) {
	k.send(&Message{Type: LinkStatus, Indication: i, BSN: k.bsn, FSN: k.LastSent()}, stream)
}

// send queues a message. The tap sees it first, so that the peer cannot be seen to receive it before it is seen to be sent.
func (k *level2) send(m *Message, stream transport.Stream) {
	a := k.link.association
	if a == nil {
		return
	}
	k.encoded = m.Append(k.encoded[:0])
	raw := transport.Message{Stream: stream, Data: k.encoded}
	if tap := k.link.cfg.Tap; tap != nil {
		tap(raw, true)
	}
	a.push(raw)
}
