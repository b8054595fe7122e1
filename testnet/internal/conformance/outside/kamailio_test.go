package outside

import (
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// mistake is one edit of examples/kamailio.cfg.
type mistake struct{ name, right, wrong string }

var mistakes = []mistake{
	{"rn-without-npdi", `";npdi;rn=" +`, `";rn=" +`},
	{"npdi-only-if-ported", `$var(marks) = ";npdi";`, `$var(marks) = "";`},
	{"no-rn-context", ` + ";rn-context=+82";`, `;`},
	{"parameters-after-host", `$var(marks) + "@" + $var(hop) + ";user=phone";`, `"@" + $var(hop) + ";user=phone" + $var(marks);`},
	{"dips-again", `if ($var(user) =~ ";npdi") {`, `if ($var(user) =~ ";npdi=yes") {`},
	{"routes-by-range", `if ($var(rn) != "") $var(key) = $var(rn);`, ``},
	{"trusts-by-host", `$var(source) != "ORIGIN" &&`, `$si != "127.0.0.1" &&`},
	{"no-record-route", `record_route();`, ``},
	{"no-max-forwards", `if (!mf_process_maxfwd_header("70")) { sl_send_reply("483", "Too Many Hops"); exit; }`, ``},
	{"cancel-not-handled", `if (is_method("CANCEL")) { if (t_check_trans()) t_relay(); exit; }`, ``},
	{"no-loose-route", `if (loose_route()) { t_relay(); exit; }`, ``},
	{"failure-route-not-armed", `t_on_failure("DIPPED");`, ``},
	{"dip-timer-stays", `t_set_fr(185000, 32000);`, ``},
	{"trunk-prefix-kept", `$(avp(dn){s.strip,1})`, `$avp(dn)`},
	{"npdi-after-failed-dip", "$var(marks) = \"\";\n    if (t_check", "$var(marks) = \";npdi\";\n    if (t_check"},

	{"context-without-plus", `rn-context=+82`, `rn-context=82`},
	{"rn-stays-after-npdi", "$var(rn) = \"\";\n    $var(marks) = \";npdi\";", `$var(marks) = ";npdi";`},
	{"rn-stays-after-failed-dip", "$var(rn) = \"\";\n    $var(marks) = \"\";", `$var(marks) = "";`},
	{"no-user-phone", `$var(hop) + ";user=phone"`, `$var(hop)`},
	{"country-code-dropped", `$avp(dn) + $var(marks)`, `$(avp(dn){s.strip,3}) + $var(marks)`},
	{"reads-only-302", `"30[012]"`, `"302"`},
	{"dip-reply-timer-stays", `t_set_fr(185000, 32000);`, `t_set_fr(185000);`},

	{"one-rn-for-all", `$(var(user){re.subst,/^.*;rn=([^;]*).*$/\1/}{s.rm,-}{s.rm,+82})`, `"1403"`},
	{"number-from-to", `$(var(user){s.select,0,;}`, `$(tu{re.subst,/^[a-z]+:([^@]*).*$/\1/}{s.select,0,;}`},
}

func repositoryFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../../../" + name)
	testtool.Check(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// kamailioDevice is a Kamailio's configuration and its lab file, with the ports of the examples.
type kamailioDevice struct{ script, lab string }

// proxyWith returns the example's Kamailio, with a mistake unless that is empty.
func proxyWith(t *testing.T, m mistake) kamailioDevice {
	t.Helper()
	script := repositoryFile(t, "examples/kamailio.cfg")
	if m.name != "" && strings.Count(script, m.right) != 1 {
		t.Fatalf("the configuration does not have %q once", m.right)
	}
	return kamailioDevice{strings.Replace(script, m.right, m.wrong, 1), repositoryFile(t, "examples/device-sip-proxy.yaml")}
}

// playKamailio runs a Kamailio, and plays cases on it for as long as goOn agrees.
func playKamailio(t *testing.T, d kamailioDevice, to testnet.TestOptions, goOn func(*testnet.CaseResult) bool) {
	t.Helper()
	const examplePort, ports = 5060, 5
	first := testtool.FreePorts(ports)
	var moves []string
	for i := range ports {
		moves = append(moves, fmt.Sprint("127.0.0.1:", examplePort+i), fmt.Sprint("127.0.0.1:", first+i))
	}
	moved := strings.NewReplacer(moves...)
	defer testtool.StartKamailio(t, testtool.KamailioConfig{Script: moved.Replace(d.script), Port: first}).Stop()

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	to.Sources, to.Timeout, to.Settle, to.Once = sourcesOr("sip"), 3*time.Second, 30*time.Millisecond, true
	to.OnCase = func(c *testnet.CaseResult) {
		if ctx.Err() == nil && c.Verdict != skipped && !goOn(c) {
			stop()
		}
	}
	_, err := testnet.Test(ctx, testnet.Options{Text: moved.Replace(d.lab)}, to)
	testtool.Check(t, err)
}

// outcome is fail, warning, pass or error.
func outcome(c *testnet.CaseResult) string {
	if c.Verdict == passed && len(c.Warnings) > 0 {
		return "warning"
	}
	return string(c.Verdict)
}

// readmeRows returns the first cells of the rows in README.md's section on Kamailio that start with a name in quotes.
func readmeRows(t *testing.T) (rows [][]string) {
	t.Helper()
	_, section, _ := strings.Cut(repositoryFile(t, "testnet/internal/conformance/outside/README.md"), "\n## Kamailio\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\| (fail|warning) \\| `?([^`|]+)").FindAllStringSubmatch(section, -1) {
		rows = append(rows, row[1:])
	}
	return rows
}

// kamailioDeviations returns the outcome of each case that README.md says the sound Kamailio does not pass cleanly.
func kamailioDeviations(t *testing.T) map[string]string {
	t.Helper()
	outcomes := map[string]string{}
	for _, row := range readmeRows(t) {
		if strings.Contains(row[0], "/") {
			outcomes["sip/"+row[0]] = row[1]
		}
	}
	return outcomes
}

func TestTheManualExplainsEachDeviationOfKamailio(t *testing.T) {
	testtool.Long(t)
	t.Parallel()
	known, counts := kamailioDeviations(t), map[string]int{}
	playKamailio(t, proxyWith(t, mistake{}), testnet.TestOptions{}, func(c *testnet.CaseResult) bool {
		counts[outcome(c)]++
		if want, listed := known[c.Name]; listed && outcome(c) != want || !listed && outcome(c) != "pass" {
			t.Errorf("README.md does not say this:\n%s\n%s", c, c.Ladder())
		}
		delete(known, c.Name)
		return true
	})
	t.Log(counts)
	const least = 40
	if counts["pass"] < least || len(known) > 0 {
		t.Errorf("%d cases passed, want at least %d; README.md names these, which did not run: %v", counts["pass"], least, known)
	}
}

var redirectServer = kamailioDevice{
	script: `phone2tel=no
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
request_route {
    if (method == "ACK") exit;
    if (method == "OPTIONS") { sl_send_reply("200", "OK"); exit; }
    $var(dn) = $(ru{re.subst,/^[a-z]+:([^@]*).*$/\1/});
    if (!($var(dn) =~ "^[+][0-9]+$")) { sl_send_reply("404", "Not Found"); exit; }
    $var(rn) = "";
    if ($var(dn) == "+821098000002") $var(rn) = ";rn=+821403";
    append_to_reply("Contact: <sip:$var(dn);npdi$var(rn)@$Ri;user=phone>\r\n");
    sl_send_reply("302", "Moved Temporarily");
}
`,
	lab: `version: 2
country_code: 82
trunk_prefix: 0
number_length: 11
signalling: sip
networks:
  - {name: donor, rn: 1402, ranges: ["01098"], subscribers: ["01098000001"]}
  - {name: recipient, rn: 1403, subscribers: ["01098000002"]}
nodes:
  - {name: donor, type: exchange, network: donor, npdb: npdb, query: sip}
  - {name: recipient, type: exchange, network: recipient, scheme: none}
  - {name: npdb, type: npdb, external: true, sip: "127.0.0.1:5060"}
sip_trunks: [{between: [donor, recipient]}]
`,
}

func TestKamailioPassesAsARedirectServer(t *testing.T) {
	testtool.Long(t)
	t.Parallel()
	var played int
	playKamailio(t, redirectServer, testnet.TestOptions{}, func(c *testnet.CaseResult) bool {
		played++
		if outcome(c) != "pass" {
			t.Errorf("%s\n%s", c, c.Ladder())
		}
		return true
	})
	if played < 9 {
		t.Errorf("only %d cases ran", played)
	}
}

// search plays the cases that the sound Kamailio passes until one fails, and returns that, or else the first that warned.
// A finding counts only if it comes again by itself, on a new Kamailio.
func (m mistake) search(t *testing.T, only []string, skip ...string) (found *testnet.CaseResult) {
	t.Helper()
	skip = slices.AppendSeq(skip, maps.Keys(kamailioDeviations(t)))
	playKamailio(t, proxyWith(t, m), testnet.TestOptions{Only: only, Skip: skip}, func(c *testnet.CaseResult) bool {
		if c.Verdict == failed || found == nil && outcome(c) == "warning" {
			found = c
		}
		return c.Verdict != failed
	})
	if found == nil || only != nil {
		return found
	}
	if again := m.search(t, []string{found.Name}); again != nil {
		return again
	}
	return m.search(t, nil, append(skip, found.Name)...)
}

// Each mistake meets the case that README.md names for it.
func TestEachMistakeInKamailioIsCaught(t *testing.T) {
	testtool.Long(t)
	rows := readmeRows(t)
	for _, m := range mistakes {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			i := slices.IndexFunc(rows, func(row []string) bool { return row[0] == m.name })
			if i < 0 {
				t.Fatal("README.md does not have it")
			}
			if found := m.search(t, []string{"sip/" + rows[i][2]}); found == nil || outcome(found) != rows[i][1] {
				t.Errorf("README.md says %q, and the result is %v", rows[i], found)
			}
		})
	}
}

// TestScoreKamailio has each mistake meet the whole suite.
func TestScoreKamailio(t *testing.T) {
	if *defectFlag != "all" {
		t.Skip("make defects runs it")
	}
	for _, m := range mistakes {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			found := m.search(t, nil)
			if found == nil {
				t.Fatal("MISSED")
			}
			t.Logf("caught %s by %s: %s", m.name, found.Name, outcome(found))
		})
	}
}
