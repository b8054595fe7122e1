package ain

import (
	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// TriggerPortability is the trigger criteria type numberPortability.
const TriggerPortability = 37

// UserDigits is the length of a user ID that is a directory number.
const UserDigits = 10

var (
	infoAnalyzed = fields.Must(ber.Sequence, "InfoAnalyzed")
	analyzeRoute = fields.Must(ber.Sequence, "AnalyzeRoute")

	userCoding = fields.Coding[Digits]{
		Decode: func(contents []byte) (Digits, error) { return number.FromBCD(contents, false) },
		Append: Digits.AppendBCD,
	}
)

// InfoAnalyzed is the argument of AIN's query.
type InfoAnalyzed struct {
	// User is the user ID if that is a directory number, of UserDigits digits.
	User Digits
	// Bearer is the bearer capability: 0 is speech.
	Bearer          uint8
	Called, Calling isup.Number
	Trigger         uint8

	kept, keptUser fields.Kept
}

func (a *InfoAnalyzed) describe(c *fields.Codec) {
	user := c.Enter(fields.Must(0xbf35, "userID"), a.keptUser, true)
	fields.Value(&user, fields.May(0x81, "dn"), &a.User, userCoding)
	c.Leave(&user, &a.keptUser)
	fields.Value(c, fields.Must(0x8d, "bearerCapability"), &a.Bearer, fields.Uint8)
	fields.Value(c, fields.May(0x8f, "calledPartyID"), &a.Called, fields.Called)
	fields.Value(c, fields.May(0x9f34, "triggerCriteriaType"), &a.Trigger, fields.Uint8)
	fields.Value(c, fields.May(0x92, "callingPartyID"), &a.Calling, fields.Calling)
}

// Decode replaces a with the argument in parameter.
func (a *InfoAnalyzed) Decode(parameter []byte) error {
	*a = InfoAnalyzed{}
	c := fields.Decode(parameter, infoAnalyzed)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *InfoAnalyzed) Append(b []byte) []byte {
	c := fields.Encode(b, infoAnalyzed, a.kept)
	a.describe(&c)
	return c.Close()
}

// AnalyzeRoute is the argument of AIN's answer.
type AnalyzeRoute struct {
	// Called is the routing number, or the dialled number if that has not ported.
	Called isup.Number

	kept fields.Kept
}

func (a *AnalyzeRoute) describe(c *fields.Codec) {
	fields.Value(c, fields.May(0x8f, "calledPartyID"), &a.Called, fields.Called)
}

// Decode replaces a with the argument in parameter.
func (a *AnalyzeRoute) Decode(parameter []byte) error {
	*a = AnalyzeRoute{}
	c := fields.Decode(parameter, analyzeRoute)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *AnalyzeRoute) Append(b []byte) []byte {
	c := fields.Encode(b, analyzeRoute, a.kept)
	a.describe(&c)
	return c.Close()
}

// AppendEmpty appends the argument of a Continue or a Disconnect with none of its optional fields.
func AppendEmpty(b []byte) []byte { return ber.Append(b, ber.Sequence, nil) }
