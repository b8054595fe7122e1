package dissect

import (
	"fmt"

	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func parseUnitdata(text string) (sccp.MessageType, error) {
	for _, t := range []sccp.MessageType{sccp.UDT, sccp.XUDT, sccp.LUDT} {
		if t.String() == text {
			return t, nil
		}
	}
	return 0, fmt.Errorf("%q is not UDT, XUDT or LUDT", text)
}

// setSegment makes the draft the first or the last of two segments.
func setSegment(d *Draft, first bool) {
	d.SCCP.Segmented, d.SCCP.Segment = true, sccp.Segment{First: first, Reference: 1}
	if first {
		d.SCCP.Segment.Remaining = 1
	}
}

func parseComponentType(text string) (tcap.ComponentType, error) {
	for t := tcap.Invoke; t <= tcap.InvokeNotLast; t++ {
		if t.String() == text {
			return t, nil
		}
	}
	return 0, fmt.Errorf("%q is not a component type, such as %q", text, tcap.ResultNotLast)
}

func addOpcode(d *Draft, code uint16) {
	if d.Opcode == nil {
		d.Opcode = &code
		return
	}
	d.FurtherOpcodes = append(d.FurtherOpcodes, code)
}
