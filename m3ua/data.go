package m3ua

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Data is a DATA message. It is the quick way to read and write traffic; unlike
// [Message], it steps over unknown parameters.
type Data struct {
	Appearance  Optional[NetworkAppearance]
	Context     Optional[RoutingContext]
	Payload     mtp3.Message
	Correlation Optional[CorrelationID]
}

// Decode reads one whole DATA message, and accepts the same ones as
// [Message.Decode]. The payload then shares b. An error is an [*Error].
func (d *Data) Decode(b []byte) error {
	if d.decodeUsual(b) {
		return nil
	}
	var m Message
	if err := m.decode(b, strict); err != nil {
		return err
	}
	if m.Type != DATA {
		return fault(UnexpectedMessage, "message type", "is %s, not DATA", m.Type)
	}
	*d = m.data()
	return nil
}

func (m *Message) data() Data {
	d := Data{Appearance: m.Appearance, Payload: m.Payload, Correlation: m.Correlation}
	if len(m.Contexts) > 0 {
		d.Context = Some(m.Contexts[0])
	}
	return d
}

// decodeUsual reads a DATA message that is laid out as RFC 4666 draws it, and
// reports false for anything else.
func (d *Data) decodeUsual(b []byte) bool {
	const start = version<<56 | uint64(DATA)<<32
	if len(b) < headerSize || be.Uint64(b) != start|uint64(len(b)) {
		return false
	}
	d.Appearance, b = cutWord[NetworkAppearance](b[headerSize:], tagAppearance)
	d.Context, b = cutWord[RoutingContext](b, tagContext)
	if len(b) < tagSize || Tag(be.Uint16(b)) != tagPayload {
		return false
	}
	n := int(be.Uint16(b[2:]))
	if n < tagSize+labelSize || padded(n) > len(b) {
		return false
	}
	decodePayload(&d.Payload, b[tagSize:n:n])
	d.Correlation, b = cutWord[CorrelationID](b[padded(n):], tagCorrelation)
	return len(b) == 0
}

// cutWord takes a four-octet parameter off b, if b starts with it.
func cutWord[T ~uint32](b []byte, tag Tag) (Optional[T], []byte) {
	if len(b) < tagSize+4 || be.Uint32(b) != uint32(tag)<<16|(tagSize+4) {
		return Optional[T]{}, b
	}
	return wordOf[T](b[tagSize:]), b[tagSize+4:]
}

// Append adds the encoded message to b. It fails, and returns b as it was, if
// the message exceeds 65,535 octets.
func (d *Data) Append(b []byte) ([]byte, error) {
	start := len(b)
	b = appendOptional(appendHeader(b, DATA), tagAppearance, d.Appearance)
	b = appendOptional(b, tagContext, d.Context)
	b = appendPayload(b, &d.Payload)
	return endMessage(appendOptional(b, tagCorrelation, d.Correlation), start)
}
