package gsmmap

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/internal/optest"
)

func national(s string) Address { return Address{number.MustParse(s), NatureNational, PlanE164} }

func TestVectors(t *testing.T) {
	dn, own, routed, imsi := national("01098000002"), national("01099000001"), national("140301098000002"), number.MustParse("001010000000002")
	optest.Matches(t, "map_sri_request", tcap.Local(22), &SRI{MSISDN: dn, GMSC: own}, new(SRI))
	optest.Matches(t, "map_sri_result_mnp", tcap.Local(22), &SRIResult{IMSI: imsi, Roaming: routed, MSISDN: dn, Status: OwnNumberPortedOut, HasStatus: true}, new(SRIResult))
	optest.Matches(t, "map_sri_unknown_subscriber", tcap.Local(int32(UnknownSubscriber)), &UnknownSubscriberParam{Diagnostic: NPDBMismatch, HasDiagnostic: true}, new(UnknownSubscriberParam))
	optest.Matches(t, "map_srism_request", tcap.Local(45), &SRISM{MSISDN: dn, Priority: 0xff, ServiceCentre: own}, new(SRISM))
	optest.Matches(t, "map_srism_result", tcap.Local(45), &SRISMResult{IMSI: imsi, Node: routed}, new(SRISMResult))
	optest.Matches(t, "map_ati_request", tcap.Local(71), &ATI{MSISDN: dn, MNPRequested: true, SCF: own}, new(ATI))
	info := MNPInfo{RouteingNumber: number.MustParse("1403"), MSISDN: dn, Status: OwnNumberPortedOut, HasStatus: true}
	optest.Matches(t, "map_ati_result", tcap.Local(71), &ATIResult{MNP: info}, new(ATIResult))
}

func TestUnknownFieldsAreKeptAtEveryDepth(t *testing.T) {
	var result ATIResult
	optest.Same(t, testtool.Hex("3014 3010 a1028000 a80a 80024130 830100 a40100 3000"), &result)
	if result.MNP.RouteingNumber.String() != "1403" || !result.MNP.HasStatus {
		t.Errorf("%+v", result.MNP)
	}
	optest.Same(t, testtool.Hex("3004 3002 a800"), &result)
	optest.Same(t, testtool.Hex("3002 3000"), &result)
	optest.Same(t, testtool.Hex("a30f 890110 a30100 04029121 820100 8600"), new(SRIResult))
}

func TestWhatFitsSurvives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := national(rapid.StringMatching("[0-9A-F]{0,18}").Draw(t, "digits"))
		if got, err := DecodeAddress(sent.Append(nil)); Fits(sent.Digits, MaxAddress) && (err != nil || got != sent) {
			t.Fatalf("%+v, %v", got, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	optest.Fuzz(f, []string{"map_sri_request", "map_sri_result_mnp", "map_srism_request", "map_srism_result", "map_ati_request", "map_ati_result"},
		new(SRI), new(SRIResult), new(SRISM), new(SRISMResult), new(ATI), new(ATIResult), new(UnknownSubscriberParam))
}
