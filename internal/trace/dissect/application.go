package dissect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// application is a user of TCAP.
type application struct {
	protocol                   string
	operationName, errorName   func(tcap.Code) fmt.Stringer
	arguments, results, errors map[tcap.Code]parameter
	// lenient is set where the codec may be for another version, so its errors prove no fault.
	lenient bool
}

// parameter adds the fields of a component's parameter, and returns it encoded again.
type parameter func(m *Message, b []byte) ([]byte, error)

// typed makes a parameter of a codec's type and a function that adds its fields.
func typed[T any, P interface {
	*T
	Decode([]byte) error
	Append([]byte) []byte
}](show func(*Message, P)) parameter {
	return func(m *Message, b []byte) ([]byte, error) {
		value := P(new(T))
		if err := value.Decode(b); err != nil {
			return nil, err
		}
		show(m, value)
		if !m.reencodes() {
			return nil, nil
		}
		return value.Append(nil), nil
	}
}

func codeAs[T interface {
	integer
	fmt.Stringer
}](c tcap.Code) fmt.Stringer {
	return T(c.Value)
}

func local[T ~int32](code T) tcap.Code { return tcap.Local(int32(code)) }

func withoutReplyBit(c tcap.Code) tcap.Code {
	if c.Form == tcap.NationalCode {
		c.Value &^= int32(ain.ReplyRequired)
	}
	return c
}

var (
	unknownApplication = &application{protocol: "tcap"}

	contexts = map[tcap.OID]string{
		inap.ContextCS1: "INAP CS-1", inap.ContextCAP1: "CAP v1", inap.ContextCAP2: "CAP v2", inap.ContextCAP3: "CAP v3", inap.ContextCAP4: "CAP v4",
		gsmmap.ContextSRIv1: "MAP location information retrieval v1", gsmmap.ContextSRIv2: "MAP location information retrieval v2",
		gsmmap.ContextSRISMv1: "MAP short message gateway v1",
		gsmmap.ContextSRI:     "MAP location information retrieval v3", gsmmap.ContextATI: "MAP any time enquiry v3",
		gsmmap.ContextSRISM: "MAP short message gateway v3", gsmmap.ContextSRISMv2: "MAP short message gateway v2",
	}
	// families gives the application of a context by its first arcs. The first match counts.
	families = []struct {
		application *application
		prefixes    []string
	}{
		{capApplication, []string{"0.4.0.0.1.0.50.", "0.4.0.0.1.0.51.", "0.4.0.0.1.0.52.", "0.4.0.0.1.21.", "0.4.0.0.1.22.", "0.4.0.0.1.23."}},
		{anyMAPApplication, []string{"0.4.0.0.1.0."}},
		{inapApplication, []string{"0.4.0.1.1.", "0.0.17.1218.", "0.0.17.1228.", "0.0.17.1248."}},
	}
)

// dottedContexts saves wording the usual contexts for each message.
var dottedContexts = func() map[tcap.OID]string {
	texts := map[tcap.OID]string{{}: ""}
	for context := range contexts {
		texts[context] = context.String()
	}
	return texts
}()

func dotted(context tcap.OID) string {
	if text, ok := dottedContexts[context]; ok {
		return text
	}
	return context.String()
}

// application tells a message's user by its context, else by its subsystems, else by its codes.
func (m *Message) application(msg *tcap.Message) *application {
	if msg.Variant == mtp3.ANSI {
		return m.ansiApplication(msg)
	}
	context := msg.Dialogue.Context
	if context == gsmmap.ContextSRI || context == gsmmap.ContextSRISM || context == gsmmap.ContextATI {
		return mapApplication
	}
	arcs := dotted(context)
	for _, f := range families {
		if slices.ContainsFunc(f.prefixes, func(prefix string) bool { return strings.HasPrefix(arcs, prefix) }) {
			return f.application
		}
	}
	if app := m.applicationBySSN(); app != nil {
		return app
	}
	if slices.ContainsFunc(msg.Components, looksLikeINAP) {
		return inapApplication
	}
	return unknownApplication
}

func (m *Message) applicationBySSN() *application {
	either := func(list ...sccp.SSN) bool {
		return slices.Contains(list, m.SCCP.Called.SSN) || slices.Contains(list, m.SCCP.Calling.SSN)
	}
	switch {
	case either(sccp.SSNCAP):
		return capApplication
	case either(sccp.SSNINAP, 106):
		return inapApplication
	case either(sccp.SSNHLR, sccp.SSNVLR, sccp.SSNMSC, 9, 145, sccp.SSNGSMSCF, 148, 149, 150):
		return anyMAPApplication
	}
	return nil
}

// looksLikeINAP recognises the four operations of a query, since operators give INAP all sorts of subsystem numbers.
func looksLikeINAP(c tcap.Component) bool {
	if c.Type != tcap.Invoke {
		return false
	}
	if read := inArguments[c.Code]; read != nil && c.Code != local(opEventReportBCSM) {
		_, err := read(new(Message), c.Parameter)
		return err == nil
	}
	return c.Code == local(inap.OpContinue) && c.Parameter == nil
}

func (m *Message) ansiApplication(msg *tcap.Message) *application {
	const firstAINFamily, lastAINFamily = 0x64, 0x6a
	for _, c := range msg.Components {
		family, portabilityError := c.Code.Value>>8, c.Type == tcap.Error && m.applicationBySSN() != anyMAPApplication
		switch {
		case c.Code.Form == tcap.PrivateCode && (portabilityError || family >= firstAINFamily && family <= lastAINFamily):
			return ainApplication
		case c.Code.Form == tcap.NationalCode && (portabilityError || in1Application.arguments[withoutReplyBit(c.Code)] != nil):
			return in1Application
		}
	}
	return unknownApplication
}
