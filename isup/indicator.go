package isup

// Indicator is a field of a few bits within a parameter, such as [HopCounter].
type Indicator[T ~uint8] struct {
	code        Code
	octet       uint8 // counted from 0
	shift, mask uint8
	blank       uint8 // the first octet of a new parameter
}

// bits describes bits high to low of an octet, all counted from 1 as the standards do.
func bits[T ~uint8](c Code, octet, high, low uint8) Indicator[T] {
	return Indicator[T]{code: c, octet: octet - 1, shift: low - 1, mask: 0xff >> (7 - high + low)}
}

// extended describes the low bits of a one-octet parameter whose bit 8 says "last octet".
func extended[T ~uint8](c Code, high uint8) Indicator[T] {
	f := bits[T](c, 1, high, 1)
	f.blank = topBit
	return f
}

// Code returns the parameter that holds the field.
func (f Indicator[T]) Code() Code { return f.code }

// Read returns the field from a bare value, and false if the value is too short.
func (f Indicator[T]) Read(value []byte) (T, bool) {
	if int(f.octet) >= len(value) {
		return 0, false
	}
	return T(value[f.octet] >> f.shift & f.mask), true
}

// Append appends to b the bare value old, which may be empty, with the field set to v.
func (f Indicator[T]) Append(b, old []byte, v T) []byte {
	start := len(b)
	b = append(b, old...)
	if len(old) == 0 {
		b = append(b, f.blank)
	}
	for len(b)-start < max(parameters[f.code].size, int(f.octet)+1) {
		b = append(b, 0)
	}
	octet := &b[start+int(f.octet)]
	*octet = *octet&^(f.mask<<f.shift) | uint8(v)&f.mask<<f.shift
	return b
}

// Get returns the field from a message. It returns 0 and false if its parameter is absent or too short.
func (f Indicator[T]) Get(m *Message) (T, bool) {
	value, _ := m.Get(f.code)
	return f.Read(value)
}

// Set sets the field in a message, adding its parameter if need be. Other bits stay as they are.
func (f Indicator[T]) Set(m *Message, v T) {
	old, _ := m.Get(f.code)
	m.put(f.code, f.Append(m.store, old, v))
}

// Flag is an indicator of one bit.
type Flag struct{ bit Indicator[uint8] }

func flag(c Code, octet, bit uint8) Flag { return Flag{bits[uint8](c, octet, bit, bit)} }

// Code returns the parameter that holds the flag.
func (f Flag) Code() Code { return f.bit.code }

// Read reports whether the flag is set in a bare value.
func (f Flag) Read(value []byte) bool {
	v, _ := f.bit.Read(value)
	return v != 0
}

// Get reports whether a message has the flag's parameter, with the flag set.
func (f Flag) Get(m *Message) bool {
	v, _ := f.bit.Get(m)
	return v != 0
}

// Set sets or clears the flag in a message, adding its parameter if need be.
func (f Flag) Set(m *Message, on bool) { f.bit.Set(m, bitIf(on, 1)) }

// Check says where a continuity check is made.
type Check uint8

// The continuity check indicators.
const (
	CheckNone Check = iota
	CheckThisCircuit
	CheckPreviousCircuit
)

// Category is a calling party's category.
type Category uint8

// Some categories.
const (
	CategoryOrdinary Category = 0x0a
	CategoryPriority Category = 0x0b
	CategoryTest     Category = 0x0d
)

// Medium is a transmission medium requirement.
type Medium uint8

// Some media.
const (
	MediumSpeech Medium = 0
	Medium64k    Medium = 2
	MediumAudio  Medium = 3
	// Medium64kPreferred allows fallback to the medium in ParamFallbackMedium.
	Medium64kPreferred Medium = 6
)

// carried reports whether an endpoint can carry the medium: it is not spare, and takes one circuit (Q.763 3.54).
// The values 4 and 5 are the Blue Book's calls that alternate between speech and 64 kbit/s.
func (m Medium) carried() bool { return m <= Medium64kPreferred && m != 1 }

// Event is the news that a CPG brings.
type Event uint8

// The events.
const (
	EventAlerting Event = iota + 1
	EventProgress
	EventInBand
	EventForwardedBusy
	EventForwardedNoReply
	EventForwardedAlways
)

// Supervision is the reason for which a group of circuits is blocked.
type Supervision uint8

// The reasons for blocking.
const (
	Maintenance Supervision = iota
	HardwareFailure
)

// The indicators of the basic call. Treat them as constants.
var (
	Satellites      = bits[uint8](ParamConnection, 1, 2, 1)
	ContinuityCheck = bits[Check](ParamConnection, 1, 4, 3)
	EchoDevice      = flag(ParamConnection, 1, 5)

	InternationalCall   = flag(ParamForwardCall, 1, 1)
	ForwardInterworking = flag(ParamForwardCall, 1, 4)
	ForwardISUP         = flag(ParamForwardCall, 1, 6)
	ISUPPreference      = bits[uint8](ParamForwardCall, 1, 8, 7) // 0 preferred, 1 not required, 2 required
	ForwardISDNAccess   = flag(ParamForwardCall, 2, 1)

	CallingCategory    = bits[Category](ParamCategory, 1, 8, 1)
	TransmissionMedium = bits[Medium](ParamMedium, 1, 8, 1)
	HopCounter         = bits[uint8](ParamHopCounter, 1, 5, 1)

	Charge               = bits[uint8](ParamBackwardCall, 1, 2, 1) // 1 no charge, 2 charge
	CalledStatus         = bits[uint8](ParamBackwardCall, 1, 4, 3) // 1 subscriber free
	CalledCategory       = bits[uint8](ParamBackwardCall, 1, 6, 5) // 1 ordinary, 2 payphone
	BackwardInterworking = flag(ParamBackwardCall, 2, 1)
	BackwardISUP         = flag(ParamBackwardCall, 2, 3)
	BackwardISDNAccess   = flag(ParamBackwardCall, 2, 5)

	ProgressEvent    = bits[Event](ParamEvent, 1, 7, 1)
	EventRestricted  = flag(ParamEvent, 1, 8)
	NetworkInitiated = flag(ParamSuspendResume, 1, 1)
	ContinuityPassed = flag(ParamContinuity, 1, 1)
	SupervisionType  = bits[Supervision](ParamSupervision, 1, 2, 1)

	// CongestionLevel is 1 or 2 in a REL from an overloaded exchange.
	CongestionLevel = bits[uint8](ParamCongestionLevel, 1, 8, 1)

	CallingNumberRequested = flag(ParamInformationRequest, 1, 1)
	CategoryRequested      = flag(ParamInformationRequest, 1, 4)
	CallingNumberResponse  = bits[uint8](ParamInformation, 1, 2, 1) // 0 not included, 1 unavailable, 3 included
	CategoryIncluded       = flag(ParamInformation, 1, 6)
	Unsolicited            = flag(ParamInformation, 1, 8)
)
