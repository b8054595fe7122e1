package capture

// Script says which end of a message was played by a scenario, which may send what is wrong on purpose.
type Script uint8

// The ends that a scenario may have played.
const (
	NoScript Script = iota
	FromScript
	ToScript
	// OtherSettings marks both directions of a scenario that gave its node other settings than the lab's.
	OtherSettings
)

// A made-up IPv4 header says so with a DSCP from the pool for local use (RFC 2474 6), and its identification.
const (
	scriptDSCP           = 43
	scriptIdentification = 0x5000
)

func (s Script) mark(header []byte) {
	if s != NoScript {
		header[1] = scriptDSCP << 2
		be.PutUint16(header[4:], scriptIdentification+uint16(s))
	}
}

func scriptOf(header []byte) Script {
	n := be.Uint16(header[4:]) - scriptIdentification
	if header[1] != scriptDSCP<<2 || n > uint16(OtherSettings) {
		return NoScript
	}
	return Script(n)
}
