package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// How many of a file's records, and of its ignored columns, a report shows.
const (
	shownRecords = 3
	shownIgnored = 40
)

func (im *importer) say(format string, args ...any) {
	fmt.Fprintf(im.opts.Report, format+"\n", args...)
}

func countryName(code number.Digits) string {
	if region := (number.Plan{CountryCode: code}).Region(); region != "" {
		return fmt.Sprintf("country code %s (%s)", code, region)
	}
	return "country code " + code.String()
}

func (im *importer) reportPlan(stored int) {
	how := "merging into"
	if im.opts.Replace {
		how = "replacing"
	}
	what := fmt.Sprintf("%s %d records", how, stored)
	if stored == 0 {
		what = "into an empty database"
	}
	im.say("plan: %s, trunk prefix %s; %s", countryName(im.plan.CountryCode), cmp.Or(im.plan.TrunkPrefix.String(), "none"), what)
}

func (f *file) reportColumns() {
	m := &f.mapping
	how := "by its header"
	switch {
	case len(f.opts.Columns) > 0:
		how = "by the columns that were named"
	case f.layout.name != "":
		how = fmt.Sprintf("by the layout %s (%s)", f.layout.name, f.layout.Title)
	case m.header.cells == nil:
		how = "by its values, since it has no header"
	}
	f.say("%s: read %s", cmp.Or(f.name, "the file"), how)
	var ignored []string
	for column := range m.width {
		role, used := m.roleOf(column)
		if !used {
			ignored = append(ignored, m.describe(column))
			continue
		}
		f.say("  %s: %s", m.describe(column), m.use(role, column))
	}
	if len(ignored) > shownIgnored {
		ignored = append(ignored[:shownIgnored], fmt.Sprintf("%d more", len(ignored)-shownIgnored))
	}
	f.say("  ignored: %s", cmp.Or(strings.Join(ignored, ", "), "no column"))
	for _, column := range m.dismissed {
		h, known := headingOf(m.header.cell(column))
		_, used := m.roleOf(column)
		if known && !used && h.role >= roleEnd && h.rank != rankByValue && len(f.opts.Columns) > 0 {
			f.warn(m.header.line, fmt.Sprintf("%s is ignored, though its heading says that it is the %s", m.describe(column), roleNames[h.role]))
		}
	}
	if m.deletes {
		f.say("  every row is a deletion")
	}
	if m.has(roleAction) && f.tie == store.TieLast {
		f.say("  of two actions on one date, the later row wins")
	}
	if m.has(roleValidFrom) || m.has(roleValidUntil) {
		f.say("  validity is judged as of %s", f.opts.AsOf.UTC().Format(time.RFC3339))
	}
}

func (m *mapping) use(role role, column int) string {
	text := roleNames[role]
	if parts := m.columns[role]; len(parts) > 1 && role != roleAction && role != roleStatus {
		text += fmt.Sprintf(", part %d of %d", slices.Index(parts, column)+1, len(parts))
	}
	switch {
	case role == roleDN && m.shape == shapePrefix:
		text += ", a block where it is shorter than a number"
	case role == roleRecipient && m.rnPrefix != "":
		text += ", after " + m.rnPrefix
	case role == roleRecipient && m.ranks[role] == rankCarrier:
		text += ", from the carrier"
	}
	return text
}

func (f *file) reportChange(c *change) {
	key := c.Record.Key().String()
	if !c.last.IsZero() {
		key += ".." + c.last.String()
	}
	if c.Delete {
		f.say("  line %d: delete %s", c.line, key)
		return
	}
	f.say("  line %d: store %s", c.line, strings.TrimSpace(string(store.AppendCSVFields([]byte(key), c.Record))))
}

func (f *file) leaveOut(line int, why string) {
	f.result.LeftOut++
	if f.result.LeftOut <= shownRecords {
		f.say("  line %d: left out %s", line, why)
	}
}

func (f *file) warn(line int, text string) {
	f.say("warning: %v", named(f.name, fmt.Errorf("line %d: %s", line, text)))
}

// readable returns a cell as UTF-8, in the code page that makes it a known heading if there is one.
func readable(cell string) string {
	best := ""
	for text := range textenc.Readings(cell) {
		if _, known := headings[nameKey(text)]; known {
			return text
		}
		best = cmp.Or(best, text)
	}
	if strings.ToValidUTF8(cell, "") != cell {
		return cell
	}
	return best
}
