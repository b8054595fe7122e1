package dissect

import (
	"strings"
)

// phrase words a field for the summary. It returns "" to leave it out.
type phrase func(m *Message, f Field) string

// highlights are the fields that a summary shows, in its order.
var highlights = []struct {
	name   ID
	phrase phrase
}{
	{CIC, plain("CIC")},
	{ReturnCause, meaning("returned:")},
	{SIPMethod, answersOther},
	{Encapsulated, plain("with ISUP")},
	{Cause, explained("cause")},
	{QName, plain("")},
	{Rcode, unless("0", meaning(""))},
	{Called, address("called", CalledNoA)},
	{CalledBCD, plain("dialled")},
	{DialString, plain("dialled")},
	{Subsequent, plain("digits")},
	{RedirectionNumber, address("redirect to", RedirectionNumberNoA)},
	{RoutingNumber, routingNumber},
	{DirectoryNumber, directoryNumber},
	{MSISDN, plain("MSISDN")},
	{RoamingNumber, plain("roaming number")},
	{ServingNode, plain("serving node")},
	{PortabilityStatus, meaning("")},
	{ServiceKey, plain("service key")},
	{NPFI, explained("NPFI")},
	{NPDI, ifSet("npdi")},
	{QoR, ifSet("QoR offered")},
	{BitM, ifSet("bit M (translated)")},
	{BitN, ifSet("bit N (QoR attempt)")},
	{Jurisdiction, plain("JIP")},
	{RedirectCapability, meaning("dropback")},
	{RedirectCounter, plain("redirect counter")},
	{InvokingReason, meaning("reason:")},
	{PerformingReason, meaning("redirected for")},
	{Event, meaning("")},
	{Continuity, meaning("")},
	{Range, meaning("")},
	{ErrorCode, explained("error")},
	{ErrorDetail, meaning("")},
	{Problem, meaning("")},
	{AbortCause, meaning("")},
	{DialogueDiagnostic, unless("0", meaning(""))},
	{SegmentsLeft, unless("0", plain("segments left"))},
	{AffectedSSN, plain("SSN")},
	{StatusInfo, meaning("")},
	{TrafficMode, meaning("")},
	{SLC, plain("SLC")},
	{ChangeoverFSN, plain("FSN")},
	{ChangebackCode, plain("code")},
	{AffectedPC, every("PC")},
	{UserPart, meaning("")},
	{CongestionLevel, plain("level")},
	{KeyDPC, every("DPC")},
	{RegistrationStatus, meaning("")},
	{DeregistrationStatus, meaning("")},
	{RoutingContext, managementOnly(every("RC"))},
	{Undecoded, undecoded},
	{Anomaly, plain("")},
}

// Summary returns the fields that matter, on one line, and any fault.
func (m *Message) Summary() string {
	parts := make([]string, 0, 8)
	for i := range highlights {
		h := &highlights[i]
		if !m.mayHave(h.name) {
			continue
		}
		f, ok := m.Get(h.name)
		if !ok {
			continue
		}
		if part := h.phrase(m, f); part != "" {
			parts = append(parts, part)
		}
	}
	if m.Err != nil {
		parts = append(parts, "malformed: "+m.Err.Error())
	}
	return strings.Join(parts, ", ")
}

func labelled(label, text string) string { return strings.TrimSpace(label + " " + text) }

func plain(label string) phrase {
	return func(_ *Message, f Field) string { return labelled(label, f.Value) }
}

func every(label string) phrase {
	return func(m *Message, f Field) string { return labelled(label, strings.Join(m.Values(ids[f.Name]), " ")) }
}

func explained(label string) phrase {
	return func(_ *Message, f Field) string {
		if f.Meaning == "" {
			return labelled(label, f.Value)
		}
		return labelled(label, f.Value+" ("+f.Meaning+")")
	}
}

func meaning(label string) phrase {
	return func(_ *Message, f Field) string {
		if f.Meaning == "" {
			return f.Name + " " + f.Value
		}
		return labelled(label, f.Meaning)
	}
}

func unless(value string, p phrase) phrase {
	return func(m *Message, f Field) string {
		if f.Value == value {
			return ""
		}
		return p(m, f)
	}
}

func ifSet(text string) phrase {
	return unless("0", func(*Message, Field) string { return text })
}

func managementOnly(p phrase) phrase {
	return func(m *Message, f Field) string {
		if m.HasLabel {
			return ""
		}
		return p(m, f)
	}
}

// holdsRN reports whether a number is the message's routing number.
func (m *Message) holdsRN(name ID) bool {
	rn := m.Text(RoutingNumber)
	return rn != "" && m.Text(RoutingNumberNoA) == "" && strings.TrimSuffix(m.Text(name), "F") == rn
}

// address words a number that may be a DN, an RN or both.
func address(label string, nature ID) phrase {
	return func(m *Message, f Field) string {
		text, noa := f.Value, m.Text(nature)
		switch {
		case m.holdsRN(ids[f.Name]):
			text = "RN " + text
		case noa == "8":
			text = "RN+DN " + text
		case noa == "2" && strings.IndexAny(text, "BC") == 0: // codes 11 and 12 are dialled as * and #
			text = strings.NewReplacer("B", "*", "C", "#").Replace(text)
		}
		if noa != "" {
			text += " (NoA " + noa + ")"
		}
		return labelled(label, text)
	}
}

func routingNumber(m *Message, f Field) string {
	if m.holdsRN(Called) || m.holdsRN(RedirectionNumber) {
		return ""
	}
	return "RN " + f.Value
}

func directoryNumber(m *Message, f Field) string {
	if f.Meaning != "" && m.Protocol == "isup" {
		return "DN " + f.Value + " (" + f.Meaning + ")"
	}
	return "DN " + f.Value
}

func undecoded(_ *Message, f Field) string {
	if f.Meaning == "" {
		return ""
	}
	return f.Meaning + " is not decoded"
}
