package testnet

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

// Numbers of 11 to 13 digits. One subscriber's number starts another's, which has ported.
const (
	shortNumber  = "01098000001"
	longNumber   = "010980000091"
	longPorted   = "010980000012"
	unlistedLong = "0109800007123"
)

func varyingLab(t *testing.T, scheme, profile, via string) Options {
	o := builtinWith(t, "- "+neverPorted, "- "+longNumber+"\n      - "+longPorted+"\n      - "+neverPorted)
	o.Scheme, o.Profile, o.Via, o.Transport = scheme, profile, via, "pipe"
	return o
}

func TestNumbersOfVaryingLength(t *testing.T) {
	for _, scheme := range gmsc.Schemes() {
		for _, profile := range []string{"itu-separate-dn", "itu-concatenated", "itu-separate-rn"} {
			for _, via := range []string{"", "transit"} {
				if scheme == gmsc.NoQuery {
					continue
				}
				inBubble(t, fmt.Sprint(scheme, "/", profile, "/", via), func(t *testing.T) {
					l := startLab(t, varyingLab(t, scheme.String(), profile, via))
					testtool.Check(t, l.Port(longPorted, "recipient"))
					for number, network := range map[string]string{shortNumber: "donor", longNumber: "donor", longPorted: "recipient"} {
						for _, overlap := range []uint8{0, 2, 9} {
							c := mustDial(t, l, Dial{Number: number, Overlap: overlap})
							later := len(c.Find("SAM")) + len(c.Find("SDM"))
							if c.Result != Answered || c.ServedBy != network || c.SetUpMillis != 0 || (later > 0) != (overlap > 0) {
								t.Fatalf("%s with overlap %d: %s by %q after %v ms\n%s", number, overlap, c.Result, c.ServedBy, c.SetUpMillis, c.Ladder())
							}
						}
					}
				})
			}
		}
	}
}

func TestCheckFollowsCallsInOverlap(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "srf"} {
		for _, profile := range []string{"itu-separate-dn", "itu-concatenated", "itu-separate-rn"} {
			t.Run(scheme+"/"+profile, func(t *testing.T) {
				r := recordCalls(t, varyingLab(t, scheme, profile, ""), func(l *Lab) {
					testtool.Check(t, l.Port(longPorted, "recipient"))
					for _, number := range []string{shortNumber, longNumber, longPorted} {
						mustDial(t, l, Dial{Number: number, Overlap: 3})
					}
				})
				if j := r.judge(t, true); j.Passed != 3 || j.Calls != 3 {
					t.Error(j)
				}
			})
		}
	}
}

func TestALongerNumberThatTheFileDoesNotList(t *testing.T) {
	for _, c := range []struct {
		keys    string
		overlap uint8
		want    Result
	}{
		{"", 5, Answered}, {"", 12, Released}, {"max_number_length: 14\n", 12, Answered},
	} {
		inBubble(t, fmt.Sprint(c), func(t *testing.T) {
			o := builtinWith(t, "- "+neverPorted, "- 0109800007*")
			o.Text += c.keys
			began := time.Now()
			call := mustDial(t, startLab(t, o), Dial{Number: unlistedLong, Overlap: c.overlap})
			if call.Result != c.want || time.Since(began) > time.Second || c.want == Released && !strings.Contains(call.Detail, "max_number_length") {
				t.Errorf("%+v\n%s", call.Detail, call.Ladder())
			}
		})
	}
}

func TestOverlapIsRefusedWhereItCannotBe(t *testing.T) {
	d := Dial{Number: ported, Overlap: 5}
	if _, err := CallOnce(t.Context(), Options{Profile: "ansi", Transport: "pipe"}, d, 0); err == nil || !strings.Contains(err.Error(), "no SAM") {
		t.Errorf("under ANSI: %v", err)
	}
	if c := mustDial(t, startLab(t, Options{Signalling: "sip", Scheme: "acq", Transport: "pipe"}), d); !strings.Contains(c.Detail, "overlap needs ISUP") {
		t.Errorf("over SIP: %+v", c)
	}
	if c := mustDial(t, startLab(t, Options{Transport: "pipe"}), Dial{Number: "01099000001", Overlap: 5}); !strings.Contains(c.Detail, "overlap needs an IAM") {
		t.Errorf("to the exchange's own subscriber: %+v", c)
	}
}
