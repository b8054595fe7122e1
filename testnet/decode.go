package testnet

import (
	"io"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/trace"
)

type (
	// Decoded is one message, explained.
	Decoded = trace.Message
	// DecodedField is a named value in a message, with its protocol and meaning.
	//
	// Fields: Protocol, Name, Value, Meaning string.
	DecodedField = trace.Field
	// DecodeOptions says how to read messages.
	DecodeOptions = trace.Options
	// DecodeTotals sums up a run of [Decode].
	DecodeTotals = trace.Totals
	// FieldDefinition gives a field's name, its group and a line that describes it.
	//
	// Fields: Name, Group, Description string.
	FieldDefinition = dissect.Definition
)

// FieldCatalogue lists every field that a message can have.
func FieldCatalogue() []FieldDefinition { return dissect.Catalogue() }

// Decode is [trace.Decode], which a program that needs no lab can import instead.
func Decode(in io.Reader, o DecodeOptions, visit func(Decoded) error) (DecodeTotals, error) {
	return trace.Decode(in, o, visit)
}
