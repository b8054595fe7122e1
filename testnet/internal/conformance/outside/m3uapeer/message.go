package m3uapeer

import (
	"encoding/binary"
	"slices"
)

// kind is a message's class and type (RFC 4666 3.1.2).
type kind uint16

const (
	errorMessage kind = 0x0000
	ntfy         kind = 0x0001
	data         kind = 0x0101
	duna         kind = 0x0201
	dava         kind = 0x0202
	daud         kind = 0x0203
	scon         kind = 0x0204
	dupu         kind = 0x0205
	drst         kind = 0x0206
	aspup        kind = 0x0301
	aspdn        kind = 0x0302
	beat         kind = 0x0303
	aspupAck     kind = 0x0304
	aspdnAck     kind = 0x0305
	beatAck      kind = 0x0306
	aspac        kind = 0x0401
	aspia        kind = 0x0402
	aspacAck     kind = 0x0403
	aspiaAck     kind = 0x0404
	regReq       kind = 0x0901
	regRsp       kind = 0x0902
	deregReq     kind = 0x0903
	deregRsp     kind = 0x0904
)

// lastOfClass has each class's highest type.
var lastOfClass = map[kind]kind{0: ntfy, 1: data, 2: drst, 3: beatAck, 4: aspiaAck, 9: deregRsp}

// tag names a parameter (3.2).
type tag uint16

const (
	tagContext       tag = 0x0006
	tagDiagnostic    tag = 0x0007
	tagBeatData      tag = 0x0009
	tagTrafficMode   tag = 0x000b
	tagErrorCode     tag = 0x000c
	tagStatus        tag = 0x000d
	tagASPID         tag = 0x0011
	tagAffected      tag = 0x0012
	tagCorrelation   tag = 0x0013
	tagAppearance    tag = 0x0200
	tagUserCause     tag = 0x0204
	tagRoutingKey    tag = 0x0207
	tagRegResult     tag = 0x0208
	tagDeregResult   tag = 0x0209
	tagLocalKeyID    tag = 0x020a
	tagDPC           tag = 0x020b
	tagProtocolData  tag = 0x0210
	tagRegStatus     tag = 0x0212
	tagDeregStatus   tag = 0x0213
	protocolDataHead     = 12
)

// mandatory has the parameters that a message cannot do without.
var mandatory = map[kind][]tag{
	ntfy: {tagStatus}, data: {tagProtocolData}, duna: {tagAffected}, dava: {tagAffected}, daud: {tagAffected},
	scon: {tagAffected}, dupu: {tagAffected, tagUserCause}, drst: {tagAffected},
	regReq: {tagRoutingKey}, regRsp: {tagRegResult}, deregReq: {tagContext}, deregRsp: {tagDeregResult},
}

// errorCode is that of an ERR (3.8.1).
type errorCode uint32

const (
	invalidVersion      errorCode = 0x01
	unsupportedClass    errorCode = 0x03
	unsupportedType     errorCode = 0x04
	unsupportedMode     errorCode = 0x05
	unexpectedMessage   errorCode = 0x06
	protocolError       errorCode = 0x07
	invalidStream       errorCode = 0x09
	invalidValue        errorCode = 0x11
	parameterFieldError errorCode = 0x12
	invalidAppearance   errorCode = 0x15
	missingParameter    errorCode = 0x16
	invalidContext      errorCode = 0x19
	noConfiguredAS      errorCode = 0x1a
)

// status is the type and information of a NTFY (3.8.2). The first three are also an application server's states.
type status uint32

const (
	asDown             status = 0
	asInactive         status = 0x00010002
	asActive           status = 0x00010003
	asPending          status = 0x00010004
	alternateASPActive status = 0x00020002
)

// The traffic modes (3.7.1).
const (
	override  = 1
	loadshare = 2
	broadcast = 3
)

type parameter struct {
	tag   tag
	value []byte
}

func numbers[T ~uint32](t tag, values ...T) parameter {
	p := parameter{tag: t}
	for _, v := range values {
		p.value = binary.BigEndian.AppendUint32(p.value, uint32(v))
	}
	return p
}

// wellSized reports whether the value has a length that its tag allows.
func (p parameter) wellSized() bool {
	switch p.tag {
	case tagContext, tagAffected:
		return len(p.value) > 0 && len(p.value)%4 == 0
	case tagTrafficMode, tagErrorCode, tagStatus, tagASPID, tagCorrelation, tagAppearance, tagUserCause, tagLocalKeyID, tagDPC:
		return len(p.value) == 4
	case tagProtocolData:
		return len(p.value) >= protocolDataHead
	default:
		return true
	}
}

type parameters []parameter

// only returns those that have one of the tags.
func (ps parameters) only(tags ...tag) parameters {
	return slices.DeleteFunc(slices.Clone(ps), func(p parameter) bool { return !slices.Contains(tags, p.tag) })
}

func (ps parameters) has(t tag) bool { return len(ps.only(t)) > 0 }

func (ps parameters) numbers(t tag) (values []uint32) {
	for _, p := range ps.only(t) {
		for b := p.value; len(b) >= 4; b = b[4:] {
			values = append(values, binary.BigEndian.Uint32(b))
		}
	}
	return values
}

// number returns 0 for a parameter that is absent.
func (ps parameters) number(t tag) uint32 { return append(ps.numbers(t), 0)[0] }

func (ps parameters) encode() (b []byte) {
	for _, p := range ps {
		b = binary.BigEndian.AppendUint16(b, uint16(p.tag))
		b = binary.BigEndian.AppendUint16(b, uint16(4+len(p.value)))
		b = append(b, p.value...)
		b = append(b, make([]byte, -len(b)&3)...)
	}
	return b
}

// decodeParameters also reports whether any padding was not zero.
func decodeParameters(b []byte) (ps parameters, dirty, ok bool) {
	for len(b) > 0 {
		if len(b) < 4 {
			return nil, false, false
		}
		length := int(binary.BigEndian.Uint16(b[2:]))
		if length < 4 || length > len(b) {
			return nil, false, false
		}
		p := parameter{tag(binary.BigEndian.Uint16(b)), b[4:length]}
		if !p.wellSized() {
			return nil, false, false
		}
		end := min(len(b), (length+3)&^3)
		dirty = dirty || slices.ContainsFunc(b[length:end], func(octet byte) bool { return octet != 0 })
		ps, b = append(ps, p), b[end:]
	}
	return ps, dirty, true
}

type message struct {
	kind kind
	parameters
	raw []byte
}
