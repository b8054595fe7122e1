package m3uapeer

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// An association does what is the same in both roles: it checks messages, reports errors, and answers BEAT.
type association struct {
	conn   transport.Conn
	defect defect
}

const header = 8

func (a *association) send(k kind, ps ...parameter) {
	body := parameters(ps).encode()
	length := header + len(body)
	if len(ps) > 0 && a.defect == "length-omits-padding" {
		length -= -len(ps[len(ps)-1].value) & 3
	}
	b := binary.BigEndian.AppendUint16([]byte{1, 0}, uint16(k))
	b = binary.BigEndian.AppendUint32(b, uint32(length))
	m := transport.Message{Data: append(b, body...)}
	if k == data && a.defect != "data-on-stream-0" {
		m.Stream = 1
	}
	_ = a.conn.Write([]transport.Message{m}) // the reader sees the association end
}

// refuse sends ERR, with the start of the message as its diagnostic (3.8.1).
func (a *association) refuse(m message, code errorCode, named ...parameter) {
	const diagnosed = 40
	switch {
	case code == invalidContext && a.defect == "context-error-names-none",
		code == invalidAppearance && a.defect == "appearance-error-names-none":
		named = nil
	}
	ps := append(parameters{numbers(tagErrorCode, code)}, named...)
	switch {
	case code == unsupportedClass && a.defect == "class-error-no-diagnostic":
	case code == unsupportedType && a.defect == "type-error-no-diagnostic":
	default:
		ps = append(ps, parameter{tagDiagnostic, m.raw[:min(len(m.raw), diagnosed)]})
	}
	a.send(errorMessage, ps...)
}

func (a *association) refuseUnexpected(m message) {
	a.refuse(m, unexpectedMessage, m.only(tagContext)...)
}

// decode returns the message, and what is wrong with it or 0.
func (a *association) decode(in transport.Message) (message, errorCode) {
	m := message{raw: bytes.Clone(in.Data), kind: aspup}
	if len(m.raw) < header {
		return m, protocolError
	}
	m.kind = kind(binary.BigEndian.Uint16(m.raw[2:]))
	length := int(binary.BigEndian.Uint32(m.raw[4:]))
	last, known := lastOfClass[m.kind>>8]
	switch {
	case m.raw[0] != 1:
		return m, invalidVersion
	case !known:
		return m, unsupportedClass
	case m.kind > last || m.kind != errorMessage && m.kind&0xff == 0:
		return m, unsupportedType
	case length < header || length > len(m.raw) || len(m.raw)-length > 3: // the last padding need not be counted (3.1.4)
		return m, protocolError
	}
	ps, dirty, ok := decodeParameters(m.raw[header:length])
	m.parameters = ps
	onZero := slices.Contains([]kind{aspup, aspdn, aspupAck, aspdnAck}, m.kind)
	switch {
	case !ok || dirty && a.defect == "padding-not-ignored":
		return m, parameterFieldError
	case m.kind == data && in.Stream == 0 || onZero && in.Stream != 0:
		return m, invalidStream
	case slices.ContainsFunc(mandatory[m.kind], func(t tag) bool { return !m.has(t) }):
		return m, missingParameter
	case m.kind == dupu && m.number(tagAffected)>>24 != 0:
		return m, invalidValue
	}
	return m, 0
}

// take returns a message that is for the role to act on.
func (a *association) take(in transport.Message) (message, bool) {
	m, fault := a.decode(in)
	switch {
	case m.kind == errorMessage: // is never answered (3.8.1)
		if a.defect == "error-answered" {
			a.refuseUnexpected(m)
		}
	case fault != 0:
		a.refuse(m, fault)
	case m.has(tagAppearance): // none is configured
		a.refuse(m, invalidAppearance, m.only(tagAppearance)...)
	case m.kind == beat:
		a.answerBeat(m)
	case m.kind != beatAck:
		return m, true
	}
	return m, false
}

// answerBeat follows 4.3.4.6.
func (a *association) answerBeat(m message) {
	const kept = 4
	echo := m.only(tagBeatData)
	if len(echo) > 0 && a.defect == "beat-data-cut" {
		echo[0].value = echo[0].value[:min(len(echo[0].value), kept)]
	}
	if a.defect != "beat-unanswered" {
		a.send(beatAck, echo...)
	}
}
