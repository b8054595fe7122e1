package query

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// manualRow returns the start of a protocol's row in the manual.
func manualRow(p *protocol) string {
	contexts, subsystems := p.context.String(), ""
	if p.vendorContexts {
		contexts += ", or none"
	}
	if p.transport == TCAP {
		subsystems = fmt.Sprintf("%d, %d", cmp.Or(p.clientSSN, p.ssn), p.ssn)
	}
	row := fmt.Sprintf("| `%s` | %s | %s | %s |", p.name, p.description, contexts, subsystems)
	return strings.Join(strings.Fields(row), " ")
}

func TestManualListsEveryProtocol(t *testing.T) {
	manual := testtool.Must(os.ReadFile("../../docs/queries.md"))
	_, section, _ := strings.Cut(string(manual), "## Protocols")
	section, _, _ = strings.Cut(section, "\n## ")
	if rows := strings.Count(section, "\n| `") - 1; rows != len(protocols) {
		t.Errorf("docs/queries.md lists %d protocols, and there are %d", rows, len(protocols))
	}
	for _, p := range protocols {
		if !strings.Contains(section, manualRow(p)) {
			t.Errorf("docs/queries.md needs a row that starts %s", manualRow(p))
		}
		for _, context := range p.contexts {
			if !strings.Contains(string(manual), context.String()) {
				t.Errorf("docs/queries.md lacks the context %s of %s", context, p.name)
			}
		}
	}
}

func TestEveryEntryIsComplete(t *testing.T) {
	for _, id := range Protocols() {
		p := id.entry()
		parsed, err := ParseProtocol(p.name)
		if parsed != id || err != nil {
			t.Errorf("the name %s reads as protocol %d, not %d: %v", p.name, parsed, id, err)
		}
		hasBothEnds := p.ssn != 0 && p.appendQuery != nil && p.readAnswer != nil && p.readError != nil && p.answer != nil && p.appendError != nil
		if hasBothEnds != (p.transport == TCAP) {
			t.Errorf("%s needs a subsystem and all five functions if, and only if, it is over TCAP", p.name)
		}
	}
}
