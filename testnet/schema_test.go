package testnet

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func compileSchema(t *testing.T, path string) *jsonschema.Schema {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(path)
	testtool.Check(t, err)
	return schema
}

// validate reads YAML as an editor does, with YAML's own types, and holds it to a schema.
func validate(t *testing.T, schema *jsonschema.Schema, text []byte) error {
	t.Helper()
	var file any
	testtool.Check(t, yaml.UnmarshalWithOptions(text, &file, yaml.AllowDuplicateMapKey())) // a key may replace a merged one
	asJSON := testtool.Must(json.Marshal(file))
	return schema.Validate(testtool.Must(jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))))
}

func visitYAML(t *testing.T, dir string, visit func(path string, text []byte)) {
	t.Helper()
	found := 0
	testtool.Check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".yaml" {
			found++
			visit(path, testtool.Must(os.ReadFile(path)))
		}
		return err
	}))
	if found == 0 {
		t.Errorf("%s has no YAML files", dir)
	}
}

func TestOurOwnFilesFitTheSchemas(t *testing.T) {
	lab, scenario := compileSchema(t, "schema/lab.schema.json"), compileSchema(t, "schema/scenario.schema.json")
	for _, dir := range []string{"../examples", "internal/lab/labfile", "internal/conformance/scenario"} {
		visitYAML(t, dir, func(path string, text []byte) {
			schema := scenario
			if bytes.Contains(text, []byte("country_code:")) {
				schema = lab
			}
			if err := validate(t, schema, text); err != nil {
				t.Errorf("%s: %v\nRun \"make reference\". If it still fails, give the key its form in the reference_test.go of labfile or scenario.", path, err)
			}
		})
	}
}

func TestInitLeadsEditorsToTheSchemas(t *testing.T) {
	dir := t.TempDir()
	testtool.Must(Init(filepath.Join(dir, "built-in")))
	testtool.Must(InitCountry(filepath.Join(dir, "de"), "de"))
	visitYAML(t, dir, func(path string, text []byte) {
		line, _, _ := strings.Cut(string(text), "\n")
		named, ok := strings.CutPrefix(line, "# yaml-language-server: $schema=")
		want := "scenario.schema.json"
		if filepath.Base(path) == "lab.yaml" {
			want = "lab.schema.json"
		}
		written, err := os.ReadFile(filepath.Join(filepath.Dir(path), named))
		if !ok || err != nil || !bytes.Equal(written, testtool.Must(os.ReadFile("schema/"+want))) {
			t.Errorf("%s starts with %q, which does not lead to %s: %v", path, line, want, err)
		}
	})
}

// Each mistake is a change to a good file, which the schema must refuse.
func TestSchemasRefuseMistakes(t *testing.T) {
	const lab = `
version: 2
country_code: 82
trunk_prefix: 0
scheme: qor
timers: {t7: 20s}
networks: [{name: a, rn: 1401, ranges: 0101, subscribers: [01012345678, {number: 010-1234-0000, state: busy}]}]
nodes:
  - {name: a, type: exchange, point_code: 1, npdb: [db], query: inap, requery: yes, max_calls: 5}
  - {name: db, type: npdb, point_code: 1-2-3, enum: {suffix: example}, sip: {not_ported: 404}}
links:
  - {from: a, to: db, role: asp}
  - {from: a, to: db, protocol: m2pa, timers: {proving: 1s}}
faults: {fault: no-rlc, node: a}
`
	const scenario = `
version: 1
role: donor
when: {scheme: {not: [acq]}, requery: no}
cases:
  - name: x
    steps:
      - {send: IAM, from: origin, called: 01098000002, np: {dn: $ported, offer: qor}}
      - {expect: REL, at: origin, cause: {min: 1, max: 14}, after: $t7, reply: {send: RLC}}
      - either: [[{expect: BLO}], [{silence: 1s}]]
      - {do: hang-up}
`
	for _, kind := range []struct {
		name, text string
		mistakes   [][2]string
	}{
		{"lab", lab, [][2]string{
			{"scheme:", "shceme:"}, {"qor", "qorr"}, {"version: 2", "version: 9"}, {"version: 2", ""}, {"t7", "t77"}, {"20s", "20"}, {"busy", "bussy"},
			{"rn: 1401, ", ""}, {"type: npdb", "type: ndpb"}, {"requery", "delay"}, {"yes", "perhaps"}, {"inap", "{protocol: inapp}"}, {"suffix", "sufix"},
			{"404", "405"}, {"max_calls: 5", "max_calls: -5"}, {"role: asp", "role: asp, protocol: m2pa"}, {"proving", "recovery"}, {"no-rlc", "no-rcl"},
		}},
		{"scenario", scenario, [][2]string{
			{"role: donor", "role: doner"}, {"acq", "acqq"}, {"requery", "requary"}, {"name: x", "title: x"}, {"IAM", "IAMM"}, {"called", "caled"},
			{"from:", "at:"}, {"offer: qor", "offer: acq"}, {"min", "least"}, {"$t7", "soon"}, {"send: RLC", "send: RLC, cuase: 1"},
			{"expect: BLO", "expct: BLO"}, {"silence: 1s", "silence: 1s, wait: 1s"}, {"hang-up", "hangup"},
		}},
	} {
		schema := compileSchema(t, "schema/"+kind.name+".schema.json")
		testtool.Check(t, validate(t, schema, []byte(kind.text)))
		for _, m := range kind.mistakes {
			if validate(t, schema, []byte(strings.Replace(kind.text, m[0], m[1], 1))) == nil {
				t.Errorf("the %s schema takes %q in place of %q", kind.name, m[1], m[0])
			}
		}
	}
}
