package inap

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// Event is the detection point at which a switch asks.
type Event uint8

// The events of a portability query.
const (
	CollectedInfo       Event = 2
	AnalysedInformation Event = 3
)

var (
	eventCoding = fields.Integer[Event]()
	bcdCoding   = fields.Coding[gsmmap.Address]{Decode: gsmmap.DecodeAddress, Append: gsmmap.Address.Append}

	initialDP  = fields.Must(ber.Sequence, "InitialDP")
	resetTimer = fields.Must(ber.Sequence, "ResetTimer")
	connect    = fields.Must(ber.Sequence, "Connect")
)

// InitialDP is the argument with which a switch asks for instructions. Every
// field but ServiceKey is absent when it is zero.
type InitialDP struct {
	ServiceKey      int32
	Called, Calling isup.Number
	// Category is the calling party's, as in ISUP.
	Category uint8
	Event    Event
	// CalledBCD is CAP's calledPartyBCDNumber: what a mobile subscriber dialled.
	CalledBCD gsmmap.Address

	kept fields.Kept
}

func (a *InitialDP) describe(c *fields.Codec) {
	fields.Value(c, fields.Must(0x80, "serviceKey"), &a.ServiceKey, fields.Int32)
	fields.Value(c, fields.May(0x82, "calledPartyNumber"), &a.Called, fields.Called)
	fields.Value(c, fields.May(0x83, "callingPartyNumber"), &a.Calling, fields.Calling)
	fields.Value(c, fields.May(0x85, "callingPartysCategory"), &a.Category, fields.Octet)
	fields.Value(c, fields.May(0x9c, "eventTypeBCSM"), &a.Event, eventCoding)
	fields.Value(c, fields.May(0x9f38, "calledPartyBCDNumber"), &a.CalledBCD, bcdCoding)
}

// Decode replaces a with the argument in parameter.
func (a *InitialDP) Decode(parameter []byte) error {
	*a = InitialDP{}
	c := fields.Decode(parameter, initialDP)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *InitialDP) Append(b []byte) []byte {
	c := fields.Encode(b, initialDP, a.kept)
	a.describe(&c)
	return c.Close()
}

// Connect is the argument that tells a switch where to route.
type Connect struct {
	// Destination is the first number of the destination routing address.
	Destination isup.Number
	// CutAndPaste, if HasCutAndPaste is set, has the switch drop that many
	// dialled digits and put the rest after Destination. CAP does not have it.
	CutAndPaste    uint8
	HasCutAndPaste bool
	// OriginalCalled is absent when it is zero.
	OriginalCalled isup.Number

	kept, keptAddress fields.Kept
}

func (a *Connect) describe(c *fields.Codec) {
	address := c.Enter(fields.Must(0xa0, "destinationRoutingAddress"), a.keptAddress, true)
	fields.Value(&address, fields.Must(ber.OctetString, "calledPartyNumber"), &a.Destination, fields.Called)
	c.Leave(&address, &a.keptAddress)
	fields.Optional(c, fields.May(0x83, "cutAndPaste"), &a.CutAndPaste, &a.HasCutAndPaste, fields.Uint8)
	fields.Value(c, fields.May(0x86, "originalCalledPartyID"), &a.OriginalCalled, fields.Calling)
}

// Decode replaces a with the argument in parameter.
func (a *Connect) Decode(parameter []byte) error {
	*a = Connect{}
	c := fields.Decode(parameter, connect)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *Connect) Append(b []byte) []byte {
	c := fields.Encode(b, connect, a.kept)
	a.describe(&c)
	return c.Close()
}

// ReleaseCall is the argument that tells a switch to clear the call.
type ReleaseCall struct {
	Cause isup.Cause
}

const (
	tagWithExtension   ber.Tag = 0xa2
	tagAllCallSegments ber.Tag = 0x80
)

// Decode replaces a with the argument in parameter. Of CAP v4's allCallSegmentsWithExtension it keeps only the cause.
func (a *ReleaseCall) Decode(parameter []byte) error {
	want := ber.OctetString
	tag, contents, _, err := ber.Split(parameter)
	if err == nil && tag == tagWithExtension {
		want = tagAllCallSegments
		tag, contents, _, err = ber.Split(contents)
	}
	if err == nil && tag != want {
		err = fmt.Errorf("tag %s where %s belongs", tag, want)
	}
	if err == nil {
		a.Cause, err = isup.DecodeCause(contents)
	}
	if err != nil {
		return fmt.Errorf("ReleaseCall: %w", err)
	}
	return nil
}

// Append appends the argument.
func (a *ReleaseCall) Append(b []byte) []byte {
	b, mark := ber.Open(b, ber.OctetString)
	return ber.Close(a.Cause.Append(b), mark)
}

// ResetTimer is the argument that tells a switch how much longer to wait for instructions.
type ResetTimer struct {
	Seconds int32

	kept fields.Kept
}

func (a *ResetTimer) describe(c *fields.Codec) {
	fields.Value(c, fields.Must(0x81, "timervalue"), &a.Seconds, fields.Int32)
}

// Decode replaces a with the argument in parameter.
func (a *ResetTimer) Decode(parameter []byte) error {
	*a = ResetTimer{}
	c := fields.Decode(parameter, resetTimer)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *ResetTimer) Append(b []byte) []byte {
	c := fields.Encode(b, resetTimer, a.kept)
	a.describe(&c)
	return c.Close()
}
