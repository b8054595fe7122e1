package dissect

import "strings"

// phrase words a field for the summary. It returns "" to leave it out.
type phrase func(m *Message, f Field) string

// highlights are the fields that a summary shows, in its order.
var highlights = []struct {
	name   fieldName
	phrase phrase
}{
	{fCIC, plain("CIC")},
	{fReturnCause, meaning("returned:")},
	{fSIPMethod, answersOther},
	{fCause, explained("cause")},
	{fQName, plain("")},
	{fRcode, unless("0", meaning(""))},
	{fCalled, address("called", fCalledNoA)},
	{fCalledBCD, plain("dialled")},
	{fSIPDialled, plain("dialled")},
	{fSubsequent, plain("digits")},
	{fRedirection, address("redirect to", fRedirectionNoA)},
	{fRouting, routingNumber},
	{fDirectory, directoryNumber},
	{fMSISDN, plain("MSISDN")},
	{fRoaming, plain("roaming number")},
	{fServingNode, plain("serving node")},
	{fPortability, meaning("")},
	{fServiceKey, plain("service key")},
	{fNPFI, explained("NPFI")},
	{fNPDI, ifSet("npdi")},
	{fQoR, ifSet("QoR offered")},
	{fBitM, ifSet("bit M (translated)")},
	{fBitN, ifSet("bit N (QoR attempt)")},
	{fJurisdiction, plain("JIP")},
	{fRedirectPossible, meaning("dropback")},
	{fRedirectCounter, plain("redirect counter")},
	{fInvokingReason, meaning("reason:")},
	{fPerformingReason, meaning("redirected for")},
	{fEvent, meaning("")},
	{fContinuity, meaning("")},
	{fRange, meaning("")},
	{fErrorCode, explained("error")},
	{fErrorDetail, meaning("")},
	{fProblem, meaning("")},
	{fAbortCause, meaning("")},
	{fDialogueDiagnostic, unless("0", meaning(""))},
	{fSegmentsLeft, unless("0", plain("segments left"))},
	{fAffectedSSN, plain("SSN")},
	{fStatusInfo, meaning("")},
	{fTrafficMode, meaning("")},
	{fAffectedPC, every("PC")},
	{fUserPart, meaning("")},
	{fCongestion, plain("level")},
	{fKeyDPC, every("DPC")},
	{fRegistration, meaning("")},
	{fDeregistration, meaning("")},
	{fRoutingContext, managementOnly(every("RC"))},
	{fUndecoded, undecoded},
}

// Summary returns the fields that matter, on one line, and any fault.
func (m *Message) Summary() string {
	var parts []string
	for _, h := range highlights {
		if f, ok := m.Lookup(string(h.name)); ok {
			if text := h.phrase(m, f); text != "" {
				parts = append(parts, text)
			}
		}
	}
	if m.Err != nil {
		parts = append(parts, "malformed: "+m.Err.Error())
	}
	return strings.Join(parts, ", ")
}

func (m *Message) value(name fieldName) string { return m.Field(string(name)) }

func labelled(label, text string) string { return strings.TrimSpace(label + " " + text) }

func plain(label string) phrase {
	return func(_ *Message, f Field) string { return labelled(label, f.Value) }
}

func every(label string) phrase {
	return func(m *Message, f Field) string { return labelled(label, strings.Join(m.Values(f.Name), " ")) }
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
func (m *Message) holdsRN(name fieldName) bool {
	rn := m.value(fRouting)
	return rn != "" && m.value(fRoutingNoA) == "" && strings.TrimSuffix(m.value(name), "F") == rn
}

// address words a number that may be a DN, an RN or both.
func address(label string, nature fieldName) phrase {
	return func(m *Message, f Field) string {
		text, noa := f.Value, m.value(nature)
		switch {
		case m.holdsRN(fieldName(f.Name)):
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
	if m.holdsRN(fCalled) || m.holdsRN(fRedirection) {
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
