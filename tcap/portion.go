package tcap

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// DialogueType is what a dialogue portion holds.
type DialogueType uint8

// The dialogue types.
const (
	NoDialogue DialogueType = iota
	AARQ                    // a request for an application context
	AARE                    // the response to it
	ABRT                    // an abort
	AUDT                    // the context of a Unidirectional
	// OpaqueDialogue is ANSI's dialogue portion, or an ITU one in a user's own syntax.
	OpaqueDialogue
)

var dialogueNames = []string{"none", "AARQ", "AARE", "ABRT", "AUDT", "opaque"}

// String returns the type's name, such as "AARQ".
func (t DialogueType) String() string { return nameOf(t, "dialogue type", dialogueNames...) }

// Diagnostic is the reason in an AARE.
type Diagnostic uint8

// The diagnostics. The meaning of 2 depends on the source.
const (
	NoDiagnostic            Diagnostic = 0
	NoReasonGiven           Diagnostic = 1
	ContextNotSupported     Diagnostic = 2 // from the user
	NoCommonDialoguePortion Diagnostic = 2 // from the provider
)

// DialoguePortion is the part of a message that agrees an application context.
// The zero value is absent.
type DialoguePortion struct {
	Type DialogueType
	// NoVersion leaves out the protocol version, which then counts as 1.
	NoVersion bool
	// Rejected and Diagnostic belong to an AARE.
	Rejected   bool
	Diagnostic Diagnostic
	// FromProvider says that an AARE's diagnostic, or an ABRT, comes from TCAP itself and not its user.
	FromProvider bool
	// Context is the application context of an AARQ, AARE or AUDT.
	Context OID
	// OtherVersion holds the protocol version's contents if they are not version 1 alone.
	OtherVersion []byte
	// UserInformation is a series of whole EXTERNAL elements, or nil. Of an
	// OpaqueDialogue, it is all the contents.
	UserInformation []byte
}

const (
	tagSingleType      ber.Tag = 0xa0
	tagAARQ            ber.Tag = 0x60 // and AUDT
	tagAARE            ber.Tag = 0x61
	tagABRT            ber.Tag = 0x64
	tagVersion         ber.Tag = 0x80
	tagAbortSource     ber.Tag = 0x80
	tagContext         ber.Tag = 0xa1
	tagResult          ber.Tag = 0xa2
	tagDiagnostic      ber.Tag = 0xa3
	tagFromUser        ber.Tag = 0xa1
	tagFromProvider    ber.Tag = 0xa2
	tagUserInformation ber.Tag = 0xbe

	structuredSyntax   = "\x00\x11\x86\x05\x01\x01\x01" // 0.0.17.773.1.1.1
	unstructuredSyntax = "\x00\x11\x86\x05\x01\x02\x01" // 0.0.17.773.1.2.1
	version1           = "\x07\x80"
)

// offersVersion1 reports whether the first bit of the protocol version is set.
func (d *DialoguePortion) offersVersion1() bool {
	return d.OtherVersion == nil || len(d.OtherVersion) > 1 && d.OtherVersion[1]&0x80 != 0
}

// only returns the contents of b's one element, if it has this tag.
func only(b []byte, tag ber.Tag) ([]byte, bool) {
	if len(b) >= 2 && len(b) < 0x80 && int(b[1]) == len(b)-2 { // the usual short length
		return b[2:], ber.Tag(b[0]) == tag
	}
	got, contents, rest, err := ber.Split(b)
	return contents, err == nil && got == tag && len(rest) == 0
}

// flag reads an integer that must be 0 or 1.
func flag(contents []byte) (set, ok bool) {
	v, err := ber.Int(contents)
	return v == 1, err == nil && (v == 0 || v == 1)
}

// Nearly every portion is one of these, around a context of seven octets: a plain request, or a plain acceptance.
const (
	usualContext = 7
	usualAARQ    = "\x28\x1c\x06\x07" + structuredSyntax + "\xa0\x11\x60\x0f\x80\x02" + version1 + "\xa1\x09\x06\x07"
	usualAARE    = "\x28\x28\x06\x07" + structuredSyntax + "\xa0\x1d\x61\x1b\x80\x02" + version1 + "\xa1\x09\x06\x07"
	usualAAREEnd = "\xa2\x03\x02\x01\x00\xa3\x05\xa1\x03\x02\x01\x00"
)

// decodeUsual reads one of those without a walk through its elements, and reports whether b is one.
func (d *DialoguePortion) decodeUsual(b []byte) bool {
	const start, end = len(usualAARQ), len(usualAARQ) + usualContext
	var t DialogueType
	switch {
	case len(b) == end && string(b[:start]) == usualAARQ:
		t = AARQ
	case len(b) > end && string(b[:start]) == usualAARE && string(b[end:]) == usualAAREEnd:
		t = AARE
	default:
		return false
	}
	context, err := ber.DecodeOID(b[start:end])
	if err != nil {
		return false
	}
	d.Type, d.Context = t, context
	return true
}

// decode fills in a zero portion.
func (d *DialoguePortion) decode(b []byte, v mtp3.Variant) error {
	if v == mtp3.ANSI {
		d.Type, d.UserInformation = OpaqueDialogue, b
		return nil
	}
	if d.decodeUsual(b) {
		return nil
	}
	external, ok := only(b, ber.External)
	if !ok {
		return errors.New("it is not one EXTERNAL")
	}
	r := ber.NewReader(external)
	if !r.Next() {
		return missing(&r, "abstract syntax")
	}
	structured := string(r.Contents) == structuredSyntax
	if r.Tag != ber.ObjectIdentifier || !structured && string(r.Contents) != unstructuredSyntax {
		d.Type, d.UserInformation = OpaqueDialogue, b
		return nil
	}
	wrapped, ok := only(r.Rest(), tagSingleType)
	r = ber.NewReader(wrapped)
	if !ok || !r.Next() || len(r.Rest()) > 0 {
		return missing(&r, "dialogue PDU")
	}
	switch {
	case r.Tag == tagAARQ && structured:
		d.Type = AARQ
	case r.Tag == tagAARQ:
		d.Type = AUDT
	case r.Tag == tagAARE && structured:
		d.Type = AARE
	case r.Tag == tagABRT && structured:
		d.Type = ABRT
	default:
		return unexpected(r.Tag)
	}
	if err := d.decodePDU(r.Contents); err != nil {
		return fmt.Errorf("%s: %w", d.Type, err)
	}
	return nil
}

func (d *DialoguePortion) decodePDU(b []byte) (err error) {
	r := ber.NewReader(b)
	r.Next()
	if d.Type == ABRT {
		var ok bool
		d.FromProvider, ok = flag(r.Contents)
		if !ok || r.Tag != tagAbortSource {
			return missing(&r, "abort source")
		}
	} else if err := d.decodeContext(&r); err != nil {
		return err
	}
	r.Next()
	if d.Type == AARE {
		if err := d.decodeResult(&r); err != nil {
			return err
		}
		r.Next()
	}
	if r.Tag == tagUserInformation {
		d.UserInformation = r.Contents
		r.Next()
	}
	return finished(&r)
}

// decodeContext reads the version and the context, and leaves r on the latter.
func (d *DialoguePortion) decodeContext(r *ber.Reader) (err error) {
	d.NoVersion = r.Tag != tagVersion
	if !d.NoVersion {
		if string(r.Contents) != version1 {
			d.OtherVersion = r.Contents
		}
		r.Next()
	}
	name, ok := only(r.Contents, ber.ObjectIdentifier)
	if !ok || r.Tag != tagContext {
		return missing(r, "application context")
	}
	d.Context, err = ber.DecodeOID(name)
	if err != nil {
		return fmt.Errorf("application context: %w", err)
	}
	return nil
}

// decodeResult reads an AARE's result and diagnostic, and leaves r on the latter.
func (d *DialoguePortion) decodeResult(r *ber.Reader) (err error) {
	result, ok := only(r.Contents, ber.Integer)
	if ok {
		d.Rejected, ok = flag(result)
	}
	if !ok || r.Tag != tagResult {
		return missing(r, "result")
	}
	r.Next()
	source, ok := only(r.Contents, tagFromUser)
	d.FromProvider = !ok
	if !ok {
		source, ok = only(r.Contents, tagFromProvider)
	}
	value, isInteger := only(source, ber.Integer)
	d.Diagnostic, err = ber.IntAs[Diagnostic](value)
	if err != nil || !ok || !isInteger || r.Tag != tagDiagnostic {
		return missing(r, "diagnostic")
	}
	return nil
}

func (d *DialoguePortion) append(b []byte, v mtp3.Variant) ([]byte, error) {
	switch {
	case d.Type == NoDialogue:
		return b, nil
	case d.Type == OpaqueDialogue && v == mtp3.ANSI:
		return ber.Append(b, tagANSIDialogue, d.UserInformation), nil
	case d.Type == OpaqueDialogue:
		return ber.Append(b, tagDialogue, d.UserInformation), nil
	case d.Type > OpaqueDialogue || v == mtp3.ANSI:
		return nil, fmt.Errorf("dialogue portion: %s has no %s", v, d.Type)
	case d.Type != ABRT && d.Context.IsZero():
		return nil, fmt.Errorf("dialogue portion: %s needs an application context", d.Type)
	}
	b, portion := ber.Open(b, tagDialogue)
	b, external := ber.Open(b, ber.External)
	b = append(b, byte(ber.ObjectIdentifier), byte(len(structuredSyntax)))
	if d.Type == AUDT {
		b = append(b, unstructuredSyntax...)
	} else {
		b = append(b, structuredSyntax...)
	}
	b, single := ber.Open(b, tagSingleType)
	b = ber.Close(d.appendPDU(b), single)
	return ber.Close(ber.Close(b, external), portion), nil
}

var pduTags = [...]ber.Tag{AARQ: tagAARQ, AARE: tagAARE, ABRT: tagABRT, AUDT: tagAARQ}

func (d *DialoguePortion) appendPDU(b []byte) []byte {
	b, pdu := ber.Open(b, pduTags[d.Type])
	if d.Type == ABRT {
		b = append(b, byte(tagAbortSource), 1, octetOf(d.FromProvider))
	} else {
		b = d.appendContext(b)
	}
	if d.Type == AARE {
		b = append(b, byte(tagResult), 3, byte(ber.Integer), 1, octetOf(d.Rejected))
		var diagnostic, source ber.Mark
		b, diagnostic = ber.Open(b, tagDiagnostic)
		b, source = ber.Open(b, tagFromUser+ber.Tag(octetOf(d.FromProvider)))
		b = ber.AppendInt(b, ber.Integer, int64(d.Diagnostic))
		b = ber.Close(ber.Close(b, source), diagnostic)
	}
	if d.UserInformation != nil {
		b = ber.Append(b, tagUserInformation, d.UserInformation)
	}
	return ber.Close(b, pdu)
}

func (d *DialoguePortion) appendContext(b []byte) []byte {
	switch {
	case d.OtherVersion != nil:
		b = ber.Append(b, tagVersion, d.OtherVersion)
	case !d.NoVersion:
		b = append(b, byte(tagVersion), byte(len(version1)), version1[0], version1[1])
	}
	b, context := ber.Open(b, tagContext)
	return ber.Close(ber.AppendOID(b, ber.ObjectIdentifier, d.Context), context)
}

func octetOf(set bool) byte {
	if set {
		return 1
	}
	return 0
}
