package testnet

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/portlab-ss7/portlab/"

// layers are the top folders, and the folders of internal that know telephony. A package imports from its own layer and those after it.
var layers = []string{
	"cmd", "testnet", "trace", "internal/trace", "gmsc", "internal/edge", "npdbsvc", "internal/sipstack", "isup|tcap|sip",
	"m2pa", "internal/linkset", "m3ua", "internal/numberlist|internal/teluri", "number", "internal",
}

// forbidden gives, for the packages that match a pattern, the libraries that they must not pull in.
var forbidden = map[string]string{
	`^(trace|gmsc|npdbsvc/query|sip|isup|tcap|m3ua|m2pa|number)\b`: "nats-io|bbolt|excelize|prometheus|cobra",
	`^(isup|tcap|m3ua|m2pa|number)\b`:                              "go-yaml|miekg",
}

func layerOf(path string) int {
	return slices.IndexFunc(layers, func(layer string) bool {
		return slices.ContainsFunc(strings.Split(layer, "|"), func(folder string) bool { return strings.HasPrefix(path+"/", folder+"/") })
	})
}

func TestImportsRunOneWay(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+"...").Output()
	if err != nil || !strings.Contains(string(out), module+"m3ua/mtp3") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	for line := range strings.Lines(string(out)) {
		path, deps, _ := strings.Cut(strings.TrimPrefix(line, module), " ")
		if layerOf(path) < 0 {
			t.Errorf("%s is in no layer", path)
		}
		for dep := range strings.FieldsSeq(deps) {
			if dep, ours := strings.CutPrefix(dep, module); ours && layerOf(dep) < layerOf(path) {
				t.Errorf("%s depends on %s, which is above it", path, dep)
			}
		}
		for packages, libraries := range forbidden {
			library := regexp.MustCompile(libraries).FindString(deps)
			if library != "" && regexp.MustCompile(packages).MatchString(path) {
				t.Errorf("%s pulls in %s", path, library)
			}
		}
	}
}
