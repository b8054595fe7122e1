package labfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

const small = `version: 1
country_code: 82
trunk_prefix: 0
networks:
  - {name: a, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: b, rn: 1402, ranges: [01098]}
nodes:
  - {name: a, type: exchange, point_code: 1, network: a, npdb: db}
  - {name: b, type: exchange, point_code: 2, network: b, npdb: db}
  - {name: db, type: npdb, point_code: 10}
links:
  - {from: a, to: b}
  - {from: a, to: db}
  - {from: b, to: db}
circuits:
  - {between: [a, b], cics: 1-31}
`

func TestFaultsNameTheirLine(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"version: 1\n", "", `1: the lab file has no version`},
		{"version: 1", "version: 3\nnovelty: 1", `1: the lab file has version 3, and this portlab reads up to 2`},
		{"point_code: 2", "pointcode: 2", `9: unknown key "pointcode": did you mean "point_code"?`},
		{"point_code: 10", "point_code: 10, scheme: acq", `10: unknown key "scheme"`},
		{"point_code: 2", "point_code: 0-0-1", `9: duplicate point code 0-0-1: node a has it too (line 8)`},
		{"point_code: 2", "point_code: 16384", `9: point code "16384" is neither a number from 0 to 16383`},
		{"[01098]", "[01099]", `6: range 01099 of network b overlaps range 01099 of network a (line 5)`},
		{"[01098]", "[010985..010994]", `6: range 010985..010994 of network b overlaps range 01099 of network a (line 5), and neither lies inside`},
		{"[01098]", "[01098], roaming: 010", `6: roaming prefix 010 of network b overlaps range 01099 of network a (line 5)`},
		{"[01098]", "[{from: 01098, to: 01097}]", `6: the range from 01098 to 01097 ends before it starts`},
		{"[01098]", "[{from: 01098}]", `6: a range is a prefix, `},
		{"circuits:", "mesh: {between: [a, a], cics: 1}\ncircuits:", `15: node a is listed twice`},
		{"networks:", "profiles: {korea: {rn_prefix: 39}}\nnetworks:", `4: profile korea: a prefix before the RN needs concatenated`},
		{"networks:", "profiles: {korea: {addressing: mark-only, rn_nature: 3}}\nnetworks:", `4: profile korea: nature of address 3 cannot be the mark`},
		{"rn: 1402", "rn: 14011", `6: rn 14011 cannot be told from rn 1401 of network a (line 5)`},
		{"[01099000001]", "[0109900000x]", `5: number "0109900000x" has 'x' where a digit belongs`},
		{"[01099000001]", "[01099000001, +82 10 9900 0001]", `5: subscriber +82 10 9900 0001 is already in network a`},
		{"{from: a, to: b}", "{from: a, to: c}", `12: unknown node "c": use one of a, b, db`},
		{"{from: a, to: b}", "{from: a, to: a}", `12: the link joins node a to itself`},
		{"  - {from: a, to: b}\n", "", `15: a and b have circuits, but no link between them`},
		{"  - {from: a, to: db}\n", "", `8: a has no link to db`},
		{"{from: a, to: b}", "{from: a, to: b, address: udp://x}", `12: address: `},
		{"{from: a, to: b}", "{from: a, to: b, to_routing_context: 1}", `12: role ipsp-client has no separate routing context`},
		{"network: b,", "network: b, external: true,", `12: link a-b reaches an external node, so it needs the address at which b listens`},
		{"network: b,", "", `6: network b has no exchange`},
		{"network: a, npdb: db", "network: a, npdb: b", `8: node b is of type exchange, and one of type npdb belongs here`},
		{"network: a, npdb: db", "network: a", `8: a uses scheme qor, which queries, but has no npdb`},
		{"network: a,", "network: a, scheme: qqor,", `8: scheme: unknown scheme "qqor": did you mean "qor"?`},
		{"network: a,", "network: a, scheme: srf,", `8: scheme srf ends at an HLR's roaming number, so network a (line 5) needs a roaming prefix`},
		{"network: a,", "network: a, scheme: srf, query: cap,", `8: scheme srf relays MAP SendRoutingInfo, so its query protocol is sri, not cap`},
		{"network: a,", "network: a, scheme: ask-hlr,", `8: a uses scheme ask-hlr, but has a link to no other network's HLR`},
		{"network: a,", "network: a, profile: ansi,", `8: profile ansi is ansi and the lab's profile korea is itu`},
		{"network: a,", "network: a, via: a,", `8: a cannot route calls to a: there are no circuits between them`},
		{"network: a,", "network: a, timers: {t99: 1s},", `8: `},
		{"name: db, type: npdb", "name: db, type: hlr", `10: node db is of type hlr, so it needs a network`},
		{"name: db,", "name: d b,", `10: node name "d b" must be`},
		{"cics: 1-31", "cics: [1-31, 31-40]", `16: circuits 1-31 and 31-40 overlap`},
		{"cics: 1-31", "cics: 1-5000", `16: circuit 5000 is above 4095`},
		{"networks:", "profile: ansi\nscheme: dropback\nnetworks:", `5: scheme dropback needs ITU ISUP`},
		{"networks:", "profiles: {korea: {offer_qor: false, qor_needs_offer: true}}\nnetworks:", `scheme qor cannot work under profile korea`},
		{"networks:", "profiles: {p: {base: korea, addressing: generic-address}}\nnetworks:", `4: profile p: generic-address addressing exists only in ANSI ISUP`},
		{"networks:", "profiles: {p: {rn_nature: 3}}\nnetworks:", `4: profile p needs a built-in profile as its base`},
	} {
		if !strings.Contains(small, c.old) {
			t.Fatalf("the lab has no %q", c.old)
		}
		_, err := Parse("lab.yaml", []byte(strings.Replace(small, c.old, c.new, 1)), Overrides{})
		if err == nil || !strings.HasPrefix(err.Error(), "lab.yaml:") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q for %q: %v\nwant %s", c.new, c.old, err, c.want)
		}
	}
}

func TestFaultsNameTheirFlag(t *testing.T) {
	for want, o := range map[string]Overrides{
		`--scheme: unknown scheme "qos"`:         {Scheme: "qos"},
		`--profile: unknown profile "japan"`:     {Profile: "japan"},
		`--query: `:                              {Query: "ldap"},
		`--transport: `:                          {Transport: "udp"},
		`--from: node npdb is of type npdb`:      {From: "npdb"},
		`--via: unknown node "transet": did you`: {Via: "transet"},
		`--query: scheme srf relays`:             {Scheme: "srf", Query: "inap"},
	} {
		if _, err := Load("", o); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%+v: %v, want %s", o, err, want)
		}
	}
}

func TestRoutesTakeTheShortestWay(t *testing.T) {
	data, _ := fs.ReadFile(Builtin(), BuiltinName)
	l, err := Parse("lab.yaml", []byte(strings.Replace(string(data), "  - {between: [origin, recipient], cics: 1-31}\n", "", 1)), Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, r := range l.Routes(l.Origin) {
		got = append(got, fmt.Sprint(r.Prefix, r.Peers))
	}
	// The recipient is reached through the transit, and never through the donor.
	if want := "[082 [2] 1402 [2] 01098 [2] 083 [4] 1403 [4] 01097 [4]]"; fmt.Sprint(got) != want {
		t.Errorf("routes %v, want %s", got, want)
	}
}

// testdata/version1.yaml is kept as version 1 wrote it: every later release must read it.
func TestVersion1StillOpens(t *testing.T) {
	l, err := Load(filepath.Join("testdata", "version1.yaml"), Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintln(l.Origin.Name, l.Caller.Digits, l.Networks[2].Subscribers[1].State, len(l.Links)); got != "origin 01099000001 busy 10\n" {
		t.Errorf("read %s", got)
	}
}

func checkParse(t rapid.TB, data []byte) {
	l, err := Parse("lab.yaml", data, Overrides{})
	if err != nil {
		if _, placed := errors.AsType[*yamlfile.Error](err); !placed {
			t.Fatalf("the error has no place: %v", err)
		}
		return
	}
	for _, n := range l.Nodes {
		for _, r := range l.Routes(n) {
			if !slices.Contains(l.trunked(n), l.NodeAt(r.Peers[0])) {
				t.Fatalf("%s has a route to %d, and no trunk", n.Name, r.Peers[0])
			}
		}
	}
}

func seeds(t testing.TB) [][]byte {
	builtin, _ := fs.ReadFile(Builtin(), BuiltinName)
	all := [][]byte{[]byte(small), builtin}
	paths, _ := filepath.Glob("../../../../examples/*.yaml")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, data)
	}
	return all
}

func TestALabWithWordsSwappedIsReadOrRefused(t *testing.T) {
	files, word := seeds(t), regexp.MustCompile(`[\w.+-]+`)
	rapid.Check(t, func(t *rapid.T) {
		text := string(rapid.SampledFrom(files).Draw(t, "file"))
		for range rapid.IntRange(1, 3).Draw(t, "swaps") {
			at := rapid.SampledFrom(word.FindAllStringIndex(text, -1)).Draw(t, "at")
			with := rapid.SampledFrom(append(word.FindAllString(text, -1), "", "[]", "{}", `""`, "~")).Draw(t, "with")
			text = text[:at[0]] + with + text[at[1]:]
		}
		checkParse(t, []byte(text))
	})
}

func FuzzParse(f *testing.F) {
	for _, data := range seeds(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkParse(t, data) })
}
