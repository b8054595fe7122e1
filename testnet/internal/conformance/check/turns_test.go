package check

import (
	"fmt"
	"testing"
	"time"
)

func refusesSRI(id int) hop { return fromHLR("67", fmt.Sprintf("4904%08x", id), refusesFor(2)) }

// failsByRepeating is a QoR call whose exchange proposes a refused version again, and then gives up.
func failsByRepeating(cic int) []hop {
	first := trunk{origin, donor, cic}
	return flow(first.iam(national(moved), from(me), offersQoR).later(2*time.Second), first.refuse(14),
		asksSRI(2*cic, 3), refusesSRI(2*cic), asksSRI(2*cic+1, 3), refusesSRI(2*cic+1))
}

func TestACallThatHasFailedExcusesNoOther(t *testing.T) {
	if j := judgeFlow(t, 0, flow(failsByRepeating(1), failsByRepeating(2))); j.Calls != 2 || j.Failed != 2 || j.Rules[ruleFallBack.Name] != 2 {
		t.Error(j)
	}
}

func TestAFalseMarkAfterAFailedCallDoesNotPass(t *testing.T) {
	marked := flow(toDonor.iam(national(moved), from("01099000002"), markNotPorted).later(2*time.Second), toDonor.talk())
	if j := judgeFlow(t, isComplete, flow(failsByRepeating(1), marked)); j.Calls != 2 || j.Passed > 0 {
		t.Error(j)
	}
}

func TestARepeatedVersionThatMayBeAnotherCallsIsInconclusive(t *testing.T) {
	served := flow(toRecipient.portedIAM("1403", moved, from(me)), toRecipient.talk())
	unqueried := func(cic int) hop { return trunk{origin, donor, cic}.iam(national(moved), from(me)) }
	for name, hops := range map[string][]hop{
		"the lower version follows": flow(asksSRI(1, 3), refusesSRI(1), asksSRI(2, 3), refusesSRI(2), asksSRI(3, 2), sriEnd(3, accepts(2), "a2", oldResult), served),
		"two calls give up":         flow(asksSRI(1, 3), refusesSRI(1), asksSRI(2, 3), refusesSRI(2), unqueried(1), unqueried(2), trunk{origin, donor, 1}.talk(), trunk{origin, donor, 2}.talk()),
	} {
		if j := judgeFlow(t, 0, hops); j.Failed > 0 || j.calls[0].reason != sharedNumber {
			t.Errorf("%s: %s", name, j)
		}
	}
}

func TestALateAbortIsNotTakenForTheCauseOfAnIAM(t *testing.T) {
	hops := givesUp(true)
	hops[3] = unitdata(npdb, origin, tlv("67", "490400000001", dialoguePortion("6403800100"))).later(3 * time.Second)
	other := ask{by: recipient, id: 9} // its answer comes first, which proves some offset
	j := judgeFlow(t, isComplete, flow(hops, other.notPorted().later(time.Second), other.about(busy, me).later(5*time.Millisecond)))
	if j.Rules[ruleNoAbort.Name] != 1 {
		t.Error(j, j.Quality.Lines())
	}
}

func TestAGatewaysFaultAfterAFailedCallDoesNotPass(t *testing.T) {
	failed := flow(toDonor.iam(national(moved), from("01099000002"), offersQoR), toDonor.refuse(14))
	invite := calls(phone, origin, "second", "+82"+moved[1:])
	for status, passed := range map[int]int{486: 1, 500: 0} {
		busy := flow(invite.invite().later(2*time.Second), toDonor.iam(national(moved), from(me)), toDonor.refuse(17), invite.fail(status))
		if j := judgeFlow(t, 0, flow(failed, busy)); j.Calls != 2 || j.Passed != passed {
			t.Errorf("status %d: %s", status, j)
		}
	}
}
