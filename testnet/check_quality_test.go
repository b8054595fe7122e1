package testnet

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestCheckReportsQualityAndHoldsToMinJudged(t *testing.T) {
	r := traffic{scheme: "qor"}.record(t)
	packets := r.packets(t, rand.New(rand.NewPCG(1, 1)))
	lost := slices.IndexFunc(packets, func(p wirePacket) bool { return r.decode(p.origin).Name == "ACM" })
	file := pcapOfPackets(slices.Delete(packets, lost, lost+1))
	for share, short := range map[float64]bool{0.5: false, 1: true} {
		o := CheckOptions{MinJudged: share, JUnit: filepath.Join(t.TempDir(), "r.xml"), HTML: filepath.Join(t.TempDir(), "r.html")}
		result, err := Check(t.Context(), bytes.NewReader(file), o)
		if errors.Is(err, ErrTooFewJudged) != short || result.Quality.Lost != 1 || len(result.Reasons) != 1 || result.Failed > 0 {
			t.Fatalf("share %v: %v, %+v", share, err, result)
		}
		junit, page := string(testtool.Must(os.ReadFile(o.JUnit))), string(testtool.Must(os.ReadFile(o.HTML)))
		head, _, _ := strings.Cut(junit, "<testcase")
		if !strings.Contains(head, "1 frame lost") || !strings.Contains(page, "1 frame lost") || strings.Contains(junit, "<failure") != short {
			t.Errorf("share %v: %s", share, junit)
		}
	}
}
