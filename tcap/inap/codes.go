// Package inap encodes the operations of INAP CS-1 and CAP v1 to v4 that number
// portability uses. The two protocols lay these out alike.
//
// Append writes the Parameter of a tcap.Component, with its tag and length, and
// Decode reads one. Neither allocates. A decoded value shares its input, so copy
// a Parameter that is only lent before you decode a value to keep. It holds on to
// the fields that it has no name for, and Append writes them again.
package inap

import (
	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// The application contexts of a query from a switch.
var (
	ContextCS1  = ber.MustParseOID("0.4.0.1.1.1.0.0")
	ContextCAP1 = ber.MustParseOID("0.4.0.0.1.0.50.0")
	ContextCAP2 = ber.MustParseOID("0.4.0.0.1.0.50.1")
	ContextCAP3 = ber.MustParseOID("0.4.0.0.1.21.3.4")
	ContextCAP4 = ber.MustParseOID("0.4.0.0.1.23.3.4")
)

// ErrMissing is wrapped by the error for a mandatory field that is not there.
var ErrMissing = fields.ErrMissing

// Operation is a local operation code.
type Operation int32

// The operations that the package encodes. Continue and ActivityTest have no argument,
// and that of ContinueWithArgument has no bearing on the route.
const (
	OpInitialDP   Operation = 0
	OpConnect     Operation = 20
	OpReleaseCall Operation = 22
	OpContinue    Operation = 31

	OpResetTimer           Operation = 33
	OpActivityTest         Operation = 55
	OpContinueWithArgument Operation = 88
)

var operationNames = map[Operation]string{
	OpInitialDP: "InitialDP", OpConnect: "Connect", OpReleaseCall: "ReleaseCall", OpContinue: "Continue",
	16: "AssistRequestInstructions", 17: "EstablishTemporaryConnection", 18: "DisconnectForwardConnection",
	19: "ConnectToResource", 23: "RequestReportBCSMEvent", 24: "EventReportBCSM",
	25: "RequestNotificationChargingEvent", 26: "EventNotificationCharging", 27: "CollectInformation",
	32: "InitiateCallAttempt", 33: "ResetTimer", 34: "FurnishChargingInformation", 35: "ApplyCharging",
	36: "ApplyChargingReport", 41: "CallGap", 42: "ActivateServiceFiltering", 43: "ServiceFilteringResponse",
	44: "CallInformationReport", 45: "CallInformationRequest", 46: "SendChargingInformation",
	47: "PlayAnnouncement", 48: "PromptAndCollectUserInformation", 49: "SpecializedResourceReport",
	53: "Cancel", 55: "ActivityTest", 88: "ContinueWithArgument",
	86: "DisconnectForwardConnectionWithArgument", 90: "DisconnectLeg", 93: "MoveLeg", 95: "SplitLeg", 96: "EntityReleased", 97: "PlayTone",
}

// Known reports whether the operation has a name here.
func (o Operation) Known() bool { return operationNames[o] != "" }

// String returns the operation's name, or its number.
func (o Operation) String() string { return fields.Name(operationNames, "operation", o) }

// ErrorCode is a local error code.
type ErrorCode int32

// The errors of InitialDP.
const (
	MissingCustomerRecord       ErrorCode = 6
	MissingParameter            ErrorCode = 7
	SystemFailure               ErrorCode = 11
	TaskRefused                 ErrorCode = 12
	UnexpectedComponentSequence ErrorCode = 14
	UnexpectedDataValue         ErrorCode = 15
	UnexpectedParameter         ErrorCode = 16
)

var errorNames = map[ErrorCode]string{
	MissingCustomerRecord: "missingCustomerRecord", MissingParameter: "missingParameter",
	SystemFailure: "systemFailure", TaskRefused: "taskRefused",
	UnexpectedComponentSequence: "unexpectedComponentSequence",
	UnexpectedDataValue:         "unexpectedDataValue", UnexpectedParameter: "unexpectedParameter",
	0: "canceled", 1: "cancelFailed", 3: "eTCFailed", 4: "improperCallerResponse", 8: "parameterOutOfRange",
	10: "requestedInfoError", 13: "unavailableResource", 17: "unknownLegID",
}

// String returns the error's name, or its number.
func (e ErrorCode) String() string { return fields.Name(errorNames, "error", e) }

// AppendParameter appends the parameter that the error must have, if any:
// unavailableResources for systemFailure, and congestion for taskRefused.
func (e ErrorCode) AppendParameter(b []byte) []byte {
	const unavailableResources, congestion = 0, 2
	switch e {
	case SystemFailure:
		return ber.AppendInt(b, ber.Enumerated, unavailableResources)
	case TaskRefused:
		return ber.AppendInt(b, ber.Enumerated, congestion)
	}
	return b
}
