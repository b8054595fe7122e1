package sccp_test

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func TestNodeTranslatesAndReturnsLUDTWhole(t *testing.T) {
	const asker, title82, title44 = "04430100f1", "040af10028", "040af10044"
	data := "2c01" + strings.Repeat("07", 300)
	net := mesh.New(t, mtp3.ITU)
	addNode(t, net, 2, sccp.Config{Translations: []sccp.Translation{{Prefix: number.MustParse("82"), PC: 3}}})
	net.Inject(1, 2, testtool.Hex("1381 0f 0700 0a00 0d00 0000"+title82+asker+data))
	wantSent(t, net, 3, "1381 0e 0700 0a00 0d00 0000"+title82+asker+data)
	net.Inject(1, 2, testtool.Hex("1381 0f 0700 0a00 0d00 0000"+title44+asker+data))
	wantSent(t, net, 1, "1401 0f 0700 0a00 0d00 0000"+asker+title44+data)
}
