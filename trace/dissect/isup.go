package dissect

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// indicator adds a field from a parameter's value, and reports whether the value was long enough.
type indicator func(m *Message, value []byte) bool

func bits[T ~uint8](name fieldName, source isup.Indicator[T], meanings names) indicator {
	return func(m *Message, value []byte) bool {
		v, ok := source.Read(value)
		if ok {
			addListed(m, name, v, meanings)
		}
		return ok
	}
}

func flag(name fieldName, source isup.Flag, meanings names) indicator {
	return func(m *Message, value []byte) bool {
		switch {
		case len(value) == 0:
			return false
		case source.Read(value):
			addListed(m, name, 1, meanings)
		default:
			addListed(m, name, 0, meanings)
		}
		return true
	}
}

// ansiFlag is a bit that ITU leaves to national use: there it is shown only if set.
func ansiFlag(name fieldName, source isup.Flag, meanings names) indicator {
	show := flag(name, source, meanings)
	return func(m *Message, value []byte) bool {
		return m.variant != mtp3.ANSI && !source.Read(value) || show(m, value)
	}
}

func octets(name fieldName) indicator {
	return func(m *Message, value []byte) bool {
		m.addOctets(name, value)
		return true
	}
}

var (
	redirectReasons = names{1: "service provider portability", 2: "location portability", 3: "service portability"}
	categories      = names{0: "unknown", 9: "national operator", 10: "ordinary subscriber", 11: "priority subscriber", 12: "data call", 13: "test call", 15: "payphone"}
)

var indicators = map[isup.Code][]indicator{
	isup.ParamNPFI:               {bits(fNPFI, isup.NPFI, names{0: "no indication", 1: "not queried", 2: "queried, not ported", 3: "queried, ported"})},
	isup.ParamQoRCapability:      {flag(fQoR, isup.QoRCapability, names{0: "no indication", 1: "QoR offered"})},
	isup.ParamRedirectCapability: {bits(fRedirectPossible, isup.RedirectCapability, names{1: "possible before ACM", 2: "possible before ANM", 3: "possible at any time"})},
	isup.ParamRedirectCounter:    {bits(fRedirectCounter, isup.RedirectCounter, nil)},
	isup.ParamRedirectStatus:     {bits(fRedirectStatus, isup.RedirectStatus, names{1: "acknowledged", 2: "will not be invoked"})},
	isup.ParamHopCounter:         {bits(fHopCounter, isup.HopCounter, nil)},
	isup.ParamConnection: {
		bits(fSatellites, isup.Satellites, nil),
		bits(fContinuityCheck, isup.ContinuityCheck, names{0: "not required", 1: "on this circuit", 2: "on a previous circuit"}),
		flag(fEchoDevice, isup.EchoDevice, nil),
	},
	isup.ParamForwardCall: {
		flag(fInternational, isup.InternationalCall, nil),
		flag(fInterworking, isup.ForwardInterworking, nil),
		flag(fISUPAllTheWay, isup.ForwardISUP, nil),
		bits(fISUPPreference, isup.ISUPPreference, names{0: "preferred", 1: "not required", 2: "required"}),
		flag(fISDNAccess, isup.ForwardISDNAccess, nil),
		ansiFlag(fBitM, isup.NumberTranslated, names{0: "number not translated", 1: "number translated"}),
		ansiFlag(fBitN, isup.QoRAttempt, names{1: "QoR attempt in progress"}),
	},
	isup.ParamBackwardCall: {
		bits(fCharge, isup.Charge, names{0: "no indication", 1: "no charge", 2: "charge"}),
		bits(fCalledStatus, isup.CalledStatus, names{0: "no indication", 1: "subscriber free", 2: "connect when free"}),
		bits(fCalledCategory, isup.CalledCategory, names{0: "no indication", 1: "ordinary subscriber", 2: "payphone"}),
		flag(fInterworking, isup.BackwardInterworking, nil),
		flag(fISUPAllTheWay, isup.BackwardISUP, nil),
		flag(fISDNAccess, isup.BackwardISDNAccess, nil),
	},
	isup.ParamCategory: {bits(fCategory, isup.CallingCategory, categories)},
	isup.ParamMedium:   {bits(fMedium, isup.TransmissionMedium, names{0: "speech", 2: "64 kbit/s unrestricted", 3: "3.1 kHz audio"})},
	isup.ParamEvent: {bits(fEvent, isup.ProgressEvent, names{
		1: "alerting", 2: "progress", 3: "in-band information", 4: "forwarded on busy", 5: "forwarded on no reply", 6: "forwarded unconditionally",
	})},
	isup.ParamSuspendResume:        {flag(fNetworkInitiated, isup.NetworkInitiated, nil)},
	isup.ParamContinuity:           {flag(fContinuity, isup.ContinuityPassed, names{0: "check failed", 1: "check passed"})},
	isup.ParamInformationRequest:   {flag(fCallingRequested, isup.CallingNumberRequested, nil)},
	isup.ParamInformation:          {bits(fCallingResponse, isup.CallingNumberResponse, names{0: "not included", 1: "not available", 3: "included"})},
	isup.ParamSupervision:          {bits(fSupervision, isup.SupervisionType, names{0: "maintenance", 1: "hardware failure"})},
	isup.ParamUserService:          {octets(fUserService)},
	isup.ParamMessageCompatibility: {octets(fMessageCompatible)},
}

func (m *Message) isup(b []byte) []byte {
	const header = 3
	msg := new(isup.Message)
	whole := m.ok(msg.Decode(b, m.variant))
	if len(b) < header {
		m.enter("isup", "")
		return nil
	}
	m.enter("isup", msg.Type.String())
	addNumber(m, fCIC, msg.CIC&isup.MaxCIC(m.variant), "")
	for _, p := range msg.Params {
		if err := m.isupParameter(p); err != nil {
			m.addParameter(p)
			m.ok(fmt.Errorf("isup: %s: %w", msg.Type, err))
		}
	}
	if len(msg.Body) > 0 {
		m.leave("the body", msg.Body)
	}
	m.separateDN(msg)
	if !whole {
		return nil
	}
	m.ISUP = msg
	return m.encoded(msg.Append(nil, m.variant))
}

// separateDN finds ANSI's DN in a generic address. Beside a separate DN, the called number is the RN.
func (m *Message) separateDN(msg *isup.Message) {
	if dn, err := msg.GenericNumber(isup.QualifierPorted); err == nil {
		m.add(fDirectory, dn.Digits.String(), "generic address")
		addListed(m, fDirectoryNoA, dn.Nature, natures)
	}
	if m.value(fDirectory) == "" || m.value(fRouting) != "" {
		return
	}
	if called, err := msg.Number(isup.ParamCalledNumber); err == nil && called.Nature != isup.NatureRNWithDN {
		rn, _ := called.CutStop()
		m.addDigits(fRouting, rn)
	}
}

func (m *Message) addParameter(p isup.Param) {
	name := ""
	if p.Code.Known(m.variant) {
		name = p.Code.String()
	}
	m.add(fParameter, fmt.Sprintf("%02x:%x", uint8(p.Code), p.Value), name)
}

func (m *Message) isupParameter(p isup.Param) error {
	if _, ok := numberFields[p.Code]; ok && p.Code.Known(m.variant) {
		n, err := isup.DecodeNumber(p.Code, p.Value)
		if err == nil {
			m.number(p.Code, n)
		}
		return err
	}
	if list, ok := indicators[p.Code]; ok {
		for _, add := range list {
			if !add(m, p.Value) {
				return errors.New(p.Code.String() + ": is empty")
			}
		}
		return nil
	}
	switch p.Code {
	case isup.ParamCause:
		c, err := isup.DecodeCause(p.Value)
		if err == nil {
			m.cause(c)
		}
		return err
	case isup.ParamRangeStatus:
		return m.rangeStatus(p.Value)
	case isup.ParamRedirectForward, isup.ParamRedirectBackward:
		return m.redirectInfo(p)
	case isup.ParamCompatibility:
		return m.instructions(p.Value)
	case isup.ParamCircuitState:
		for _, state := range p.Value {
			addCode(m, fCircuitState, isup.CircuitState(state))
		}
	default:
		m.addParameter(p)
	}
	return nil
}

func (m *Message) rangeStatus(value []byte) error {
	r, err := isup.DecodeRangeStatus(value)
	if err != nil {
		return err
	}
	addNumber(m, fRange, r.Range, fmt.Sprint(r.Circuits(), " circuits"))
	if r.HasStatus {
		status := []byte(strings.Repeat("0", r.Circuits()))
		for i := range status {
			if r.Bit(i) {
				status[i] = '1'
			}
		}
		m.add(fStatus, string(status), "")
	}
	return nil
}

func (m *Message) redirectInfo(p isup.Param) error {
	info, err := isup.DecodeRedirectInfo(p.Code, p.Value)
	if info.Performing != 0 {
		addListed(m, fPerformingReason, info.Performing, redirectReasons)
	}
	if info.Invoking != 0 {
		addListed(m, fInvokingReason, info.Invoking, redirectReasons)
	}
	if err == nil && info == (isup.RedirectInfo{}) {
		m.addParameter(p)
	}
	return err
}

func (m *Message) instructions(value []byte) error {
	const lastOctet = 0x80
	list, err := isup.DecodeInstructions(nil, value)
	for _, in := range list {
		m.add(fInstruction, fmt.Sprintf("%02x:%02x", uint8(in.Code), lastOctet|uint8(in.Instruction)), "for "+in.Code.String())
	}
	return err
}
