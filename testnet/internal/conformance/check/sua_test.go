package check

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func suaParameter(tag, value string) string { return m3uaMessage("0000", tag, value)[16:] }

var suaAddresses = map[string]func(mtp3.PointCode) string{
	"point codes": func(pc mtp3.PointCode) string {
		return "00020003" + suaParameter("8002", fmt.Sprintf("%08x", uint32(pc))) + suaParameter("8003", "000000f1")
	},
	"subsystems alone": func(mtp3.PointCode) string { return "00040001" + suaParameter("8003", "000000f1") },
	"global titles": func(pc mtp3.PointCode) string {
		return "00010005" + suaParameter("8001", fmt.Sprintf("00000004060001042801%02d", uint32(pc))) + suaParameter("8003", "000000f1")
	},
}

// overSUA writes a capture in which each UDT is a CLDT.
func overSUA(t *testing.T, all []hop, address func(mtp3.PointCode) string) []byte {
	const udt, port = "09000305070242f10242f1", 14001
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for i, h := range all {
		f := h.frame(epoch.Add(time.Duration(i) * time.Millisecond))
		if _, rest, isUDT := strings.Cut(h.m3ua, udt); isUDT {
			length := int(testtool.Hex(rest)[0])
			body := suaParameter("0115", "00000000") + suaParameter("0102", address(h.from)) + suaParameter("0103", address(h.to)) +
				suaParameter("010b", rest[2:2+2*length])
			f.Protocol, f.Payload = capture.SUA, testtool.Hex(fmt.Sprintf("01000701%08x%s", 8+len(body)/2, body))
			f.Src, f.Dst = netip.AddrPortFrom(f.Src.Addr(), port), netip.AddrPortFrom(f.Dst.Addr(), port)
		}
		_ = w.Write(f) // Close has the error
	}
	testtool.Check(t, w.Close())
	return file.Bytes()
}

func TestQueriesOverSUA(t *testing.T) {
	for name, address := range suaAddresses {
		for _, k := range []knowing{0, isComplete, theLab | isComplete} {
			for rn, wrong := range map[string]int{"1403": 0, "1409": 1} {
				call := flow(offered, toDonor.refuse(14), afterQuery(toRecipient.portedIAM(rn, moved, from(me))))
				j := judgeFile(t, overSUA(t, call, address), optionsFor(t, k))
				if j.Calls != 1 || j.Passed != 1-wrong || j.Rules["np-routing-number"] != wrong || j.Schemes["qor"] != 1 {
					t.Errorf("%s, knowing %d, RN %s: %v", name, k, rn, j)
					continue
				}
				var written bytes.Buffer
				w := capture.NewWriter(&written)
				testtool.Check(t, j.calls[0].Write(w), w.Close())
				if again := judgeFile(t, written.Bytes(), optionsFor(t, k)); again.Calls != 1 || again.Failed != wrong {
					t.Errorf("%s, knowing %d, RN %s, written out: %v", name, k, rn, again)
				}
			}
		}
	}
}
