package isup

import mathbits "math/bits"

// RangeStatus is the value of the range and status parameter. It is comparable.
type RangeStatus struct {
	// Range is the number of circuits minus 1.
	Range uint8
	// HasStatus is false in GRS, CQM and CQR, which have a range alone.
	HasStatus bool
	status    [32]byte
}

// Circuits returns the number of circuits in the range.
func (r RangeStatus) Circuits() int { return int(r.Range) + 1 }

// Bit returns the status of the circuit that is i after the message's own.
func (r RangeStatus) Bit(i int) bool {
	return i >= 0 && i < r.Circuits() && r.status[i/8]>>(i%8)&1 != 0
}

// SetBit sets the status of the circuit that is i after the message's own, and
// HasStatus. Set Range first: a bit outside it is ignored.
func (r *RangeStatus) SetBit(i int, on bool) {
	r.HasStatus = true
	if i >= 0 && i < r.Circuits() {
		bit := byte(1) << (i % 8)
		r.status[i/8] = r.status[i/8]&^bit | bitIf(on, bit)
	}
}

// Count returns the number of status bits that are set.
func (r RangeStatus) Count() (n int) {
	for _, b := range r.status {
		n += mathbits.OnesCount8(b)
	}
	return n
}

func (r RangeStatus) statusSize() int { return int(r.Range)/8 + 1 }

// DecodeRangeStatus reads a bare value. Status bits beyond the range are dropped.
func DecodeRangeStatus(value []byte) (RangeStatus, error) {
	if len(value) == 0 {
		return RangeStatus{}, tooShort(ParamRangeStatus, value, 1)
	}
	r := RangeStatus{Range: value[0], HasStatus: len(value) > 1}
	if size := r.statusSize(); r.HasStatus {
		if len(value) <= size {
			return RangeStatus{}, tooShort(ParamRangeStatus, value, 1+size)
		}
		copy(r.status[:size], value[1:])
		r.status[size-1] &= 0xff >> (7 - r.Range%8)
	}
	return r, nil
}

// Append appends r as a bare value.
func (r RangeStatus) Append(b []byte) []byte {
	b = append(b, r.Range)
	if r.HasStatus {
		b = append(b, r.status[:r.statusSize()]...)
	}
	return b
}

// RangeStatus returns the range and status. The error may match ErrAbsent.
func (m *Message) RangeStatus() (RangeStatus, error) {
	value, ok := m.Get(ParamRangeStatus)
	if !ok {
		return RangeStatus{}, absentError(ParamRangeStatus)
	}
	return DecodeRangeStatus(value)
}

// SetRangeStatus sets the range and status.
func (m *Message) SetRangeStatus(r RangeStatus) { m.put(ParamRangeStatus, r.Append(m.store)) }

// CircuitState is one octet of the circuit state indicator, which has one for
// each circuit. It is transient, unequipped, or a use joined with blocking bits.
type CircuitState uint8

// The circuit states, and the blocking bits.
const (
	CircuitTransient    CircuitState = 0x00
	CircuitUnequipped   CircuitState = 0x03
	CircuitIncomingBusy CircuitState = 0x04
	CircuitOutgoingBusy CircuitState = 0x08
	CircuitIdle         CircuitState = 0x0c

	BlockedLocally          CircuitState = 0x01
	BlockedRemotely         CircuitState = 0x02
	HardwareBlockedLocally  CircuitState = 0x10
	HardwareBlockedRemotely CircuitState = 0x20
)

// Use returns the state without its blocking bits.
func (s CircuitState) Use() CircuitState {
	if s&CircuitIdle == 0 {
		return s & CircuitUnequipped
	}
	return s & CircuitIdle
}

// Blocking returns the blocking bits alone.
func (s CircuitState) Blocking() CircuitState {
	if s&CircuitIdle == 0 {
		return 0
	}
	return s & (BlockedLocally | BlockedRemotely | HardwareBlockedLocally | HardwareBlockedRemotely)
}

var circuitUses = map[CircuitState]string{
	CircuitTransient: "transient", 1: "spare", 2: "spare", CircuitUnequipped: "unequipped",
	CircuitIncomingBusy: "incoming busy", CircuitOutgoingBusy: "outgoing busy", CircuitIdle: "idle",
}

// String returns the state in words, such as "idle, locally blocked".
func (s CircuitState) String() string {
	text := circuitUses[s.Use()]
	for i, name := range [...]string{0: "locally", 1: "remotely", 4: "locally hardware", 5: "remotely hardware"} {
		if s.Blocking()>>i&1 != 0 {
			text += ", " + name + " blocked"
		}
	}
	return text
}
