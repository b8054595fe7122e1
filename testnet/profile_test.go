package testnet

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func withProfile(t *testing.T, keys string) Options {
	return builtinWith(t, "profile: korea ", "profile: p\nprofiles: {p: {"+keys+"}} ")
}

func TestTsharkReadsTheInstructionsThatAProfileSets(t *testing.T) {
	o := withProfile(t, "base: itu-separate-dn, compatibility: {npfi: 0xD4}")
	o.Scheme = "acq"
	fields := []string{"isup.upgraded_parameter", "isup.Pass_on_not_possible_ind", "isup.Discard_parameter_ind", "isup.Send_notification_ind"}
	wantLines(t, testtool.Fields(t, captureCall(t, o), "isup.message_type == 1", fields), "125,141 0x00,0x02 0,1 0,1")
}

func TestTsharkReadsANSIsPriorities(t *testing.T) {
	for keys, want := range map[string][]string{
		"base: ansi":                    {"1 0", "6 1", "9 2", "12 1", "16 2"},
		"base: ansi, priorities: false": {"1 0", "6 0", "9 0", "12 0", "16 0"},
	} {
		o := withProfile(t, keys)
		o.Scheme = "acq"
		wantLines(t, testtool.Fields(t, captureCall(t, o), "isup", []string{"isup.message_type", "m3ua.protocol_data_mp"}, "-o", "mtp3.standard:ANSI"), want...)
	}
}

func TestBadWireSettingsAreRefused(t *testing.T) {
	for want, o := range map[string]Options{
		"an octet in hex from 80 to ff":           withProfile(t, "base: korea, compatibility: {npfi: 40}"),
		"exist only in ANSI":                      withProfile(t, "base: korea, double_group_messages: true"),
		"must double their own":                   withProfile(t, "base: ansi, double_group_messages: false, await_second_copy: true"),
		"max_number_length is from number_length": builtinWith(t, "number_length: 11", "max_number_length: 9\nnumber_length: 11"),
	} {
		if _, err := CallOnce(t.Context(), o, Dial{Number: ported}, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
