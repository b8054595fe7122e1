package isup_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// TestTsharkReadsIndicators sets one field at a time, in parameters that are otherwise zero.
func TestTsharkReadsIndicators(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	var frames [][]byte
	var filters []string
	add := func(typ isup.Type, c isup.Code, field string, want uint8, set func(*isup.Message)) {
		m, _ := complete(typ, mtp3.ITU)
		m.Delete(c)
		set(m)
		frames = append(frames, testtool.Data(5, testtool.Must(m.Append(nil, mtp3.ITU))))
		filters = append(filters, fmt.Sprintf("(frame.number == %d && isup.%s == %d)", len(frames), field, want))
	}
	flag := func(typ isup.Type, f isup.Flag, field string) {
		add(typ, f.Code(), field, 1, func(m *isup.Message) { f.Set(m, true) })
	}
	number := func(typ isup.Type, f isup.Indicator[uint8], field string) {
		add(typ, f.Code(), field, 2, func(m *isup.Message) { f.Set(m, 2) })
	}
	number(isup.IAM, isup.Satellites, "satellite_indicator")
	number(isup.IAM, isup.ISUPPreference, "forw_call_preferences_indicator")
	number(isup.ACM, isup.Charge, "charge_indicator")
	number(isup.ACM, isup.CalledStatus, "called_partys_status_indicator")
	number(isup.ACM, isup.CalledCategory, "called_partys_category_indicator")
	number(isup.INF, isup.CallingNumberResponse, "calling_party_address_response_indicator")
	flag(isup.IAM, isup.EchoDevice, "echo_control_device_indicator")
	flag(isup.IAM, isup.InternationalCall, "forw_call_natnl_inatnl_call_indicator")
	flag(isup.IAM, isup.ForwardInterworking, "forw_call_interworking_indicator")
	flag(isup.IAM, isup.ForwardISUP, "forw_call_isdn_user_part_indicator")
	flag(isup.IAM, isup.ForwardISDNAccess, "forw_call_isdn_access_indicator")
	flag(isup.IAM, isup.NumberTranslated, "forw_call_ported_num_trans_indicator")
	flag(isup.IAM, isup.QoRAttempt, "forw_call_qor_attempt_indicator")
	flag(isup.ACM, isup.BackwardInterworking, "backw_call_interworking_indicator")
	flag(isup.ACM, isup.BackwardISUP, "backw_call_isdn_user_part_indicator")
	flag(isup.ACM, isup.BackwardISDNAccess, "backw_call_isdn_access_indicator")
	flag(isup.CPG, isup.EventRestricted, "event_presentation_restr_ind")
	flag(isup.SUS, isup.NetworkInitiated, "suspend_resume_indicator")
	flag(isup.COT, isup.ContinuityPassed, "continuity_indicator")
	flag(isup.INR, isup.CallingNumberRequested, "calling_party_address_request_indicator")
	flag(isup.INR, isup.CategoryRequested, "calling_partys_category_request_indicator")
	flag(isup.INF, isup.CategoryIncluded, "calling_partys_category_response_indicator")
	flag(isup.INF, isup.Unsolicited, "solicited_indicator")
	add(isup.IAM, isup.ParamConnection, "continuity_check_indicator", 2, func(m *isup.Message) {
		isup.ContinuityCheck.Set(m, isup.CheckPreviousCircuit)
	})
	add(isup.IAM, isup.ParamCallingNumber, "address_presentation_restricted_indicator", 1, func(m *isup.Message) {
		m.SetNumber(isup.ParamCallingNumber, isup.Number{Digits: dn.Digits, Presentation: isup.PresentationRestricted})
	})
	got := testtool.Fields(t, testtool.Capture(t, frames...), strings.Join(filters, " || "), []string{"frame.number"})
	if len(got) != len(filters) {
		t.Errorf("only frames %v match, of:\n%s", got, strings.Join(filters, "\n"))
	}
}
