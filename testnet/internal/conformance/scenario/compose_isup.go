package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// leaveOut removes a parameter, unless the message cannot do without it.
func (d *draft) leaveOut(code isup.Code) {
	if !slices.Contains(d.isup.Type.Mandatory(d.variant), code) {
		d.isup.Delete(code)
	}
}

func indicator[T ~uint8](i isup.Indicator[T]) setter {
	return func(d *draft, text string) error {
		if text == absent {
			d.leaveOut(i.Code())
			return nil
		}
		value, err := parseNumber[T](text)
		if err != nil {
			return err
		}
		i.Set(&d.isup, value)
		if got, _ := i.Get(&d.isup); got != value {
			return fmt.Errorf("%d does not fit the field's bits", value)
		}
		return nil
	}
}

func flag(f isup.Flag) setter {
	return func(d *draft, text string) error {
		if text == absent {
			d.leaveOut(f.Code())
			return nil
		}
		on, err := parseBit(text)
		f.Set(&d.isup, on)
		return err
	}
}

// bothWays is for a flag that both an IAM and a backward message have.
func bothWays(forward, backward isup.Flag) setter {
	return func(d *draft, text string) error {
		if d.isup.Type == isup.IAM {
			return flag(forward)(d, text)
		}
		return flag(backward)(d, text)
	}
}

// changeNumber changes a number parameter, which starts as a national E.164 number with no digits.
func (d *draft) changeNumber(code isup.Code, change func(*isup.Number)) {
	n := isup.Number{Nature: isup.NatureNational, Plan: isup.PlanE164}
	switch {
	case code == isup.ParamCalledDirectoryNumber && d.variant == mtp3.ANSI:
		code, n.Qualifier = isup.ParamGenericNumber, isup.QualifierPorted
	case code == isup.ParamCalledDirectoryNumber:
		n.INN = true
	case code == isup.ParamCallingNumber:
		n.Screening = isup.ScreeningNetwork
	case code == isup.ParamNetworkRoutingNumber:
		n.Nature = isup.NatureNRNNational
	}
	if had, err := d.isup.Number(code); err == nil {
		n = had
	}
	change(&n)
	d.isup.SetNumber(code, n)
}

func digitsOf(code isup.Code) setter {
	set := each(number.Parse[string], func(d *draft, value number.Digits) {
		d.changeNumber(code, func(n *isup.Number) { n.Digits = value })
	})
	return func(d *draft, text string) error {
		if text == absent {
			d.leaveOut(code)
		}
		return set(d, text)
	}
}

func partOf[T unsigned](code isup.Code, place func(*isup.Number) *T) setter {
	return each(parseNumber[T], func(d *draft, value T) {
		d.changeNumber(code, func(n *isup.Number) { *place(n) = value })
	})
}

func natureOf(code isup.Code) setter {
	return partOf(code, func(n *isup.Number) *isup.Nature { return &n.Nature })
}

func inCause[T any](parse func(string) (T, error), change func(*isup.Cause, T)) setter {
	return each(parse, func(d *draft, value T) {
		c, _ := d.isup.Cause() // there is none at first
		change(&c, value)
		d.isup.SetCause(c)
	})
}

func inRange[T any](parse func(string) (T, error), change func(*isup.RangeStatus, T)) setter {
	return each(parse, func(d *draft, value T) {
		r, _ := d.isup.RangeStatus() // there is none at first
		change(&r, value)
		d.isup.SetRangeStatus(r)
	})
}

func parseStatus(text string) (string, error) {
	const maxCircuits = 256
	if text == "" || len(text) > maxCircuits || strings.Trim(text, "01") != "" {
		return "", errors.New("it is a 0 or a 1 for each circuit, such as \"1011\"")
	}
	return text, nil
}

func octetsOf(code isup.Code) setter {
	return each(parseHex, func(d *draft, value []byte) { d.isup.Set(code, value) })
}

func redirectReason(code isup.Code, info func(isup.RedirectReason) isup.RedirectInfo) setter {
	return each(parseNumber[isup.RedirectReason], func(d *draft, r isup.RedirectReason) { d.isup.SetRedirectInfo(code, info(r)) })
}

var isupSetters = map[string]setter{
	"cic": integer(func(d *draft) *isup.CIC { return &d.isup.CIC }),

	"called":                 digitsOf(isup.ParamCalledNumber),
	"called_noa":             natureOf(isup.ParamCalledNumber),
	"called_plan":            partOf(isup.ParamCalledNumber, func(n *isup.Number) *isup.Plan { return &n.Plan }),
	"calling":                digitsOf(isup.ParamCallingNumber),
	"calling_noa":            natureOf(isup.ParamCallingNumber),
	"presentation":           partOf(isup.ParamCallingNumber, func(n *isup.Number) *isup.Presentation { return &n.Presentation }),
	"screening":              partOf(isup.ParamCallingNumber, func(n *isup.Number) *isup.Screening { return &n.Screening }),
	"directory_number":       digitsOf(isup.ParamCalledDirectoryNumber),
	"directory_number_noa":   natureOf(isup.ParamCalledDirectoryNumber),
	"routing_number":         digitsOf(isup.ParamNetworkRoutingNumber),
	"routing_number_noa":     natureOf(isup.ParamNetworkRoutingNumber),
	"redirection_number":     digitsOf(isup.ParamRedirectionNumber),
	"redirection_number_noa": natureOf(isup.ParamRedirectionNumber),
	"redirecting":            digitsOf(isup.ParamRedirectingNumber),
	"original_called":        digitsOf(isup.ParamOriginalCalledNumber),
	"connected":              digitsOf(isup.ParamConnectedNumber),
	"location_number":        digitsOf(isup.ParamLocationNumber),
	"subsequent":             digitsOf(isup.ParamSubsequentNumber),
	"jurisdiction":           digitsOf(isup.ParamJurisdiction),
	"charge_number":          digitsOf(isup.ParamChargeNumber),

	"cause":          inCause(parseCause, func(c *isup.Cause, v isup.Cause) { c.Value, c.Coding = v.Value, v.Coding }),
	"cause_location": inCause(parseNumber[isup.Location], func(c *isup.Cause, l isup.Location) { c.Location = l }),
	"cause_coding":   inCause(parseNumber[isup.Coding], func(c *isup.Cause, coding isup.Coding) { c.Coding = coding }),
	"diagnostic":     inCause(parseHex, func(c *isup.Cause, b []byte) { c.Diagnostic = string(b) }),

	"npfi":                indicator(isup.NPFI),
	"qor":                 flag(isup.QoRCapability),
	"bit_m":               flag(isup.NumberTranslated),
	"bit_n":               flag(isup.QoRAttempt),
	"redirect_capability": indicator(isup.RedirectCapability),
	"redirect_counter":    indicator(isup.RedirectCounter),
	"redirect_status":     indicator(isup.RedirectStatus),
	"invoking_reason": redirectReason(isup.ParamRedirectBackward, func(r isup.RedirectReason) isup.RedirectInfo {
		return isup.RedirectInfo{Invoking: r}
	}),
	"performing_reason": redirectReason(isup.ParamRedirectForward, func(r isup.RedirectReason) isup.RedirectInfo {
		return isup.RedirectInfo{Performing: r, Possible: isup.RedirectBeforeACM}
	}),

	"hop_counter":       indicator(isup.HopCounter),
	"satellites":        indicator(isup.Satellites),
	"continuity_check":  indicator(isup.ContinuityCheck),
	"echo_device":       flag(isup.EchoDevice),
	"international":     flag(isup.InternationalCall),
	"interworking":      bothWays(isup.ForwardInterworking, isup.BackwardInterworking),
	"isup_all_the_way":  bothWays(isup.ForwardISUP, isup.BackwardISUP),
	"isdn_access":       bothWays(isup.ForwardISDNAccess, isup.BackwardISDNAccess),
	"isup_preference":   indicator(isup.ISUPPreference),
	"category":          indicator(isup.CallingCategory),
	"medium":            indicator(isup.TransmissionMedium),
	"charge":            indicator(isup.Charge),
	"called_status":     indicator(isup.CalledStatus),
	"called_category":   indicator(isup.CalledCategory),
	"event":             indicator(isup.ProgressEvent),
	"network_initiated": flag(isup.NetworkInitiated),
	"continuity":        flag(isup.ContinuityPassed),
	"calling_requested": flag(isup.CallingNumberRequested),
	"calling_response":  indicator(isup.CallingNumberResponse),
	"supervision":       indicator(isup.SupervisionType),

	"range": inRange(parseNumber[uint8], func(r *isup.RangeStatus, n uint8) { r.Range = n }),
	"status": inRange(parseStatus, func(r *isup.RangeStatus, bits string) {
		r.HasStatus = true
		for i, bit := range bits {
			r.SetBit(i, bit == '1')
		}
	}),

	"user_service":          octetsOf(isup.ParamUserService),
	"message_compatibility": octetsOf(isup.ParamMessageCompatibility),
	"compatibility": each(parseCoded(1), func(d *draft, p coded) {
		before, _ := d.isup.Get(isup.ParamCompatibility)
		d.isup.Set(isup.ParamCompatibility, slices.Concat(before, []byte{byte(p.code)}, p.value))
	}),
	"parameter": each(parseCoded(1), func(d *draft, p coded) { d.isup.Set(isup.Code(p.code), p.value) }),
}

// withStatus gives a group message that has a range and no status the usual one:
// every circuit in a request, and none blocked in a GRA. The range comes first, as the status needs it.
func withStatus(name string, fields terms) terms {
	span := fields.find("range")
	if span == nil || !slices.Contains([]string{"GRA", "CGB", "CGU", "CGBA", "CGUA"}, name) {
		return fields
	}
	if status := fields.find("status"); status != nil {
		return fields.with(*status)
	}
	n, _ := parseNumber[uint8](span.values[0]) // the range's own setter reports an error
	bit := "1"
	if name == "GRA" {
		bit = "0"
	}
	return fields.with(is("status", strings.Repeat(bit, int(n)+1)))
}
