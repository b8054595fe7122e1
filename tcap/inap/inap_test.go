package inap

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/internal/optest"
)

func isupNumber(s string, nature isup.Nature) isup.Number {
	return isup.Number{Digits: number.MustParse(s), Nature: nature, Plan: isup.PlanE164}
}

func TestVectors(t *testing.T) {
	query := InitialDP{ServiceKey: 1, Called: isupNumber("01098000002", 3), Calling: isupNumber("01099000001", 3), Category: 10, Event: CollectedInfo}
	query.Calling.Screening = isup.ScreeningNetwork
	optest.Matches(t, "cap2_initialdp", tcap.Local(0), &query, new(InitialDP))
	query.Event = AnalysedInformation
	optest.Matches(t, "inap_initialdp", tcap.Local(0), &query, new(InitialDP))
	optest.Matches(t, "inap_connect_rn", tcap.Local(20), &Connect{Destination: isupNumber("1403", 6)}, new(Connect))
	optest.Matches(t, "inap_connect_rn_dn", tcap.Local(20), &Connect{Destination: isupNumber("140301098000002", 8)}, new(Connect))
	optest.Matches(t, "cap2_connect", tcap.Local(20), &Connect{Destination: isupNumber("140301098000002", 3)}, new(Connect))
	optest.Matches(t, "inap_releasecall", tcap.Local(22), &ReleaseCall{isup.Cause{Value: 1}}, new(ReleaseCall))

	var indefinite InitialDP
	if err := indefinite.Decode(optest.Vector(t, "inap_initialdp_indefinite").Parameter); err != nil || !bytes.Equal(indefinite.Append(nil), query.Append(nil)) {
		t.Errorf("indefinite lengths: %+v, %v", indefinite, err)
	}
	op, code := Operation(optest.Vector(t, "inap_continue").Code.Value), ErrorCode(optest.Vector(t, "inap_error_missing_customer_record").Code.Value)
	if op.String() != "Continue" || code.String() != "missingCustomerRecord" || Operation(999).String() != "operation 999" {
		t.Errorf("names: %s, %s", op, code)
	}
}

func TestEditingKeepsUnknownFieldsInOrder(t *testing.T) {
	var arg InitialDP
	optest.Same(t, testtool.Hex("301a 800101 8203031021 850100 8a0155 bf3503830111 9f3803812143"), &arg)
	if arg.CalledBCD != (gsmmap.Address{Digits: number.MustParse("1234"), Plan: 1}) {
		t.Errorf("BCD number %+v", arg.CalledBCD)
	}
	arg.ServiceKey, arg.Called, arg.Category, arg.Event = 300, isup.Number{}, 10, CollectedInfo
	if got, want := arg.Append(nil), testtool.Hex("3019 8002012c 85010a 8a0155 9c0102 bf3503830111 9f3803812143"); !bytes.Equal(got, want) {
		t.Errorf("\n got %x\nwant %x", got, want)
	}
}

func TestFaults(t *testing.T) {
	for parameter, want := range map[string]string{
		"":                                    "InitialDP: mandatory",
		"3000":                                "InitialDP.serviceKey: mandatory",
		"3103800101":                          "tag 0x31 where 0x30",
		"30038005 01":                         "cut short",
		"3006800101 820103":                   "InitialDP.calledPartyNumber",
		"3003800101 00":                       "1 octets follow",
		"308182" + strings.Repeat("0500", 65): "more than 64",
	} {
		err := new(InitialDP).Decode(testtool.Hex(parameter))
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrMissing) != strings.Contains(want, "mandatory") {
			t.Errorf("%s: got %v, want %q", parameter, err, want)
		}
	}
	if err := new(Connect).Decode(testtool.Hex("3002a000")); err == nil || !strings.HasPrefix(err.Error(), "Connect.destinationRoutingAddress.calledPartyNumber:") {
		t.Errorf("empty address: %v", err)
	}
}

func TestRealDevices(t *testing.T) {
	table, err := os.ReadFile(testtool.Corpus(t, "messages.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	codecs, checked := map[Operation]optest.Codec{OpInitialDP: new(InitialDP), OpConnect: new(Connect), OpReleaseCall: new(ReleaseCall)}, 0
	for line := range strings.Lines(string(table)) {
		row := strings.Fields(line)
		if row[1] != "sccp" || row[4] != "camel2.pcap" {
			continue
		}
		for _, c := range optest.Components(t, testtool.Hex(row[3]), mtp3.ITU) {
			if codec := codecs[Operation(c.Code.Value)]; codec != nil {
				optest.Same(t, c.Parameter, codec)
				checked++
			}
		}
	}
	if checked != 3 {
		t.Errorf("%d operations checked, want 3", checked)
	}
}

func TestResetTimer(t *testing.T) {
	want := testtool.Hex("30 03 81 01 1e")
	var read ResetTimer
	testtool.Check(t, read.Decode(want))
	written := (&ResetTimer{Seconds: 30}).Append(nil)
	if read.Seconds != 30 || !bytes.Equal(written, want) {
		t.Errorf("read %d seconds and wrote %x, want 30 and %x", read.Seconds, written, want)
	}
}

func TestInitialDPRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := InitialDP{
			ServiceKey: rapid.Int32().Draw(t, "key"), Category: rapid.Uint8().Draw(t, "category"), Event: Event(rapid.Uint8().Draw(t, "event")),
			Called: isupNumber(rapid.StringMatching(`[0-9A-F]{0,32}`).Draw(t, "called"), 3),
		}
		var got InitialDP
		err := got.Decode(sent.Append(nil))
		if err != nil || got.ServiceKey != sent.ServiceKey || got.Called != sent.Called || got.Category != sent.Category || got.Event != sent.Event {
			t.Fatalf("%+v, %v", got, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	optest.Fuzz(f, []string{"inap_initialdp", "inap_initialdp_indefinite", "inap_connect_rn", "inap_releasecall"}, new(InitialDP), new(Connect), new(ReleaseCall))
}
