// Package gsmmap encodes the MAP operations that number portability uses:
// SendRoutingInfo, SendRoutingInfoForSM and AnyTimeInterrogation.
//
// Append writes the Parameter of a tcap.Component, with its tag and length, and
// Decode reads one. Neither allocates. A decoded value shares its input, so copy
// a Parameter that is only lent before you decode a value to keep. It holds on to
// the fields that it has no name for, and Append writes them again.
// An optional field is absent when it is zero, unless it has a flag.
package gsmmap

import (
	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// The application contexts, in version 3 unless the name says otherwise.
// Version 1 is named only in a refusal: its dialogues have no context.
var (
	ContextSRI     = ber.MustParseOID("0.4.0.0.1.0.5.3")
	ContextSRIv2   = ber.MustParseOID("0.4.0.0.1.0.5.2")
	ContextSRIv1   = ber.MustParseOID("0.4.0.0.1.0.5.1")
	ContextSRISM   = ber.MustParseOID("0.4.0.0.1.0.20.3")
	ContextSRISMv2 = ber.MustParseOID("0.4.0.0.1.0.20.2")
	ContextSRISMv1 = ber.MustParseOID("0.4.0.0.1.0.20.1")
	ContextATI     = ber.MustParseOID("0.4.0.0.1.0.29.3")
)

// ErrMissing is wrapped by the error for a mandatory field that is not there.
var ErrMissing = fields.ErrMissing

// Operation is a local operation code.
type Operation int32

// The operations that the package encodes.
const (
	OpSendRoutingInfo      Operation = 22
	OpSendRoutingInfoForSM Operation = 45
	OpAnyTimeInterrogation Operation = 71
)

var operationNames = map[Operation]string{
	OpSendRoutingInfo: "SendRoutingInfo", OpSendRoutingInfoForSM: "SendRoutingInfoForSM",
	OpAnyTimeInterrogation: "AnyTimeInterrogation",
	2:                      "UpdateLocation", 3: "CancelLocation", 4: "ProvideRoamingNumber", 7: "InsertSubscriberData",
	44: "MT-ForwardSM", 46: "MO-ForwardSM", 47: "ReportSM-DeliveryStatus", 56: "SendAuthenticationInfo",
	63: "InformServiceCentre", 64: "AlertServiceCentre", 70: "ProvideSubscriberInfo",
}

// String returns the operation's name, or its number.
func (o Operation) String() string { return fields.Name(operationNames, "operation", o) }

// ErrorCode is a local error code.
type ErrorCode int32

// The errors of the three operations.
const (
	UnknownSubscriber    ErrorCode = 1
	AbsentSubscriberSM   ErrorCode = 6
	FacilityNotSupported ErrorCode = 21
	AbsentSubscriber     ErrorCode = 27
	SystemFailure        ErrorCode = 34
	DataMissing          ErrorCode = 35
	UnexpectedDataValue  ErrorCode = 36
	NumberChanged        ErrorCode = 44
	ATINotAllowed        ErrorCode = 49
)

var errorNames = map[ErrorCode]string{
	UnknownSubscriber: "unknownSubscriber", AbsentSubscriberSM: "absentSubscriberSM",
	FacilityNotSupported: "facilityNotSupported", AbsentSubscriber: "absentSubscriber",
	SystemFailure: "systemFailure", DataMissing: "dataMissing", UnexpectedDataValue: "unexpectedDataValue",
	NumberChanged: "numberChanged", ATINotAllowed: "ati-NotAllowed",
	10: "bearerServiceNotProvisioned", 11: "teleserviceNotProvisioned", 13: "callBarred", 45: "busySubscriber",
}

// String returns the error's name, or its number.
func (e ErrorCode) String() string { return fields.Name(errorNames, "error", e) }

// Status is a number's portability status, as the asking network sees it.
type Status uint8

// The statuses.
const (
	NotKnownToBePorted           Status = 0
	OwnNumberPortedOut           Status = 1
	ForeignNumberPortedToForeign Status = 2
	OwnNumberNotPortedOut        Status = 4
	ForeignNumberPortedIn        Status = 5
)

var statusNames = map[Status]string{
	NotKnownToBePorted: "notKnownToBePorted", OwnNumberPortedOut: "ownNumberPortedOut",
	ForeignNumberPortedToForeign: "foreignNumberPortedToForeignNetwork",
	OwnNumberNotPortedOut:        "ownNumberNotPortedOut", ForeignNumberPortedIn: "foreignNumberPortedIn",
}

// String returns the status's name, or its number.
func (s Status) String() string { return fields.Name(statusNames, "status", s) }

// Known reports whether TS 29.002 17.7.1 lists the status. A receiver ignores any other.
func (s Status) Known() bool {
	return s == NotKnownToBePorted || s == OwnNumberNotPortedOut || s.Ported()
}

// Ported reports whether the number has left its donor.
func (s Status) Ported() bool {
	return s == OwnNumberPortedOut || s == ForeignNumberPortedToForeign || s == ForeignNumberPortedIn
}
