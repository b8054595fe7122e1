package isup

// Instruction is the first octet of the compatibility instructions for a message
// or a parameter: what an exchange that does not know it must do. With no bit
// set it means "pass it on, or else release the call".
type Instruction uint8

// The instruction bits.
const (
	ActAsEndNode     Instruction = 0x01 // a transit exchange obeys the other bits too
	ReleaseCall      Instruction = 0x02
	SendNotification Instruction = 0x04
	DiscardMessage   Instruction = 0x08

	// For a parameter. The last two apply where it cannot be passed on.
	DiscardParameter     Instruction = 0x10
	ElseDiscardMessage   Instruction = 0x20
	ElseDiscardParameter Instruction = 0x40

	// ElseDiscard is for a message that cannot be passed on.
	ElseDiscard Instruction = 0x10
)

// ParamInstruction is an entry of the parameter compatibility information.
type ParamInstruction struct {
	Code        Code
	Instruction Instruction
}

// cutInstruction splits the first entry, with all its instruction octets, from a value that is not empty.
func cutInstruction(value []byte) (entry, rest []byte) {
	end := 1
	for end < len(value) {
		end++
		if value[end-1]&topBit != 0 {
			break
		}
	}
	return value[:end], value[end:]
}

// DecodeInstructions appends to list the entries of a bare parameter compatibility value.
func DecodeInstructions(list []ParamInstruction, value []byte) ([]ParamInstruction, error) {
	for len(value) > 0 {
		var entry []byte
		entry, value = cutInstruction(value)
		if len(entry) < 2 {
			return list, paramError(ParamCompatibility, "%s has no instruction", Code(entry[0]))
		}
		list = append(list, ParamInstruction{Code(entry[0]), Instruction(entry[1] &^ topBit)})
	}
	return list, nil
}

// Instruction returns the compatibility instruction that m gives for parameter c.
func (m *Message) Instruction(c Code) (Instruction, bool) {
	value, _ := m.Get(ParamCompatibility)
	for len(value) > 1 {
		var entry []byte
		entry, value = cutInstruction(value)
		if Code(entry[0]) == c {
			return Instruction(entry[1] &^ topBit), true
		}
	}
	return 0, false
}

// SetInstruction sets the instruction for parameter c, and keeps those for others.
func (m *Message) SetInstruction(c Code, in Instruction) {
	m.put(ParamCompatibility, append(m.instructionsWithout(c), byte(c), topBit|byte(in)))
}

// DeleteInstruction removes the instruction for parameter c, and the compatibility
// information itself if no other is left.
func (m *Message) DeleteInstruction(c Code) {
	if grown := m.instructionsWithout(c); len(grown) > len(m.store) {
		m.put(ParamCompatibility, grown)
	} else {
		m.Delete(ParamCompatibility)
	}
}

// instructionsWithout returns m.store with the entries for all but c appended.
func (m *Message) instructionsWithout(c Code) []byte {
	b := m.store
	value, _ := m.Get(ParamCompatibility)
	for len(value) > 1 {
		var entry []byte
		entry, value = cutInstruction(value)
		if Code(entry[0]) != c {
			b = append(b, entry...)
			b[len(b)-1] |= topBit
		}
	}
	return b
}

// MessageInstruction is the instruction in the message compatibility information.
var MessageInstruction = extended[Instruction](ParamMessageCompatibility, 7)
