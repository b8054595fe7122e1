package ss7switch

import (
	"encoding/binary"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// The codes of RFC 4165 2.1 and 2.3.2.
const (
	classM2PA      = 11
	typeUserData   = 1
	typeLinkStatus = 2

	statusAlignment        = 1
	statusProvingNormal    = 2
	statusProvingEmergency = 3
	statusReady            = 4
	statusOutOfService     = 9

	m2paHeader   = 16
	sequenceMask = 1<<24 - 1
)

// m2paAdapter carries libss7's message signal units unchanged. The proving period is that of libss7's MTP2.
// It does alignment, sequence numbers and acknowledgement, and not processor outage, busy or retrieval.
type m2paAdapter struct {
	*link
	proving, ownReady, peerReady bool
	fsn, bsn                     uint32
	// held is what libss7 has sent before the peer was ready.
	held [][]byte
}

func (a *m2paAdapter) connected() {
	a.status(statusOutOfService)
	a.status(statusAlignment)
}

func (a *m2paAdapter) disconnected() {
	a.tell(recordDown, nil)
	*a = m2paAdapter{link: a.link, fsn: sequenceMask, bsn: sequenceMask}
}

func (a *m2paAdapter) numbers() []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, a.bsn), a.fsn)
}

func (a *m2paAdapter) status(status uint32) {
	a.send(0, classM2PA, typeLinkStatus, binary.BigEndian.AppendUint32(a.numbers(), status))
}

func (a *m2paAdapter) fromSwitch(r record) {
	switch {
	case r.kind == recordHello:
		close(a.ready)
	case r.kind == recordAligned && a.proving:
		a.ownReady = true
		a.status(statusReady)
	case r.kind == recordMessage && a.ownReady:
		a.held = append(a.held, r.msu)
		a.flush()
	}
}

func (a *m2paAdapter) flush() {
	if !a.peerReady {
		return
	}
	for _, msu := range a.held {
		a.fsn = (a.fsn + 1) & sequenceMask
		a.send(1, classM2PA, typeUserData, append(append(a.numbers(), 0), msu...))
	}
	a.held = nil
}

func (a *m2paAdapter) fromPeer(m transport.Message) {
	b := m.Data
	switch {
	case len(b) < m2paHeader || b[0] != 1 || b[2] != classM2PA || int(binary.BigEndian.Uint32(b[4:])) != len(b):
		a.breach("not M2PA: % x", b)
	case b[3] == typeLinkStatus && len(b) >= m2paHeader+4:
		a.onStatus(binary.BigEndian.Uint32(b[m2paHeader:]))
	case b[3] == typeUserData && a.ownReady:
		a.onData(binary.BigEndian.Uint32(b[12:])&sequenceMask, b[m2paHeader:])
	}
}

func (a *m2paAdapter) onStatus(status uint32) {
	switch status {
	case statusAlignment, statusProvingNormal, statusProvingEmergency:
		if !a.proving {
			a.proving = true
			a.status(statusProvingEmergency)
			a.tell(recordStart, nil)
		}
	case statusReady:
		a.peerReady = a.proving
		a.flush()
	case statusOutOfService:
		if a.proving {
			a.disconnected()
			a.connected()
		}
	}
}

func (a *m2paAdapter) onData(fsn uint32, data []byte) {
	a.peerReady = true // data may overtake Ready, which is on another stream
	a.flush()
	if len(data) == 0 {
		return
	}
	if due := (a.bsn + 1) & sequenceMask; fsn != due {
		a.breach("FSN %d came where %d was due", fsn, due)
		return
	}
	a.bsn = fsn
	a.tell(recordMessage, data[1:])
	a.send(1, classM2PA, typeUserData, a.numbers())
}
