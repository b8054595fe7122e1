package m3ua

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Type is a message's class, in the high octet, and its type within the class.
type Type uint16

// The message types.
const (
	ERR      Type = 0x0000 // error
	NTFY     Type = 0x0001 // notify
	DATA     Type = 0x0101 // a user part's message
	DUNA     Type = 0x0201 // destination unavailable
	DAVA     Type = 0x0202 // destination available
	DAUD     Type = 0x0203 // destination state audit
	SCON     Type = 0x0204 // signalling congestion
	DUPU     Type = 0x0205 // destination user part unavailable
	DRST     Type = 0x0206 // destination restricted
	ASPUP    Type = 0x0301 // ASP up
	ASPDN    Type = 0x0302 // ASP down
	BEAT     Type = 0x0303 // heartbeat
	ASPUPAck Type = 0x0304
	ASPDNAck Type = 0x0305
	BEATAck  Type = 0x0306
	ASPAC    Type = 0x0401 // ASP active
	ASPIA    Type = 0x0402 // ASP inactive
	ASPACAck Type = 0x0403
	ASPIAAck Type = 0x0404
	REGReq   Type = 0x0901 // registration request
	REGRsp   Type = 0x0902
	DEREGReq Type = 0x0903 // deregistration request
	DEREGRsp Type = 0x0904
)

// TypeOf returns the type of an encoded message, and false if it has no whole version 1 header.
func TypeOf(b []byte) (Type, bool) {
	if len(b) < headerSize || b[0] != version {
		return 0, false
	}
	return Type(be.Uint16(b[2:])), true
}

// String returns the type's abbreviation, such as "ASPUP ACK".
func (t Type) String() string {
	if f, ok := t.format(); ok {
		return f.name
	}
	return fmt.Sprintf("class %d type %d", t.class(), uint8(t))
}

type class uint8

const (
	classManagement   class = 0
	classTransfer     class = 1
	classNetwork      class = 2
	classState        class = 3
	classTraffic      class = 4
	classRegistration class = 9
)

func (t Type) class() class { return class(t >> 8) }

// Optional is a parameter that may be absent. The zero value is absent.
type Optional[T comparable] struct {
	Value   T
	Present bool
}

// Some returns a parameter that is present.
func Some[T comparable](value T) Optional[T] { return Optional[T]{Value: value, Present: true} }

// Message is any M3UA message. A parameter is absent when its field is zero or empty.
type Message struct {
	Type Type

	Error      Optional[ErrorCode]
	Status     Optional[Notification]
	ASP        Optional[ASPID]
	Mode       Optional[TrafficMode]
	Appearance Optional[NetworkAppearance]
	Contexts   []RoutingContext

	// Payload is the protocol data of a DATA message.
	Payload     mtp3.Message
	Correlation Optional[CorrelationID]

	Affected   []Destination
	Concerned  Optional[mtp3.PointCode]
	Congestion Optional[CongestionLevel]
	User       Optional[UserCause]

	Keys            []RoutingKey
	Registrations   []Registration
	Deregistrations []Deregistration

	Diagnostic []byte
	Heartbeat  []byte
	Info       []byte

	// Unknown holds the parameters that RFC 4666 does not define for this type, in order.
	Unknown []Parameter
}

// Parameter is a parameter in its raw form.
type Parameter struct {
	Tag   Tag
	Value []byte
}

type (
	// RoutingContext names an application server between two peers.
	RoutingContext uint32
	// NetworkAppearance names an SS7 network between two peers.
	NetworkAppearance uint32
	// ASPID names an application server process to its peer.
	ASPID uint32
	// CorrelationID marks a place in the traffic of a broadcast application server.
	CorrelationID uint32
	// CongestionLevel runs from 0, for none or not known, to 3.
	CongestionLevel uint8
	// KeyID pairs a registration's result with its request.
	KeyID uint32
)

// Destination is a point code or, with a mask, a range of them.
type Destination struct {
	Code mtp3.PointCode
	// Mask is how many of the code's low bits are wild.
	Mask uint8
}

// Contains reports whether pc is in the range.
func (d Destination) Contains(pc mtp3.PointCode) bool { return d.Code>>d.Mask == pc>>d.Mask }

// UserCause says which user part is unavailable, and why.
type UserCause struct {
	Cause   UnavailableCause
	Service mtp3.Service
}

// RoutingKey describes the traffic that an ASP asks to be sent.
type RoutingKey struct {
	ID         KeyID
	Context    Optional[RoutingContext]
	Mode       Optional[TrafficMode]
	Appearance Optional[NetworkAppearance]
	// Routes has at least one entry.
	Routes  []KeyRoute
	Unknown []Parameter
}

// KeyRoute is one destination of a routing key. An empty list matches anything.
type KeyRoute struct {
	Destination Destination
	Services    []mtp3.Service
	Origins     []Destination
}

// Registration is the answer to one routing key.
type Registration struct {
	ID      KeyID
	Status  RegistrationStatus
	Context RoutingContext
}

// Deregistration is the answer for one routing context.
type Deregistration struct {
	Context RoutingContext
	Status  DeregistrationStatus
}
