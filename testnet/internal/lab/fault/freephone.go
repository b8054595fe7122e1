package fault

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

var inFreephone = []Misbehaviour{
	sends("freephone-wrong-dn", "translates a freephone number to another DN",
		onINAP("Connect", func(a *inap.Connect) { a.Destination.Digits = offByOne(a.Destination.Digits, -1) })),
	sends("freephone-releases", "releases a freephone number that it has as unallocated", on("Connect", func(m message) {
		c, release := &m.TCAP.Components[0], inap.ReleaseCall{Cause: isup.Cause{Value: isup.CauseUnallocated}}
		c.Code, c.Parameter = tcap.Local(int32(inap.OpReleaseCall)), release.Append(nil)
	})),
	sends("freephone-no-release", "does not answer for a freephone number that it does not have", drops("ReleaseCall")),
}
