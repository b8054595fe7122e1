package m2pa

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Port is M2PA's registered SCTP port.
const Port = 3565

const (
	version      = 1
	class        = 11
	commonHeader = 8
	headerSize   = 16
	statusSize   = 4
	// lastFSN is the highest sequence number, and that of a link which has sent nothing.
	lastFSN = 1<<24 - 1
)

var be = binary.BigEndian

// Type is the type of a message (RFC 4165 §2.1.4).
type Type uint8

// The types.
const (
	UserData   Type = 1
	LinkStatus Type = 2
)

// Indication is what a Link Status message says (RFC 4165 §2.3.2).
type Indication uint32

// The indications.
const (
	Alignment Indication = iota + 1
	ProvingNormal
	ProvingEmergency
	Ready
	ProcessorOutage
	ProcessorRecovered
	Busy
	BusyEnded
	OutOfService
)

var indicationNames = []string{
	"Alignment", "Proving Normal", "Proving Emergency", "Ready", "Processor Outage", "Processor Recovered", "Busy", "Busy Ended", "Out of Service",
}

// String returns the RFC's name for the indication.
func (i Indication) String() string {
	if i < Alignment || i > OutOfService {
		return fmt.Sprintf("state %d", uint32(i))
	}
	return indicationNames[i-1]
}

// Message is an M2PA message.
type Message struct {
	Type     Type
	BSN, FSN FSN
	// Indication is that of a Link Status message.
	Indication Indication
	// Priority is the octet before User Data's MTP3 message, which only Japan uses.
	Priority uint8
	// Data is an MTP3 message from its service information octet on, or a Link Status message's filler.
	// It is empty in User Data that only acknowledges.
	Data []byte
}

var (
	errVersion = errors.New("unsupported version")
	errClass   = errors.New("not M2PA's")
)

// Decode reads one whole message. Data then shares b.
func (m *Message) Decode(b []byte) error {
	*m = Message{}
	switch {
	case len(b) >= commonHeader && b[2] != class:
		return fmt.Errorf("m2pa: message class %d is %w", b[2], errClass)
	case len(b) < headerSize:
		return fmt.Errorf("m2pa: message has %d octets, fewer than the headers' %d", len(b), headerSize)
	case b[0] != version:
		return fmt.Errorf("m2pa: %w %d", errVersion, b[0])
	case be.Uint32(b[4:]) != uint32(len(b)):
		return fmt.Errorf("m2pa: message has %d octets, but its header says %d", len(b), be.Uint32(b[4:]))
	}
	m.Type = Type(b[3])
	m.BSN, m.FSN = FSN(be.Uint32(b[8:])&lastFSN), FSN(be.Uint32(b[12:])&lastFSN)
	body := b[headerSize:]
	switch {
	case m.Type == UserData && len(body) > 1:
		m.Priority, m.Data = body[0], body[1:]
	case m.Type == UserData: // some peers acknowledge with the priority octet alone
	case m.Type != LinkStatus:
		return fmt.Errorf("m2pa: message type %d is neither User Data nor Link Status", m.Type)
	case len(body) < statusSize:
		return errors.New("m2pa: Link Status message has no state")
	default:
		m.Indication, m.Data = Indication(be.Uint32(body)), body[statusSize:]
		if m.Indication < Alignment || m.Indication > OutOfService {
			return fmt.Errorf("m2pa: Link Status message has the unknown %s", m.Indication)
		}
	}
	return nil
}

// Append adds the encoded message to b.
func (m *Message) Append(b []byte) []byte {
	start := len(b)
	b = append(b, version, 0, class, byte(m.Type), 0, 0, 0, 0)
	b = be.AppendUint32(b, uint32(m.BSN&lastFSN))
	b = be.AppendUint32(b, uint32(m.FSN&lastFSN))
	if m.Type == LinkStatus {
		b = be.AppendUint32(b, uint32(m.Indication))
	} else if len(m.Data) > 0 {
		b = append(b, m.Priority)
	}
	b = append(b, m.Data...)
	be.PutUint32(b[start+4:], uint32(len(b)-start))
	return b
}

// IsTraffic reports whether an encoded message carries a user part's message, and so is neither M2PA's nor MTP3's own.
func IsTraffic(b []byte) bool {
	var m Message
	return m.Decode(b) == nil && m.Type == UserData && len(m.Data) > 0 && !mtp3.Service(m.Data[0]&0xf).Internal()
}
