package isup

// NPStatus is the status in the number portability forward information.
type NPStatus uint8

// The portability statuses.
const (
	NPNoIndication NPStatus = iota
	NPNotQueried
	NPNotPorted // queried, and not ported
	NPPorted    // queried, and ported
)

// String returns the status in words.
func (s NPStatus) String() string {
	names := [...]string{"no indication", "not queried", "queried, not ported", "queried, ported", "spare"}
	return names[min(int(s), len(names)-1)]
}

// RedirectPhase says until when a call can be redirected.
type RedirectPhase uint8

// The redirect capabilities.
const (
	RedirectBeforeACM RedirectPhase = iota + 1
	RedirectBeforeANM
	RedirectAnyTime
)

// The indicators of number portability. Treat them as constants. The called
// directory number, network routing number, generic address and jurisdiction are
// each a [Number].
var (
	NPFI               = extended[NPStatus](ParamNPFI, 4)
	QoRCapability      = Flag{extended[uint8](ParamQoRCapability, 1)}
	RedirectCapability = extended[RedirectPhase](ParamRedirectCapability, 3)
	RedirectCounter    = bits[uint8](ParamRedirectCounter, 1, 5, 1)
	RedirectStatus     = extended[uint8](ParamRedirectStatus, 2) // 1 acknowledged, 2 will not be invoked
	NumberTranslated   = flag(ParamForwardCall, 2, 5)            // ANSI's bit M
	QoRAttempt         = flag(ParamForwardCall, 2, 6)            // ANSI's bit N
)

// RedirectReason says why a call is redirected.
type RedirectReason uint8

// The reasons for a redirection.
const (
	ReasonProviderPortability RedirectReason = iota + 1
	ReasonLocationPortability
	ReasonServicePortability
)

// RedirectInfo is the part of the redirect forward or backward information that
// portability uses. A zero reason stands for an absent item.
type RedirectInfo struct {
	// Invoking is the reason of the exchange that asks for the redirection.
	Invoking RedirectReason
	// Performing is the reason of the exchange that redirects, and Possible is
	// its capability. Only the forward information has them.
	Performing RedirectReason
	Possible   RedirectPhase
}

const tagPerforming = 3

func invokingTag(c Code) byte {
	if c == ParamRedirectForward {
		return 4
	}
	return 3
}

// DecodeRedirectInfo reads a bare value of ParamRedirectForward or
// ParamRedirectBackward. It takes the first reason of an item, and steps over other items.
func DecodeRedirectInfo(c Code, value []byte) (RedirectInfo, error) {
	var r RedirectInfo
	for len(value) > 0 {
		if len(value) < 2 || len(value) < 2+int(value[1]) {
			return RedirectInfo{}, paramError(c, "item %d runs past the end", value[0])
		}
		end := 2 + int(value[1])
		tag, item := value[0], value[2:end]
		value = value[end:]
		switch {
		case len(item) == 0:
		case tag == invokingTag(c):
			r.Invoking = RedirectReason(item[0] &^ topBit)
		case tag == tagPerforming:
			r.Performing, r.Possible = RedirectReason(item[0]&^topBit), 0
			if r.Performing != 0 && len(item) > 1 {
				r.Possible = RedirectPhase(item[1] & 7)
			}
		}
	}
	return r, nil
}

// Append appends r as the bare value of ParamRedirectForward or ParamRedirectBackward.
func (r RedirectInfo) Append(b []byte, c Code) []byte {
	if r.Performing != 0 && c == ParamRedirectForward {
		b = append(b, tagPerforming, 2, topBit|byte(r.Performing), byte(r.Possible&7))
	}
	if r.Invoking != 0 {
		b = append(b, invokingTag(c), 1, topBit|byte(r.Invoking))
	}
	return b
}

// RedirectInfo returns ParamRedirectForward or ParamRedirectBackward. The error may match ErrAbsent.
func (m *Message) RedirectInfo(c Code) (RedirectInfo, error) {
	value, ok := m.Get(c)
	if !ok {
		return RedirectInfo{}, absentError(c)
	}
	return DecodeRedirectInfo(c, value)
}

// SetRedirectInfo sets ParamRedirectForward or ParamRedirectBackward.
func (m *Message) SetRedirectInfo(c Code, r RedirectInfo) { m.put(c, r.Append(m.store, c)) }
