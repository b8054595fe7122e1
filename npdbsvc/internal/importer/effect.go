package importer

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/textenc"
)

// effect is what an action or a status makes of its row. Of two, the higher counts.
type effect int

const (
	effectPort effect = iota
	effectDelete
	effectSkip
)

var effectNames = []string{"port", "delete", "skip"}

func vocabulary(lists ...string) map[string]effect {
	all := make(map[string]effect)
	for e, list := range lists {
		for word := range strings.FieldsSeq(list) {
			all[word] = effect(e)
		}
	}
	return all
}

// Words that are used both ways, such as "cancel" for an action and "inactive" for a status, are left to the user.
var (
	actionWords = vocabulary(
		`a i u m add added insert inserted new create created update updated upsert modify modified change changed
			put set port ported activate alta 추가 등록 변경`,
		`d del delete deleted remove removed disconnect disconnected deactivate baja 삭제 해지`)
	statusWords = vocabulary(
		`completed complete done active activated ported success successful succeeded executed effective ok 완료`,
		`deleted removed disconnected terminated returned 해지`,
		`rejected refused denied cancelled canceled withdrawn aborted failed pending requested submitted scheduled inprogress 취소 거절 대기`)
)

// words reads actions and statuses. The user's own come first.
type words struct {
	own map[string]effect
	// starts has those that were given with a star at the end.
	starts map[string]effect
}

func newWords(values map[string]string) (words, error) {
	w := words{make(map[string]effect), make(map[string]effect)}
	for value, name := range values {
		e, err := suggest.Index("meaning", name, effectNames)
		if err != nil {
			return w, fmt.Errorf("--values %.40s: %w", value, err)
		}
		if start, ok := strings.CutSuffix(value, "*"); ok && start != "" {
			w.starts[wordKey(start)] = effect(e)
		} else {
			w.own[wordKey(value)] = effect(e)
		}
	}
	return w, nil
}

// wordKey makes "In progress" equal to IN_PROGRESS. A sign such as + stays.
func wordKey(text string) string {
	if key := nameKey(text); key != "" {
		return key
	}
	return text
}

func (w words) read(cell string, usual map[string]effect) (effect, bool) {
	for text := range textenc.Readings(cell) {
		key := wordKey(text)
		if e, ok := w.own[key]; ok {
			return e, true
		}
		for n := min(len(key), longestName); n > 0 && len(w.starts) > 0; n-- {
			if e, ok := w.starts[key[:n]]; ok {
				return e, true
			}
		}
		if e, ok := usual[key]; ok {
			return e, true
		}
	}
	return 0, false
}

// errLeftOut says that a row's action or status makes it void.
var errLeftOut = errors.New("the row is left out")

func (f *file) readEffect(r row, c *change) error {
	strongest := effectPort
	for _, role := range []role{roleAction, roleStatus} {
		usual := actionWords
		if role == roleStatus {
			usual = statusWords
		}
		for _, column := range f.mapping.columns[role] {
			cell := r.cell(column)
			e, ok := f.words.read(cell, usual)
			if !ok && !r.keyed && !strings.ContainsFunc(f.mapping.cell(r, roleDN), unicode.IsDigit) {
				return fmt.Errorf("the row that starts %.40q has no number", r.cell(r.first()))
			}
			if !ok {
				return ambiguous("the %s %.40q in %s is not one that portlab knows: say what it means with --values %.40q (or =delete, or =skip), or %s",
					roleNames[role], cell, f.mapping.describe(column), cell+"=port", f.mapping.dismissal(column))
			}
			strongest = max(strongest, e)
		}
	}
	if strongest == effectSkip {
		return errLeftOut
	}
	c.Delete = c.Delete || strongest == effectDelete
	return nil
}

// validity places the time of the import against a row's period.
type validity int

const (
	valid validity = iota
	notYetValid
	expired
)

// readDates also sets the record's date, which is the start of its validity if it has no other.
func (f *file) readDates(c *change) (_ validity, err error) {
	c.Record.PortedAt, err = f.dates.read(c.date)
	if c.from == "" && c.until == "" {
		return valid, err
	}
	from, errFrom := f.dates.read(c.from)
	until, errUntil := f.dates.read(c.until)
	for _, e := range []error{errFrom, errUntil} {
		switch {
		case e == nil:
		case !errors.Is(e, errDateOrder):
			return valid, ambiguous("validity: %w, or dismiss its column with --ignore-column", e)
		case err == nil:
			err = e
		}
	}
	if c.Record.PortedAt.IsZero() {
		c.Record.PortedAt = from
	}
	const day = 24 * time.Hour
	if !until.IsZero() && until.Equal(until.Truncate(day)) && !strings.Contains(c.until, ":") {
		until = until.Add(day) // a last day counts whole
	}
	switch {
	case from.After(f.opts.AsOf):
		return notYetValid, err
	case !until.IsZero() && !until.After(f.opts.AsOf):
		return expired, err
	}
	return valid, err
}
