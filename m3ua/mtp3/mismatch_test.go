package mtp3_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func TestAnotherNetworkIndicatorIsLoggedOnce(t *testing.T) {
	for _, service := range []mtp3.Service{mtp3.ISUP, mtp3.SCCP} {
		var log strings.Builder
		p := mtp3.NewPoint(mtp3.Config{Code: 1, Network: mtp3.National, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		port := p.Attach(nil)
		for _, network := range []mtp3.Network{mtp3.National, mtp3.NationalSpare, mtp3.NationalSpare} {
			_ = port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: 2, DPC: 1, Service: service, Network: network}})
		}
		if got := log.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "set network_indicator: national-spare") {
			t.Errorf("%s: the log is %q", service, got)
		}
	}
}

func TestANSIPointCodesAreLoggedOnce(t *testing.T) {
	for variant, want := range map[mtp3.Variant]int{mtp3.ITU: 1, mtp3.ANSI: 0} {
		var log strings.Builder
		port := mtp3.NewPoint(mtp3.Config{Code: 1, Variant: variant, Logger: slog.New(slog.NewTextHandler(&log, nil))}).Attach(nil)
		for range 2 {
			_ = port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: 0x010102, DPC: 0x010101, Service: mtp3.ISUP}})
		}
		if got := strings.Count(log.String(), "set profile: ansi"); got != want {
			t.Errorf("%s: the log is %q", variant, log.String())
		}
	}
}
