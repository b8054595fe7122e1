package fault

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func TestWrongCauseReachesAnEnclosedREL(t *testing.T) {
	const bye = "BYE sip:h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:a@h>;tag=1\r\nTo: <sip:b@h>;tag=2\r\nCall-ID: 1\r\nCSeq: 2 BYE\r\n" +
		"Reason: Q.850;cause=16\r\nContent-Type: application/ISUP;version=itu-t92+\r\nContent-Length: 6\r\n\r\n\x0c\x02\x00\x02\x80\x90"
	before := message{Message: dissect.Decode(dissect.SIP, mtp3.ITU, []byte(bye))}
	after, applies := reasonBecomes(31)(before)
	if !applies || len(after) != 1 {
		t.Fatal("the fault does not apply")
	}
	got := string(after[0].Raw)
	if !strings.Contains(got, "cause=31") || strings.Contains(got, "cause=16") || !strings.HasSuffix(got, "\x02\x80\x9f") || string(before.SIP.Bytes()) != bye {
		t.Errorf("got %q", got)
	}
}
