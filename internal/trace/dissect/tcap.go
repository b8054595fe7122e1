package dissect

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/tcap"
)

func startsLikeTCAP(b []byte) bool {
	return len(b) > 0 && slices.Contains([]byte{0x61, 0x62, 0x64, 0x65, 0x67, 0xe1, 0xe2, 0xe3, 0xe4, 0xe5, 0xe6, 0xf6}, b[0])
}

func (m *Message) tcap(b []byte) []byte {
	msg := m.newTCAP()
	whole := m.ok(msg.Decode(b))
	if msg.Type == 0 {
		m.enter("tcap", "")
		return nil
	}
	m.enter("tcap", msg.Name())
	m.TCAP = msg
	m.read(OTID, DTID, AbortCause)
	m.put(UserInformation, octets(msg.UserAbort))
	m.dialogue(msg.Dialogue)

	components, titles := msg.Components, make([]string, 0, 4)
	if m.reencodes() {
		components = slices.Clone(components)
	}
	app := m.application(msg)
	if len(msg.Components) > 0 {
		m.Protocol = app.protocol
	}
	for i := range components {
		titles = append(titles, m.component(app, &components[i]))
	}
	m.Name = strings.Join(slices.Compact(titles), ", ")
	if m.Name == "" {
		m.Name = strings.ToUpper(m.Type[:1]) + m.Type[1:]
		if msg.Type == tcap.Continue {
			m.Name = "TCAP " + m.Name // Continue is also an operation
		}
	}
	if !whole {
		m.TCAP = nil
		return nil
	}
	if !m.reencodes() {
		return nil
	}
	again := *msg
	again.Components = components
	return m.encoded(again.Append(nil))
}

var (
	userDiagnostics     = names{0: "none", 1: "no reason given", 2: "context not supported"}
	providerDiagnostics = names{0: "none", 1: "no reason given", 2: "no common dialogue portion"}
)

func (m *Message) dialogue(d tcap.DialoguePortion) {
	if d.Type == tcap.NoDialogue {
		return
	}
	m.add(Dialogue, d.Type.String(), "")
	if !d.Context.IsZero() {
		m.add(Context, dotted(d.Context), contexts[d.Context])
	}
	if d.Type == tcap.AARE {
		m.put(Rejected, bit(d.Rejected))
		meanings := userDiagnostics
		if d.FromProvider {
			meanings = providerDiagnostics
		}
		m.put(DialogueDiagnostic, listed(d.Diagnostic, meanings))
	}
	if d.Type == tcap.AARE || d.Type == tcap.ABRT {
		m.put(FromProvider, bit(d.FromProvider))
	}
	m.put(UserInformation, octets(d.UserInformation))
}

// component explains c, replaces its parameter with one encoded again, and returns its title.
func (m *Message) component(app *application, c *tcap.Component) (title string) {
	m.add(Component, c.Type.String(), "")
	if !c.NoID {
		m.put(InvokeID, num(c.ID))
	}
	m.put(LinkedID, num(c.LinkedID).when(c.Linked))
	var read parameter
	switch c.Type {
	case tcap.Reject:
		m.add(Problem, fmt.Sprintf("%04x", uint16(c.Problem)), c.Problem.String())
		title = "Reject"
	case tcap.Error:
		m.addComponentCode(ErrorCode, c.Code, app.errorName)
		title, read = "Error", app.errors[c.Code]
	case tcap.Result, tcap.ResultNotLast:
		title, read = "Result", app.results[c.Code]
		if c.Code.Form != tcap.NoCode {
			title = m.operation(app, c.Code) + " result"
		}
	default:
		title, read = m.operation(app, c.Code), app.arguments[withoutReplyBit(c.Code)]
	}
	switch {
	case read != nil && (c.Parameter != nil || c.Type == tcap.Invoke):
		again, err := read(m, c.Parameter)
		if err == nil {
			if m.reencodes() {
				c.Parameter = again
			}
			break
		}
		if !app.lenient {
			m.ok(err)
		}
		fallthrough
	case c.Parameter != nil:
		m.add(Undecoded, hex.EncodeToString(c.Parameter), "")
	}
	return title
}

func (m *Message) operation(app *application, code tcap.Code) string {
	name := m.addComponentCode(Opcode, code, app.operationName)
	if name == "" {
		name = "operation " + code.String()
	}
	m.add(Operation, name, "")
	return name
}

// addComponentCode adds an operation or error code, and returns its name if it has one.
func (m *Message) addComponentCode(field ID, code tcap.Code, nameOf func(tcap.Code) fmt.Stringer) (name string) {
	if code.Form == tcap.GlobalCode {
		m.add(field, code.OID.String(), "")
		return ""
	}
	// The codecs word a code that they do not know as "operation 99".
	if nameOf != nil {
		name = nameOf(code).String()
	}
	if strings.Contains(name, " ") {
		name = ""
	}
	m.put(field, num(code.Value).means(name))
	return name
}
