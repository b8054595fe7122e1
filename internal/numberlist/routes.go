package numberlist

import (
	"io"
	"strings"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/number"
)

var (
	rnHeadings    = []string{"expected_rn", "recipient_rn", "rn", "lrn", "routing_number", "expected"}
	donorHeadings = []string{"donor_rn"}
)

// Route is a number and its routing number, which is empty if it has not ported.
type Route struct {
	DN, RN number.Digits
	Line   int
}

// ReadRoutes gives add each row of a table of numbers and routing numbers, until add fails. With no headings those are
// its two columns. An RN that is empty, a dash or the row's donor_rn means not ported. A block stands for its first number.
func ReadRoutes(path string, plan number.Plan, add func(Route) error) error {
	return withFile(path, func(r io.Reader) error { return readRoutes(r, path, plan, add) })
}

func readRoutes(r io.Reader, name string, plan number.Plan, add func(Route) error) error {
	t, err := openTable(r, name, func(row []string) bool { return findColumn(row, numberHeadings) >= 0 })
	if err != nil {
		return err
	}
	dn, rn, donor := findColumn(t.headings, numberHeadings), findColumn(t.headings, rnHeadings), findColumn(t.headings, donorHeadings)
	headed := dn >= 0 || t.hasColumns()
	if headed && (dn < 0 || rn < 0) {
		return t.headingsAt.Errorf("want a column headed one of %s, and one headed one of %s", strings.Join(numberHeadings, ", "), strings.Join(rnHeadings, ", "))
	}
	if !headed {
		dn, rn = 0, 1
	}
	return t.each(func(row []string, at filepos.Pos) error {
		if !headed && len(row) != 2 {
			return at.Errorf("with no headings a line has two columns: the number, and its RN or nothing")
		}
		route, err := routeIn(row, plan, dn, rn, donor)
		if err != nil {
			return at.Errorf("%w", err)
		}
		route.Line = at.Line
		return add(route)
	})
}

func routeIn(row []string, plan number.Plan, dn, rn, donor int) (route Route, err error) {
	text, err := numberIn(row, dn)
	if err != nil {
		return route, err
	}
	if prefix, block := strings.CutSuffix(text, "*"); block {
		route.DN, err = plan.ParsePrefix(prefix)
		route.DN = plan.FirstIn(route.DN)
	} else {
		route.DN, err = plan.ParseDN(text)
	}
	recipient := rnIn(row, rn)
	if err != nil || recipient == "" || recipient == "-" || strings.EqualFold(recipient, rnIn(row, donor)) {
		return route, err
	}
	route.RN, err = number.Parse(recipient)
	return route, err
}

// rnIn returns the text of a cell, which may be missing. It is not read as a spreadsheet's number, since an RN may have an E.
func rnIn(row []string, column int) string {
	if column < 0 || column >= len(row) {
		return ""
	}
	cell, _, _ := strings.Cut(row[column], "#")
	return strings.Trim(cell, " \t\u00a0=\"'")
}
