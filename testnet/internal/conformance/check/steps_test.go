package check

import (
	"fmt"
	"strings"
	"testing"
)

const (
	oldResult = "3015040800010100000000f00409a141301090080000f2"
	newResult = "a30b0409a141301090080000f2"
)

func overMAP(tag string, parts []string) string {
	return "0900030507024206024206" + sized(tlv(tag, strings.ReplaceAll(strings.Join(parts, ""), " ", "")))
}

func toHLR(tag string, parts ...string) hop   { return data(origin, npdb, 3, overMAP(tag, parts)) }
func fromHLR(tag string, parts ...string) hop { return data(npdb, origin, 3, overMAP(tag, parts)) }

func sriContext(version int) string { return fmt.Sprintf("80020780a1090607040000010005%02x", version) }
func proposes(version int) string   { return dialoguePortion(tlv("60", sriContext(version))) }

func accepts(version int) string {
	return dialoguePortion(tlv("61", sriContext(version), "a203020100a305a103020100"))
}

func refusesFor(version int) string {
	return dialoguePortion(tlv("61", sriContext(version), "a203020101a305a103020102"))
}

func sriInvoke(version int) string {
	return invoke("16", tlv("30", "8007a11090080000f2", pick(version == 3, "", "8301008603912801")))
}

func asksSRI(id, version int) hop {
	return toHLR("62", fmt.Sprintf("4804%08x", id), proposes(version), sriInvoke(version))
}

func sriResult(tag, result string) string {
	return tlv("6c", tlv(tag, "020101", tlv("30", "020116", result)))
}

func sriEnd(id int, portion, tag, result string) hop {
	return fromHLR("64", fmt.Sprintf("4904%08x", id), portion, sriResult(tag, result))
}

func TestTwoCallsToOneNumberMayEachFallBack(t *testing.T) {
	refused := func(id string) hop { return fromHLR("67", "4904000000"+id, refusesFor(2)) }
	j := judgeFlow(t, 0, flow(asksSRI(1, 3), refused("01"), asksSRI(2, 3), asksSRI(3, 2), refused("02"), asksSRI(4, 2),
		sriEnd(3, accepts(2), "a2", oldResult), sriEnd(4, accepts(2), "a2", oldResult)))
	if len(j.Violations) > 0 {
		t.Error(j)
	}
}
