package main

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portlab-ss7/portlab/internal/compat"
	"github.com/portlab-ss7/portlab/testnet"
)

// These tests use only what the release has too, since .ci/baseline runs them there.
var baseline = flag.Bool("baseline", false, "write the listings of what is kept working")

const (
	listingFile = "../../docs/api.txt"
	goAPIFile   = "../../docs/api-go.txt"
)

// offer is what this portlab offers.
type offer struct {
	*testing.T
	module *compat.Module
	// listed has the commands, flags and message fields.
	listed  map[string]bool
	objects []string
	// servers are the URLs of the running APIs.
	servers map[string]string
	// read returns what portlab says of a lab file or a scenario file.
	read func(kind, text string) error
}

func TestWhatWasReleasedIsKept(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the module")
	}
	o := newOffer(t)
	if *baseline {
		o.check(os.WriteFile(goAPIFile, []byte(o.module.GoAPI()), 0o644))
		o.check(os.WriteFile(listingFile, []byte(strings.Join(o.list(), "\n")+"\n"), 0o644))
	}
	breaks, err := o.module.GoBreaks(o.file(goAPIFile))
	o.check(err)
	released := strings.Split(strings.TrimSpace(o.file(listingFile)), "\n")
	for _, line := range append(breaks, o.missing(released)...) {
		t.Errorf("this breaks users' programs or files: %s", line)
	}

	// Each kind of loss must be noticed, and nothing else with it.
	before := o.missing(released)
	delete(o.listed, "command portlab load --rate text")
	o.objects = slices.DeleteFunc(o.objects, func(object string) bool { return strings.HasPrefix(object, "testnet.Call ") })
	o.servers["lab"] = withoutPath(t, o.servers["lab"], "/v1/translation")
	read := o.read
	o.read = func(kind, text string) error {
		if strings.Contains(text, "type: hlr, delay:") {
			return fmt.Errorf("unknown key %q", "delay")
		}
		return read(kind, text)
	}
	lost := slices.DeleteFunc(o.missing(released), func(line string) bool { return slices.Contains(before, line) })
	want := `^command portlab load --rate text\njson testnet.Call .*\nlab nodes\(type=hlr\).delay\nroute lab GET /v1/translation$`
	if got := strings.Join(lost, "\n"); !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("with a flag, a JSON object, one node type's key and a route taken away, the check misses:\n%s", got)
	}
}

// withoutPath returns the URL of a server that is like another but for one path.
func withoutPath(t *testing.T, other, path string) string {
	mux := http.NewServeMux()
	mux.HandleFunc(path, http.NotFound)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, other+r.URL.Path, http.StatusTemporaryRedirect)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func newOffer(t *testing.T) *offer {
	module, err := compat.Load("../..")
	if err != nil {
		t.Fatal(err)
	}
	o := &offer{T: t, module: module, listed: map[string]bool{}, objects: module.JSONObjects()}
	o.addCommand(newRoot())
	for _, field := range testnet.FieldCatalogue() {
		o.listed["field "+field.Name] = true
	}
	path := filepath.Join(t.TempDir(), "file.yaml")
	o.read = func(kind, text string) error {
		if kind == "lab" {
			_, err := testnet.CentreOf(testnet.Options{Text: text}, "")
			return err
		}
		o.check(os.WriteFile(path, []byte(text), 0o644))
		_, err := testnet.ListCases(testnet.Options{}, testnet.TestOptions{Sources: []string{path}})
		return err
	}

	unused := httptest.NewServer(nil) // the release has no testtool.FreePorts
	unused.Close()
	lab, err := testnet.Start(t.Context(), testnet.Options{Text: fmt.Sprintf(servingLab, unused.Listener.Addr()), Transport: "pipe", HTTP: "127.0.0.1:0"})
	o.check(err)
	t.Cleanup(func() { o.check(lab.Close()) })
	o.servers = map[string]string{"lab": lab.URL(), "npdb": lab.URL() + "/v1/nodes/db/npdb", "centre": unused.URL}
	return o
}

const servingLab = `
version: 1
country_code: 82
networks: [{name: a, rn: 1401, ranges: [1012]}]
nodes:
  - {name: a, type: exchange, point_code: 1, network: a, scheme: none}
  - {name: db, type: npdb, point_code: 2}
  - {name: centre, type: centre, http: "%s", token: x}
`

func (o *offer) check(err error) {
	o.Helper()
	if err != nil {
		o.Fatal(err)
	}
}

func (o *offer) file(path string) string {
	text, err := os.ReadFile(path)
	o.check(err)
	return strings.ReplaceAll(string(text), "\r", "")
}

// builtinType matches the types of flag that decide how a value is written. The names of the others are ours to change.
var builtinType = regexp.MustCompile(`^(bool|count|duration|float|u?int|string\w+)`)

func (o *offer) addCommand(cmd *cobra.Command) {
	command := "command " + cmd.CommandPath()
	o.listed[command] = true
	add := func(f *pflag.Flag) {
		o.listed[command+" --"+f.Name+" "+cmp.Or(builtinType.FindString(f.Value.Type()), "text")] = true
		if f.Shorthand != "" {
			o.listed[command+" -"+f.Shorthand] = true
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	for _, sub := range cmd.Commands() {
		o.addCommand(sub)
	}
}

// missing returns the lines of a listing that no longer hold.
func (o *offer) missing(lines []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool {
		kind, rest, _ := strings.Cut(line, " ")
		switch kind {
		case "json":
			return compat.HasJSONObject(o.objects, rest)
		case "lab", "scenario":
			if path, short := strings.CutSuffix(rest, shortForm); short {
				return o.takesValue(kind, path)
			}
			parent := rest[:strings.LastIndex(rest, ".")+1]
			return o.refusal(kind, parent+noSuchKey) != "" && o.refusal(kind, rest) == ""
		case "route":
			words := strings.Fields(rest)
			return slices.Contains(o.methods(words[0], words[2]), words[1])
		}
		return o.listed[line] || kind == "#"
	})
}

// methods asks a running server which methods a path has. No route takes TRACE, so the mux itself answers.
func (o *offer) methods(server, path string) []string {
	request, err := http.NewRequestWithContext(o.Context(), http.MethodTrace, o.servers[server]+path, nil)
	o.check(err)
	response, err := http.DefaultClient.Do(request)
	o.check(err)
	o.check(response.Body.Close())
	return slices.DeleteFunc(strings.Split(response.Header.Get("Allow"), ", "), func(m string) bool { return m == "" || m == http.MethodHead })
}

const (
	noSuchKey = "qqqqqq"
	// shortForm ends the line of a key that takes a single value as well as keys of its own.
	shortForm = " alone"
)

// preambles have what a file needs before its reader comes to the keys that it reads last.
var preambles = map[string][]string{
	"lab":      {"version: 1", "country_code: 82", "nodes: {name: a, type: stp, point_code: 1}"},
	"scenario": {"version: 1", "role: donor"},
}

// try writes a file with a single value at a path such as nodes(type=npdb).enum.suffix, and returns what portlab says.
// A list of one needs no brackets in our files, so a path need not show lists.
func (o *offer) try(kind, path string) string {
	keys := strings.Split(path, ".")
	text := keys[len(keys)-1] + ": x"
	for _, key := range slices.Backward(keys[:len(keys)-1]) {
		key, beside, _ := strings.Cut(key, "(")
		text = key + ": {" + strings.NewReplacer("=", ": ", ")", ", ").Replace(beside) + text + "}"
	}
	for _, pair := range preambles[kind] {
		if key, _, _ := strings.Cut(pair, " "); !strings.HasPrefix(text, key) {
			text += "\n" + pair
		}
	}
	return fmt.Sprint(o.read(kind, text))
}

// refusal returns the error for a path if it is that the last key is unknown.
func (o *offer) refusal(kind, path string) string {
	last := path[strings.LastIndex(path, ".")+1:]
	return regexp.MustCompile(`unknown [a-z ]+ "` + last + `".*`).FindString(o.try(kind, path))
}

func (o *offer) takesValue(kind, path string) bool {
	return !strings.Contains(o.try(kind, path), "keys with values")
}

// list finds all that portlab offers, by trying the paths and keys that its source mentions.
func (o *offer) list() []string {
	lines := slices.Collect(maps.Keys(o.listed))
	for _, object := range o.objects {
		lines = append(lines, "json "+object)
	}
	for _, path := range o.mentions("", `"[A-Z]* ?(/[a-z][\w/{}.]*)"`) {
		for server := range o.servers {
			for _, method := range o.methods(server, path) {
				lines = append(lines, "route "+server+" "+method+" "+path)
			}
		}
	}
	tags := o.mentions("", `yaml:"(\w+)`)
	places := []string{""}
	for _, nodeType := range choices(fmt.Sprint(o.read("lab", "{version: 1, nodes: {type: "+noSuchKey+"}}"))) {
		places = append(places, "nodes(type="+nodeType+").")
	}
	for _, place := range places {
		lines = append(lines, o.keysUnder("lab", place, tags)...)
	}
	words := slices.DeleteFunc(append(tags, o.mentions("scenario", `"([a-z_]+)"`)...), func(word string) bool { return o.listed["field "+word] })
	lines = append(lines, o.keysUnder("scenario", "", words)...)
	steps := []string{"", "(send=IAM)", "(expect=IAM)", "(allow=IAM)", "(use=x)", "(fault=drop)"}
	for _, action := range choices(fmt.Sprint(o.read("scenario", "{version: 1, role: donor, cases: {name: x, steps: {do: "+noSuchKey+"}}}"))) {
		steps = append(steps, "(do="+action+")")
	}
	for _, step := range append(steps, "(expect=IAM).cic") {
		lines = append(lines, o.keysUnder("scenario", "cases(name=x).steps"+step+".", words)...)
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

// mentions returns what a pattern finds in the source of the packages whose paths contain within.
func (o *offer) mentions(within, pattern string) []string {
	found := map[string]bool{}
	for _, p := range o.module.Packages {
		for _, path := range p.GoFiles {
			for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(o.file(path), -1) {
				if strings.Contains(p.PkgPath, within) {
					found[match[1]] = true
				}
			}
		}
	}
	return slices.Collect(maps.Keys(found))
}

// choices returns the names that an error offers, if it gives them all.
func choices(said string) []string {
	_, list, found := strings.Cut(said, "use one of ")
	if !found || strings.HasSuffix(list, " more") {
		return nil
	}
	return strings.Split(list, ", ")
}

func (o *offer) keysUnder(kind, place string, candidates []string) (lines []string) {
	said := o.refusal(kind, place+noSuchKey)
	if said == "" {
		return nil
	}
	keys := choices(said)
	if keys == nil {
		keys = candidates
	}
	for _, key := range keys {
		path := place + key
		if o.refusal(kind, path) != "" {
			continue
		}
		below := o.keysUnder(kind, path+".", candidates)
		if len(below) > 0 && o.takesValue(kind, path) {
			lines = append(lines, kind+" "+path+shortForm)
		}
		lines = append(lines, kind+" "+path)
		lines = append(lines, below...)
	}
	return lines
}
