package isup

import "fmt"

// CauseValue says why a call was released.
type CauseValue uint8

// Cause values. The last two have their meaning only under CodingANSI.
const (
	CauseUnallocated           CauseValue = 1
	CauseNoRoute               CauseValue = 3
	CausePortedNumber          CauseValue = 14
	CauseNormalClearing        CauseValue = 16
	CauseBusy                  CauseValue = 17
	CauseNotResponding         CauseValue = 18
	CauseNoAnswer              CauseValue = 19
	CauseSubscriberAbsent      CauseValue = 20
	CauseRejected              CauseValue = 21
	CauseNumberChanged         CauseValue = 22
	CauseRedirection           CauseValue = 23
	CauseRoutingError          CauseValue = 25
	CauseDestinationOutOfOrder CauseValue = 27
	CauseAddressIncomplete     CauseValue = 28
	CauseNormalUnspecified     CauseValue = 31
	CauseNoCircuit             CauseValue = 34
	CauseNetworkOutOfOrder     CauseValue = 38
	CauseTemporaryFailure      CauseValue = 41
	CauseCongestion            CauseValue = 42
	CauseCircuitUnavailable    CauseValue = 44
	CauseResourceUnavailable   CauseValue = 47
	CauseBearerNotImplemented  CauseValue = 65
	CauseInvalidMessage        CauseValue = 95
	CauseUnknownMessage        CauseValue = 97
	CauseUnknownParameter      CauseValue = 99
	CauseInvalidContents       CauseValue = 100
	CauseTimerExpiry           CauseValue = 102
	CauseParameterPassedOn     CauseValue = 103
	CauseMessageDiscarded      CauseValue = 110
	CauseProtocolError         CauseValue = 111
	CauseInterworking          CauseValue = 127

	CauseANSIMisrouted   CauseValue = 26
	CauseANSIQoRNotFound CauseValue = 27
)

var causeNames = [256]string{
	CauseUnallocated:           "unallocated number",
	2:                          "no route to transit network",
	CauseNoRoute:               "no route to destination",
	4:                          "send special information tone",
	5:                          "misdialled trunk prefix",
	6:                          "channel unacceptable",
	7:                          "call awarded and being delivered",
	8:                          "preemption",
	9:                          "preemption, circuit reserved for reuse",
	CausePortedNumber:          "QoR: ported number",
	CauseNormalClearing:        "normal call clearing",
	CauseBusy:                  "user busy",
	CauseNotResponding:         "no user responding",
	CauseNoAnswer:              "no answer from user",
	CauseSubscriberAbsent:      "subscriber absent",
	CauseRejected:              "call rejected",
	CauseNumberChanged:         "number changed",
	CauseRedirection:           "redirection to new destination",
	CauseRoutingError:          "exchange routing error",
	26:                         "non-selected user clearing",
	CauseDestinationOutOfOrder: "destination out of order",
	CauseAddressIncomplete:     "address incomplete",
	29:                         "facility rejected",
	30:                         "response to status enquiry",
	CauseNormalUnspecified:     "normal, unspecified",
	CauseNoCircuit:             "no circuit available",
	CauseNetworkOutOfOrder:     "network out of order",
	CauseTemporaryFailure:      "temporary failure",
	CauseCongestion:            "switching equipment congestion",
	43:                         "access information discarded",
	CauseCircuitUnavailable:    "requested circuit not available",
	46:                         "precedence call blocked",
	CauseResourceUnavailable:   "resource unavailable, unspecified",
	50:                         "requested facility not subscribed",
	53:                         "outgoing calls barred within CUG",
	55:                         "incoming calls barred within CUG",
	57:                         "bearer capability not authorized",
	58:                         "bearer capability not presently available",
	63:                         "service or option not available",
	CauseBearerNotImplemented:  "bearer capability not implemented",
	69:                         "requested facility not implemented",
	70:                         "only restricted digital information is available",
	79:                         "service or option not implemented",
	81:                         "invalid call reference",
	87:                         "user not member of CUG",
	88:                         "incompatible destination",
	90:                         "non-existent CUG",
	91:                         "invalid transit network selection",
	CauseInvalidMessage:        "invalid message",
	96:                         "mandatory information element missing",
	CauseUnknownMessage:        "message type not implemented",
	CauseUnknownParameter:      "parameter not implemented",
	CauseInvalidContents:       "invalid parameter contents",
	101:                        "message not compatible with call state",
	CauseTimerExpiry:           "recovery on timer expiry",
	CauseParameterPassedOn:     "unknown parameter passed on",
	CauseMessageDiscarded:      "message with unknown parameter discarded",
	CauseProtocolError:         "protocol error",
	CauseInterworking:          "interworking, unspecified",
}

var ansiCauseNames = map[CauseValue]string{
	23:                   "unallocated destination number",
	CauseANSIMisrouted:   "misrouted call to a ported number",
	CauseANSIQoRNotFound: "QoR: number not found",
}

// Coding is the standard that gives a cause value its meaning.
type Coding uint8

// The coding standards.
const (
	CodingITU  Coding = 0
	CodingANSI Coding = 2 // "national standard"
)

// Location is the place where a cause arose.
type Location uint8

// The locations.
const (
	LocationUser               Location = 0
	LocationLocalPrivate       Location = 1
	LocationLocalPublic        Location = 2
	LocationTransit            Location = 3
	LocationRemotePublic       Location = 4
	LocationRemotePrivate      Location = 5
	LocationInternational      Location = 7
	LocationBeyondInterworking Location = 10
)

// Cause is the value of the cause indicators. It is comparable.
type Cause struct {
	Value    CauseValue
	Location Location
	Coding   Coding
	// Diagnostic holds the raw octets, if any, that follow the value.
	Diagnostic string
}

// Name returns the value's meaning under its coding standard.
func (c Cause) Name() string {
	if name := ansiCauseNames[c.Value]; c.Coding == CodingANSI && name != "" {
		return name
	}
	if name := causeNames[c.Value]; name != "" {
		return name
	}
	return "unassigned"
}

// String returns the value and its name, such as "17 (user busy)".
func (c Cause) String() string { return fmt.Sprintf("%d (%s)", c.Value, c.Name()) }

// DecodeCause reads a bare value. It steps over a recommendation octet.
func DecodeCause(value []byte) (Cause, error) {
	at := 1
	if len(value) > 2 && value[0]&topBit == 0 {
		at++
	}
	if len(value) <= at {
		return Cause{}, tooShort(ParamCause, value, at+1)
	}
	return Cause{
		Value:      CauseValue(value[at] &^ topBit),
		Location:   Location(value[0] & 0xf),
		Coding:     Coding(value[0] >> 5 & 3),
		Diagnostic: string(value[at+1:]),
	}, nil
}

// Append appends c as a bare value.
func (c Cause) Append(b []byte) []byte {
	b = append(b, topBit|byte(c.Coding&3)<<5|byte(c.Location&0xf), topBit|byte(c.Value))
	return append(b, c.Diagnostic...)
}

// Cause returns the cause indicators. The error may match ErrAbsent.
func (m *Message) Cause() (Cause, error) {
	value, ok := m.Get(ParamCause)
	if !ok {
		return Cause{}, absentError(ParamCause)
	}
	return DecodeCause(value)
}

// SetCause sets the cause indicators.
func (m *Message) SetCause(c Cause) { m.put(ParamCause, c.Append(m.store)) }
