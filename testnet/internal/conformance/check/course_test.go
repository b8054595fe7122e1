package check

import (
	"testing"
	"time"
)

const rejectOfStray = "a406020102810101"

var (
	asksWithStray = toHLR("62", "480400000001", proposes(3),
		tlv("6c", tlv("a1", "020101020116", tlv("30", "8007a11090080000f28301008603912801")), "a106020102020177"))
	scfAborts = unitdata(npdb, origin, tlv("67", "490400000001"))
)

func freephoneAnswer(components string) []hop {
	const service = 12
	called := tlv("30", "800102", tlv("82", national("08012000001")))
	return flow(unitdata(donor, service, tlv("62", "480101", invoke("00", called))), unitdata(service, donor, tlv("64", "490101", components)))
}

// amidTraffic has numbered frames on the database's link before and after, which show that none between is lost.
func amidTraffic(hops []hop) []hop {
	beat, ack := management(origin, npdb, "0303", "0009", "c0de"), management(npdb, origin, "0306", "0009", "c0de")
	return flow(beat, hops[0].later(2*time.Second), hops[1:], ack.later(2*time.Second), beat, ack)
}

// activityTest is a dialogue that the service aborts some time after its ActivityTest.
func activityTest(unanswered bool, wait time.Duration) []hop {
	test := unitdata(npdb, origin, tlv("65", "480177", "490400000001", invoke("37")))
	result := unitdata(origin, npdb, tlv("65", "480400000001", "490177", tlv("6c", "a203020101")))
	return flow(originAsks.about(stays, me), test, unless(unanswered, result), scfAborts.later(wait))
}

// givesUp is a call that goes on without the answer of a service that has continued.
func givesUp(silently bool) []hop {
	held := unitdata(npdb, origin, tlv("65", "480177", "490400000001"))
	iam := toDonor.iam(national(stays), from(me)).later(2 * time.Second)
	return flow(originAsks.about(stays, me), held, iam, unless(silently, unitdata(origin, npdb, tlv("67", "490177"))), scfAborts.later(12*time.Second), toDonor.talk())
}

func TestDutiesAreNotHeldAgainstANodeWithoutWholeEvidence(t *testing.T) {
	rejectsFirst := fromHLR("65", "480177 490400000001", accepts(3), tlv("6c", rejectOfStray))
	for name, c := range map[string]struct {
		knowing knowing
		hops    []hop
	}{
		"the service does not wait for the result": {0, amidTraffic(activityTest(true, time.Second/2))},
		"the result may be the link's last frame":  {0, activityTest(true, 5*time.Second)},
		"the Abort may be the link's last frame":   {0, givesUp(true)},
		"the reject comes before the result":       {0, flow(asksWithStray, rejectsFirst, sriEnd(1, "", "a2", newResult))},
		"TCAP aborts for lack of resources":        {theLab, flow(asksSRI(1, 3), fromHLR("67", "490400000001 4a0104"))},
		"a version that is served is aborted":      {theLab, flow(asksSRI(1, 2), fromHLR("67", "490400000001", dialoguePortion("6403800100")))},
	} {
		if j := judgeFlow(t, c.knowing, c.hops); len(j.Violations) > 0 {
			t.Errorf("%s: %s", name, j)
		}
	}
}
