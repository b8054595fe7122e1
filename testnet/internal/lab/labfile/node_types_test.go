package labfile

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// Nothing depends on which type a node is, but only on its row.
func TestCopyOfANodeTypeIsReadAlike(t *testing.T) {
	rows := nodeTypes
	defer func() { nodeTypes = rows }()
	var names []string
	for _, row := range rows {
		names = append(names, row.name)
		row.name += "-copy"
		nodeTypes = append(nodeTypes, row)
	}
	typeKey := regexp.MustCompile(`type: (` + strings.Join(names, "|") + `)\b`)
	describe := func(path string, data []byte) (text string) {
		l, err := Parse(path, data, Overrides{})
		testtool.Check(t, err)
		for _, n := range l.Nodes {
			text += fmt.Sprintln(n.Name, n.Code, n == l.Origin, n == l.Centre, n.Exchange.Scheme, l.Routes(n), len(l.trunked(n)))
		}
		for _, k := range l.Links {
			text += fmt.Sprintln(k.Name, k.Role, l.Behind(k, k.From.Node))
		}
		return text
	}
	paths := testtool.Must(filepath.Glob("../../../../examples/*.yaml"))
	for _, path := range append(paths, "builtin/lab.yaml") {
		data := testtool.Must(os.ReadFile(path))
		got, want := describe(path, typeKey.ReplaceAll(data, []byte("$0-copy"))), describe(path, data)
		if got != want {
			t.Errorf("%s with copies of the types:\n%s\nwant:\n%s", path, got, want)
		}
	}
}
