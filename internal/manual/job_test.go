package manual

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
)

// checkJob wants a CI job to be YAML whose portlab commands are among those that the page has run.
func checkJob(job block, steps []step) error {
	file, err := parser.ParseBytes([]byte(strings.Join(job.lines, "\n")), 0)
	if err != nil {
		return errors.New(yaml.FormatError(err, false, true))
	}
	var run []string
	for _, s := range steps {
		for _, command := range s.commands() {
			run = append(run, oneLine(command))
		}
	}
	found := false
	for _, node := range ast.FilterFile(ast.StringType, file) {
		text, ok := node.(*ast.StringNode)
		if !ok || !strings.HasPrefix(oneLine(text.Value), "portlab ") {
			continue
		}
		if !slices.Contains(run, oneLine(text.Value)) {
			return fmt.Errorf("no shell block before this job runs %q", text.Value)
		}
		found = true
	}
	if !found {
		return errors.New("the job has no portlab command: mark the block as not run")
	}
	return nil
}

func oneLine(command string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(command, "\\\n", "")), " ")
}
