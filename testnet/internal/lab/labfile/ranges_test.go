package labfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

func wantHolders(t *testing.T, l *Lab, holders map[string]string) {
	t.Helper()
	for dn, want := range holders {
		got := ""
		if net := l.Holder(number.MustParse(dn)); net != nil {
			got = net.Name
		}
		if got != want {
			t.Errorf("%s is held by %q, want %q", dn, got, want)
		}
	}
}

// testdata/version2.yaml is kept as version 2 wrote it: every later release must read it.
func TestVersion2StillOpens(t *testing.T) {
	l, err := Load(filepath.Join("testdata", "version2.yaml"), Overrides{})
	testtool.Check(t, err)
	got := fmt.Sprint(l.Plan.TrunkPrefix, l.Profile.SendTrunkPrefix, l.Origin.Exchange.Query.OmitTrunkPrefix, len(l.Links), len(l.Circuits), l.Networks[0].Holes)
	if got != "0 false true 3 1 [015792]" {
		t.Errorf("read %s", got)
	}
	wantHolders(t, l, map[string]string{"01579100000": "a", "01579250000": "b", "01630000000": "b", "01640000000": "", "01510000499": "b", "01510000500": ""})
}

func smallWith(t *testing.T, oldNew ...string) *Lab {
	t.Helper()
	l, err := Parse("lab.yaml", []byte(strings.NewReplacer(oldNew...).Replace(small)), Overrides{})
	testtool.Check(t, err)
	return l
}

func TestAHyphenInARange(t *testing.T) {
	noTrunk := []string{"trunk_prefix: 0\n", "", "[01098]"}
	wantHolders(t, smallWith(t, append(noTrunk, "[650-659]")...), map[string]string{"655000001": "b", "660000000": ""})
	// Version 1 had only prefixes.
	wantHolders(t, smallWith(t, append(noTrunk, "[212-555]")...), map[string]string{"2125550100": "b", "3000000000": ""})
	wantHolders(t, smallWith(t, append(noTrunk, "[650-659], subscribers: [6506590001]")...), map[string]string{"6506590001": "b", "6550000000": ""})
	wantHolders(t, smallWith(t, "[01098]", "[010-980]"), map[string]string{"01098000000": "b", "01100000000": ""})
}

func TestTheNarrowestRangeWinsWhateverItsPrefixes(t *testing.T) {
	l := smallWith(t, "[01099]", "[0100..0255, 02051]", "[01098]", "[0200..0209]")
	wantHolders(t, l, map[string]string{"0199": "a", "0204": "b", "02051": "a", "0255": "a", "0256": ""})
}

func TestAMadeUpLengthNeedsNoKey(t *testing.T) {
	l := smallWith(t, "code: 82", "code: 7", "prefix: 0", "prefix: 8", "01099000001", "8123456789", "01099", "8123", "01098", "8124")
	if got := l.Networks[0].Subscribers[0].Number.Digits.String(); got != "8123456789" {
		t.Errorf("the subscriber is %s", got)
	}
}

func TestAMeshLeavesWhatTheFileGives(t *testing.T) {
	l := smallWith(t, "links:", "  - {name: t, type: exchange, point_code: 3, scheme: none}\nmesh: {cics: 1-5}\nlinks:")
	if got := fmt.Sprint(len(l.Links), len(l.Circuits), l.Circuits[0].CICs, l.Circuits[2].CICs); got != "6 3 [1-31] [1-5]" {
		t.Error(got)
	}
	var nodes strings.Builder
	for i := range 44 {
		fmt.Fprintf(&nodes, "  - {name: t%d, type: exchange, point_code: %d}\n", i, 100+i)
	}
	_, err := Parse("lab.yaml", []byte(strings.Replace(small, "links:", nodes.String()+"mesh: {cics: 1}\nlinks:", 1)), Overrides{})
	if err == nil || !strings.Contains(err.Error(), "more than 1000 links") {
		t.Errorf("a mesh of 47: %v", err)
	}
}
