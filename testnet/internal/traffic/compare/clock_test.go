package compare

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const ms = time.Millisecond

// Each kind of link, query and database repeats, though ports, tokens and the order of goroutines do not.
func TestTwoRunsAreTheSameToTheByte(t *testing.T) {
	for name, labs := range map[string]Labs{
		"built in":     builtin,
		"SIP":          example(t, "sip.yaml", labfile.Overrides{}),
		"SIP dip":      example(t, "sip.yaml", labfile.Overrides{Query: "sip"}),
		"STP":          example(t, "stp.yaml", labfile.Overrides{}),
		"mixed":        example(t, "mixed.yaml", labfile.Overrides{}),
		"interworking": example(t, "interworking.yaml", labfile.Overrides{}),
		"handset":      example(t, "handset.yaml", labfile.Overrides{}),
		"two stages":   example(t, "translation-two-stages.yaml", labfile.Overrides{}),
	} {
		output := func() string {
			r := comparedIn(t, labs, Options{Ported: []float64{0.4}, Calls: 25, Population: 10, Churn: 0.3, LinkDelay: 5 * ms, DatabaseDelay: 7 * ms})
			if r.RowsOf("acq")[0].Failed > 0 {
				t.Errorf("%s: %q", name, r.Notes)
			}
			return string(testtool.Must(json.MarshalIndent(r, "", " "))) + pageOf(t, r)
		}
		first, second := strings.Split(output(), "\n"), strings.Split(output(), "\n")
		for i, line := range first {
			if i >= len(second) || second[i] != line {
				t.Errorf("%s: the second run differs after %q", name, first[max(i-8, 0):i+1])
				break
			}
		}
	}
}

// On the real clock these calls would take days.
func TestTimesAreExactAndNothingWaitsForThem(t *testing.T) {
	r := compared(t, Options{Schemes: []string{"acq"}, Calls: 10, Population: 20, LinkDelay: 400 * ms, DatabaseDelay: 300 * ms, Hold: time.Hour})
	for _, row := range r.Rows {
		if row.SetUpMillis != 4*400+300 || row.CircuitMillis != 3*400+3_600_000 || row.PausedMillis != 0 {
			t.Errorf("ACQ's times are flat, but at %v they are %v and %v", row.Ported, row.SetUpMillis, row.CircuitMillis)
		}
	}
}

// A ported call under ACQ goes to the database and back, and then to the recipient and back.
func TestEachHopAddsItsDelay(t *testing.T) {
	for _, c := range []struct {
		file, query string
		hops        int
	}{{"sip.yaml", "", 4}, {"sip.yaml", "sip", 4}, {"stp.yaml", "", 8}, {"stp.yaml", "enum", 6}} {
		labs := example(t, c.file, labfile.Overrides{Query: c.query})
		row := comparedIn(t, labs, Options{Schemes: []string{"acq"}, Ported: []float64{1}, Calls: 3, LinkDelay: 100 * ms, DatabaseDelay: 7 * ms}).Rows[0]
		if row.SetUpMillis != float64(100*c.hops+7) || row.Circuits != 1 {
			t.Errorf("%+v: set up in %v ms on %v circuits", c, row.SetUpMillis, row.Circuits)
		}
	}
}

func TestACacheAgesOnTheSimulatedClock(t *testing.T) {
	labs := example(t, "sip.yaml", labfile.Overrides{}, "network: origin, npdb: enum,", "network: origin, npdb: enum, cache: {ttl: 1m},")
	for interval, want := range map[time.Duration]int64{time.Second: 11, 20 * time.Second: 8, time.Minute: 0} {
		row := comparedIn(t, labs, Options{Schemes: []string{"cached"}, Ported: []float64{1}, Calls: 12, Population: 1, Interval: interval}).Rows[0]
		if row.Cache.Hits != want {
			t.Errorf("with a call every %v there are %d hits, want %d", interval, row.Cache.Hits, want)
		}
	}
}

// A handset keeps trying a poor WLAN where its calls are long, and each try costs messages.
func TestAHandsetSeesTheSimulatedLengthOfItsCalls(t *testing.T) {
	messages := func(hold time.Duration) float64 {
		o := Options{Schemes: []string{"acq"}, Ported: []float64{0}, Calls: 15, Hold: hold}
		return comparedIn(t, example(t, "handset.yaml", labfile.Overrides{}), o).Rows[0].Messages
	}
	if short, long := messages(time.Second), messages(time.Hour); long <= short {
		t.Errorf("long calls take %v messages, and short ones %v", long, short)
	}
}

func TestWhatRunsOnTheRealClockIsNoted(t *testing.T) {
	labs := example(t, "sip.yaml", labfile.Overrides{}, "type: npdb", "type: npdb\n    max_rate: 1")
	r := comparedIn(t, labs, Options{Schemes: []string{"acq"}, Ported: []float64{1}, Calls: 20})
	if r.Failed != 0 || !strings.Contains(fmt.Sprint(r.Notes), "max_rate is left out") {
		t.Errorf("%d calls failed; notes %q", r.Failed, r.Notes)
	}
}
