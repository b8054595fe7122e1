// Package ain encodes the two North American portability queries, which ANSI
// TCAP carries: AIN InfoAnalyzed and IN/1 ProvideInstruction, with their answers.
//
// Append writes the Parameter of a tcap.Component, with its tag and length, and
// Decode reads one. Neither allocates. A decoded value shares its input, so copy
// a Parameter that is only lent before you decode a value to keep. It holds on to
// the fields that it has no name for, and Append writes them again.
// An optional field is absent when it is zero, unless it has a flag.
package ain

import (
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// Digits is a string of up to 32 digits, each 0 to F, as a comparable value.
type Digits = number.Digits

// ParseDigits reads digits 0-9 and A-F, with no separators.
func ParseDigits(s string) (Digits, error) { return number.Parse(s) }

// ErrMissing is wrapped by the error for a mandatory field that is not there.
var ErrMissing = fields.ErrMissing

// Operation is an operation's family and specifier.
type Operation uint16

// AIN's operations, whose codes are private.
const (
	OpInfoAnalyzed Operation = 0x6403
	OpAnalyzeRoute Operation = 0x6501
	OpDisconnect   Operation = 0x6503
	OpContinue     Operation = 0x650d
)

// IN/1's operations, whose codes are national.
const (
	OpProvideInstruction Operation = 0x0301
	OpConnect            Operation = 0x0401
	// ReplyRequired is a bit that a national code may have besides.
	ReplyRequired Operation = 0x8000
)

var operationNames = map[Operation]string{
	OpInfoAnalyzed: "InfoAnalyzed", OpAnalyzeRoute: "AnalyzeRoute", OpDisconnect: "Disconnect", OpContinue: "Continue",
	OpProvideInstruction: "ProvideInstruction", OpProvideInstruction | ReplyRequired: "ProvideInstruction",
	OpConnect: "Connect", OpConnect | ReplyRequired: "Connect",
	0x6402: "InfoCollected", 0x6404: "FailureOutcome", 0x6e01: "Close",
}

// String returns the operation's name, or its number.
func (o Operation) String() string { return fields.Name(operationNames, "operation", o) }

// ErrorCode is one of AIN's errors, whose codes are private.
type ErrorCode uint8

// AIN's errors. Their parameters are [ApplicationError] and [FailureReport].
const (
	CodeApplicationError ErrorCode = 1
	CodeFailureReport    ErrorCode = 2
)

var errorNames = map[ErrorCode]string{CodeApplicationError: "applicationError", CodeFailureReport: "failureReport"}

// String returns the error's name, or its number.
func (e ErrorCode) String() string { return fields.Name(errorNames, "error", e) }

// NationalError is one of IN/1's errors, whose codes are national.
type NationalError uint8

// IN/1's errors.
const (
	UnexpectedComponentSequence NationalError = 1
	UnexpectedDataValue         NationalError = 2
	UnavailableResource         NationalError = 3
	MissingCustomerRecord       NationalError = 4
	DataUnavailable             NationalError = 6
)

var nationalErrorNames = map[NationalError]string{
	UnexpectedComponentSequence: "unexpectedComponentSequence", UnexpectedDataValue: "unexpectedDataValue",
	UnavailableResource: "unavailableResource", MissingCustomerRecord: "missingCustomerRecord",
	DataUnavailable: "dataUnavailable",
}

// String returns the error's name, or its number.
func (e NationalError) String() string { return fields.Name(nationalErrorNames, "error", e) }
