package dissect

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/reference"
)

func TestReferenceOfFields(t *testing.T) {
	var groups []string
	rows := map[string][][]string{}
	for _, r := range table[1:] {
		if rows[r.Group] == nil {
			groups = append(groups, r.Group)
		}
		var values []string
		for _, value := range slices.Sorted(maps.Keys(r.meanings)) {
			values = append(values, fmt.Sprintf("%d %s", value, r.meanings[value]))
		}
		rows[r.Group] = append(rows[r.Group], []string{reference.Code(r.Name), reference.Escape(r.Description), strings.Join(values, "; ")})
	}
	parts := []string{
		"# Message fields",
		"`portlab decode` prints these fields, and a [scenario](scenario-keys.md#fields) sends and expects them by the same names.",
	}
	for _, group := range groups {
		parts = append(parts, "## Group "+reference.Code(group), reference.Table([]string{"field", "meaning", "named values"}, rows[group]))
	}
	reference.Page(t, "fields.md", parts...)
}
