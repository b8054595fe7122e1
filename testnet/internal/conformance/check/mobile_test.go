package check

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	npdbquery "github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// makeMobile has the built-in lab's database relay, and gives the recipient the PLMN 450-03.
func makeMobile(l *labfile.Lab) {
	l.NodeAt(npdb).Database.Relay = true
	l.NodeAt(npdb).Database.Versions = map[npdbquery.Protocol]npdbquery.Versions{npdbquery.SRI: {Lowest: 1, Highest: 2}}
	net := l.NodeAt(recipient).Network
	net.MCC, net.MNC = number.MustParse("450"), number.MustParse("03")
}

var routingContextV3 = "80020780a109060704000001000503"

// sri is SendRoutingInfo for the number that has moved, in an XUDT from the asker's address.
func sri(from, to, asker mtp3.PointCode, hops int) hop {
	argument := tlv("30", "800791280189000020", "830100", "8603912801")
	begin := tlv("62", "480400000001", dialoguePortion(tlv("60", routingContextV3)), invoke("16", argument))
	return data(from, to, 3, fmt.Sprintf("1100%02x04060a000242060443%02x0008", hops, uint32(asker))+sized(begin))
}

// answerWithRN answers it with RN 1403.
func answerWithRN(imsi, status string) hop {
	result := tlv("a3", tlv("89", imsi), "0409a141301090080000f2", "8d01"+status)
	accepted := dialoguePortion(tlv("61", routingContextV3, "a203020100a305a103020100"))
	end := tlv("64", "490400000001", accepted, tlv("6c", tlv("a2", "020101", tlv("30", "020116", result))))
	return data(npdb, origin, 3, "0900030507024208024206"+sized(end))
}

const recipientIMSI, otherIMSI = "54000300000000f0", "54000200000000f0"

var asksRelay = sri(origin, npdb, origin, 9)

func relayedAs(next hop) []hop { return flow(asksRelay, next, answerWithRN(recipientIMSI, "02")) }
