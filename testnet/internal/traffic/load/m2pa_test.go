package load

import (
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestM2PACarriesTheSameMessagesAsM3UA(t *testing.T) {
	var messages []int64
	for _, link := range []string{"m3ua", "m2pa"} {
		r := runPassing(t, labfile.Overrides{Transport: "pipe", Link: link}, Options{Calls: 200, Numbers: Numbers{Ported: new(1.0), Population: 100}})
		messages = append(messages, r.Messages)
	}
	if messages[0] != messages[1] || messages[0] == 0 {
		t.Errorf("M3UA and M2PA count %v messages", messages)
	}
}

// BenchmarkM2PA takes turns between the same load at the highest rate over M3UA and over M2PA. It reports medians over the rounds.
func BenchmarkM2PA(b *testing.B) {
	for _, transport := range []string{"sctp+udp", "tcp"} {
		b.Run(transport, func(b *testing.B) {
			var rates, ratios, byCPU []float64
			for b.Loop() {
				m3ua := runPassing(b, labfile.Overrides{Transport: transport}, Options{Duration: round})
				m2pa := runPassing(b, labfile.Overrides{Transport: transport, Link: "m2pa"}, Options{Duration: round})
				rates, ratios = append(rates, m2pa.CallsPerSecond), append(ratios, m2pa.CallsPerSecond/m3ua.CallsPerSecond)
				byCPU = append(byCPU, ratio(ratio(float64(m2pa.Attempted), m2pa.CPUSeconds), ratio(float64(m3ua.Attempted), m3ua.CPUSeconds)))
			}
			b.ReportMetric(median(rates), "calls/s")
			b.ReportMetric(median(ratios), "of-m3ua")
			b.ReportMetric(median(byCPU), "of-m3ua-by-cpu")
			b.ReportMetric(0, "ns/op")
		})
	}
}
