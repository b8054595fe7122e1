package gsmmap

import (
	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

var (
	sriArg            = fields.Must(ber.Sequence, "SendRoutingInfoArg")
	sriRes            = fields.Must(0xa3, "SendRoutingInfoRes")
	sriResV2          = fields.Must(ber.Sequence, "SendRoutingInfoRes")
	unknownSubscriber = fields.Must(ber.Sequence, "UnknownSubscriberParam")
)

// SRI is the argument of SendRoutingInfo, in version 3.
type SRI struct {
	MSISDN Address
	// Interrogation is 0 for a basic call, and 1 for forwarding.
	Interrogation uint8
	GMSC          Address

	kept fields.Kept
}

func (a *SRI) describe(c *fields.Codec) {
	fields.Value(c, fields.Must(0x80, "msisdn"), &a.MSISDN, addressCoding)
	fields.Value(c, fields.Must(0x83, "interrogationType"), &a.Interrogation, fields.Uint8)
	fields.Value(c, fields.Must(0x86, "gmsc-OrGsmSCF-Address"), &a.GMSC, addressCoding)
}

// Decode replaces a with the argument in parameter.
func (a *SRI) Decode(parameter []byte) error {
	*a = SRI{}
	c := fields.Decode(parameter, sriArg)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *SRI) Append(b []byte) []byte {
	c := fields.Encode(b, sriArg, a.kept)
	a.describe(&c)
	return c.Close()
}

// SRIv2 is the argument of SendRoutingInfo in versions 1 and 2 (GSM 09.02, MAP-CH-DataTypes).
type SRIv2 struct {
	MSISDN Address

	kept fields.Kept
}

func (a *SRIv2) describe(c *fields.Codec) {
	fields.Value(c, fields.Must(0x80, "msisdn"), &a.MSISDN, addressCoding)
}

// Decode replaces a with the argument in parameter.
func (a *SRIv2) Decode(parameter []byte) error {
	*a = SRIv2{}
	c := fields.Decode(parameter, sriArg)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *SRIv2) Append(b []byte) []byte {
	c := fields.Encode(b, sriArg, a.kept)
	a.describe(&c)
	return c.Close()
}

// SRIResult is the result of SendRoutingInfo. In version 3 every field is optional.
type SRIResult struct {
	// BeforeV3 selects the layout of versions 1 and 2, which must have the IMSI, and has no MSISDN or status.
	BeforeV3        bool
	IMSI            Digits
	Roaming, MSISDN Address
	Status          Status
	HasStatus       bool

	kept fields.Kept
}

func (r *SRIResult) field() fields.Field {
	if r.BeforeV3 {
		return sriResV2
	}
	return sriRes
}

func (r *SRIResult) describe(c *fields.Codec) {
	if r.BeforeV3 {
		fields.Value(c, fields.Must(ber.OctetString, "imsi"), &r.IMSI, tbcdCoding)
		fields.Value(c, fields.May(ber.OctetString, "roamingNumber"), &r.Roaming, addressCoding)
		return
	}
	fields.Value(c, fields.May(0x89, "imsi"), &r.IMSI, tbcdCoding)
	fields.Value(c, fields.May(ber.OctetString, "roamingNumber"), &r.Roaming, addressCoding)
	fields.Value(c, fields.May(0x8c, "msisdn"), &r.MSISDN, addressCoding)
	fields.Optional(c, fields.May(0x8d, "numberPortabilityStatus"), &r.Status, &r.HasStatus, statusCoding)
}

// Decode replaces r with the result in parameter, whose tag tells its layout.
func (r *SRIResult) Decode(parameter []byte) error {
	*r = SRIResult{BeforeV3: len(parameter) > 0 && ber.Tag(parameter[0]) == sriResV2.Tag}
	c := fields.Decode(parameter, r.field())
	r.describe(&c)
	return c.Finish(&r.kept)
}

// Append appends the result.
func (r *SRIResult) Append(b []byte) []byte {
	c := fields.Encode(b, r.field(), r.kept)
	r.describe(&c)
	return c.Close()
}

// Diagnostic says why a subscriber is unknown.
type Diagnostic uint8

// The diagnostics.
const (
	IMSIUnknown  Diagnostic = 0
	NPDBMismatch Diagnostic = 2
)

var diagnosticCoding = fields.Integer[Diagnostic]()

// UnknownSubscriberParam is the optional parameter of the error unknownSubscriber.
type UnknownSubscriberParam struct {
	Diagnostic    Diagnostic
	HasDiagnostic bool

	kept fields.Kept
}

func (p *UnknownSubscriberParam) describe(c *fields.Codec) {
	fields.Optional(c, fields.May(ber.Enumerated, "unknownSubscriberDiagnostic"), &p.Diagnostic, &p.HasDiagnostic, diagnosticCoding)
}

// Decode replaces p with the value in parameter.
func (p *UnknownSubscriberParam) Decode(parameter []byte) error {
	*p = UnknownSubscriberParam{}
	c := fields.Decode(parameter, unknownSubscriber)
	p.describe(&c)
	return c.Finish(&p.kept)
}

// Append appends the value.
func (p *UnknownSubscriberParam) Append(b []byte) []byte {
	c := fields.Encode(b, unknownSubscriber, p.kept)
	p.describe(&c)
	return c.Close()
}
