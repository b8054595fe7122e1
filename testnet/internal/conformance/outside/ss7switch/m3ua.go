package ss7switch

import (
	"encoding/binary"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	serviceManagement = 0
	serviceTest       = 1
	serviceTestANSI   = 2
	networkNational   = 2

	headingSLTM = 0x11
	headingSLTA = 0x21
	headingTRA  = 0x17

	tagProtocolData = 0x0210
)

// m3uaAdapter is the neighbour's MTP3 to libss7, and the least of an IPSP server to the neighbour.
// libss7's link stays up whatever becomes of the association.
type m3uaAdapter struct {
	*link
	tested, active bool
	up             sync.Once
}

// msu is a message signal unit.
type msu struct {
	opc, dpc                        uint32
	service, network, priority, sls byte
	data                            []byte
}

func (m msu) encode(ansi bool) []byte {
	label, size := uint64(m.dpc&0x3fff)|uint64(m.opc&0x3fff)<<14|uint64(m.sls&15)<<28, 4
	if ansi {
		label, size = uint64(m.dpc&0xffffff)|uint64(m.opc&0xffffff)<<24|uint64(m.sls)<<48, 7
	}
	b := binary.LittleEndian.AppendUint64([]byte{m.network<<6 | m.priority&3<<4 | m.service&15}, label)
	return append(b[:1+size], m.data...)
}

func decodeMSU(b []byte, ansi bool) msu {
	var octets [8]byte
	copy(octets[:], b[1:])
	label := binary.LittleEndian.Uint64(octets[:])
	m := msu{service: b[0] & 15, priority: b[0] >> 4 & 3, network: b[0] >> 6}
	if ansi {
		m.dpc, m.opc, m.sls, m.data = uint32(label&0xffffff), uint32(label>>24&0xffffff), byte(label>>48), b[8:]
	} else {
		m.dpc, m.opc, m.sls, m.data = uint32(label&0x3fff), uint32(label>>14&0x3fff), byte(label>>28&15), b[5:]
	}
	return m
}

func (a *m3uaAdapter) connected()    {}
func (a *m3uaAdapter) disconnected() { a.active = false }

func (a *m3uaAdapter) give(m msu) { a.tell(recordMessage, m.encode(a.owner.config.ANSI)) }

func (a *m3uaAdapter) fromSwitch(r record) {
	switch r.kind {
	case recordHello:
		a.tell(recordStart, nil)
	case recordUp:
		a.up.Do(func() { close(a.ready) })
	case recordMessage:
		m := decodeMSU(r.msu, a.owner.config.ANSI)
		if m.service <= serviceTestANSI {
			a.answerTest(m)
		} else if a.active {
			a.sendData(m)
		}
	default:
	}
}

// answerTest answers SLTM, and after the first sends its own and TRA.
func (a *m3uaAdapter) answerTest(m msu) {
	if m.service != serviceTest && m.service != serviceTestANSI || m.data[0] != headingSLTM {
		return
	}
	m.opc, m.dpc = m.dpc, m.opc
	test := m.data
	m.data = append([]byte{headingSLTA}, test[1:]...)
	a.give(m)
	if !a.tested {
		a.tested = true
		m.data = test
		a.give(m)
		a.give(msu{opc: m.opc, dpc: m.dpc, service: serviceManagement, network: networkNational, data: []byte{headingTRA}})
	}
}

func (a *m3uaAdapter) sendData(m msu) {
	b := binary.BigEndian.AppendUint32(nil, tagProtocolData<<16|uint32(16+len(m.data)))
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, m.opc), m.dpc)
	b = append(append(b, m.service, m.network, m.priority, m.sls), m.data...)
	a.send(1, 1, 1, append(b, make([]byte, -len(b)&3)...))
}

func (a *m3uaAdapter) fromPeer(m transport.Message) {
	if len(m.Data) < 8 {
		return
	}
	class, kind, body := m.Data[2], m.Data[3], m.Data[8:]
	switch {
	case class == 1:
		a.onData(body)
	case class == 3 && kind == 3: // BEAT
		a.send(0, class, 6, body)
	case class == 3 && kind <= 2: // ASPUP and ASPDN
		a.active = false
		a.send(0, class, kind+3, nil)
	case class == 4 && kind <= 2: // ASPAC and ASPIA
		a.active = kind == 1
		a.send(0, class, kind+2, body)
	}
}

func (a *m3uaAdapter) onData(b []byte) {
	for len(b) >= 4 {
		tag, length := binary.BigEndian.Uint16(b), int(binary.BigEndian.Uint16(b[2:]))
		if length < 4 || length > len(b) {
			return
		}
		if tag == tagProtocolData && length >= 16 {
			a.give(msu{binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint32(b[8:]), b[12], b[13], b[14], b[15], b[16:length]})
		}
		b = b[min(len(b), (length+3)&^3):]
	}
}
