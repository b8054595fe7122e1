package edgetest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// The members of examples/mobile-pbx.yaml.
const (
	ofHQ     = "01099000002"
	atBranch = "01098000001"
	away     = "01098000002"
	atWorks  = "01098000003"
)

func TestCallsInsideACommunityNeverReachTheOperator(t *testing.T) {
	l := start(t, example(t, "mobile-pbx.yaml"))
	l.want("hq", ofHQ, "; 0 queries; 16 hq")
	l.want("hq", atBranch, "hq>branch; 0 queries; 16 branch")
	l.want("hq", atWorks, "hq>branch branch>works; 0 queries; 16 works")
	l.want("branch", atWorks, "branch>works; 0 queries; 16 works")
	l.want("works", atWorks, "; 0 queries; 16 works")
	l.want("works", ofHQ, "works>hq; 0 queries; 16 hq")
	if calls := l.counter("origin", "gmsc_calls"); calls != 0 {
		t.Errorf("the operator had %d calls", calls)
	}
}

func TestOtherCallsGoToTheCallersOwnOperatorWithItsCache(t *testing.T) {
	l := start(t, example(t, "mobile-pbx.yaml"))
	l.want("hq", away, "hq>branch hq>origin(*14*1403*01098000002) origin>recipient; 0 queries; 16 recipient")
	l.want("branch", away, "branch>origin origin>recipient; 1 queries; 16 recipient")
	l.want("hq", "01098000004", "hq>origin origin>donor; 1 queries; 16 donor")
	l.want("origin", atBranch, "origin>donor; 1 queries; 16 donor")
}

func TestABusyMemberIsNotTriedAgainByTheOperator(t *testing.T) {
	l := start(t, example(t, "mobile-pbx.yaml", "at: works", "at: works, state: busy"))
	l.want("hq", atWorks, "hq>branch branch>works; 0 queries; 17 works")
}

func TestMembersComeAndGo(t *testing.T) {
	l, random := start(t, example(t, "mobile-pbx.yaml")), rand.New(rand.NewPCG(1, 2))
	at := map[string]string{ofHQ: "hq", atBranch: "branch", away: "", atWorks: "works"}
	networks := map[string]string{ofHQ: "origin", atBranch: "donor", away: "recipient", atWorks: "donor"}
	for range 100 {
		member, pbx := pick(random, ofHQ, atBranch, away, atWorks), pick(random, "hq", "branch", "works")
		if random.IntN(2) == 0 {
			testtool.Check(t, l.Arrive(t.Context(), member, pbx))
			at[member] = pbx
		} else if testtool.Check(t, l.Leave(t.Context(), member, pbx)); at[member] == pbx {
			at[member] = ""
		}
		c, want := l.call(pick(random, "hq", "branch", "works"), member), at[member]
		if want == "" {
			want = networks[member]
		}
		if c.ServedBy != want || strings.Contains(course(c), ">origin") != (at[member] == "") {
			t.Fatalf("%s is at %q:\n%s", member, at[member], c.Ladder())
		}
	}
}

func TestMembersOverHTTP(t *testing.T) {
	o := example(t, "mobile-pbx.yaml")
	o.HTTP = "127.0.0.1:0"
	l := start(t, o)
	l.wantHTTP("PUT", "/v1/nodes/hq/present/010-9800-0002", "204", "")
	l.wantHTTP("GET", "/v1/nodes/branch/edge", "200", `{"dn": "01098000002", "home": "branch", "at": "hq"}`)
	l.want("works", away, "works>branch branch>hq; 0 queries; 16 hq")
	l.wantHTTP("DELETE", "/v1/nodes/hq/present/01098000002", "204", "")
	l.wantHTTP("GET", "/v1/nodes/branch/edge", "200", `{"dn": "01098000002", "home": "branch", "at": ""}`)

	l.wantHTTP("PUT", "/v1/nodes/hq/present/01098000004", "404", "not a member")
	l.wantHTTP("PUT", "/v1/nodes/hq/present/bob", "404", "where a digit belongs")
	l.wantHTTP("PUT", "/v1/nodes/origin/present/01098000002", "404", "not a PBX or a WLAN")
	l.wantHTTP("PUT", "/v1/nodes/hg/present/01098000002", "404", "hq")
	l.wantHTTP("GET", "/v1/nodes/npdb/edge", "404", "not a PBX or a handset")
	if err := l.Arrive(t.Context(), "01098000004", "hq"); !errors.Is(err, testnet.ErrBadInput) {
		t.Errorf("a stranger arrives: %v", err)
	}
}

// socket returns a UDP socket on loopback, which reads nothing unless its test does.
func socket(t *testing.T) *net.UDPConn {
	c := testtool.Must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { c.Close() })
	return c
}

func TestASilentAllyCostsOnlyTime(t *testing.T) {
	l := start(t, example(t, "mobile-pbx.yaml",
		"  - name: branch\n", fmt.Sprintf("  - name: branch\n    external: true\n    sip: %s\n", socket(t).LocalAddr()),
		"{name: works, type: pbx,", "{name: works, type: pbx, sip: {t1: 15ms},"))
	if c := l.call("works", atBranch); c.ServedBy != "donor" {
		t.Error(c.Ladder())
	}
	if err := l.Arrive(t.Context(), away, "works"); err == nil || errors.Is(err, testnet.ErrBadInput) || !strings.Contains(err.Error(), "408") {
		t.Errorf("arriving with the home silent: %v", err)
	}
}
