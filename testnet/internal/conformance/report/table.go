package report

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/portlab-ss7/portlab/internal/trace/ladder"
)

// Table sums a run up in another way than by item. Any text in it may hold any bytes.
type Table struct {
	Title string     `json:"title"`
	Head  []string   `json:"head"`
	Rows  [][]string `json:"rows"`
}

// Text returns the table for a terminal.
func (t Table) Text() string {
	var out strings.Builder
	fmt.Fprintln(&out, ladder.Printable(t.Title))
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{t.Head}, t.Rows...) {
		var cells []string
		for _, cell := range row {
			cells = append(cells, ladder.Printable(cell))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // a Builder never fails
	return out.String()
}

// AddTable puts a table in the files.
func (f *Files) AddTable(t Table) {
	if f.junit != nil {
		f.junit.tables += "\n\n" + t.Text()
	}
	if f.html != nil {
		f.html.tables = append(f.html.tables, t)
	}
}
