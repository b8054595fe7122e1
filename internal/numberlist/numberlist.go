// Package numberlist reads the lists of numbers and ranges that users bring: one on each line, or a table with a column of them.
//
// A list is read as a stream. It may have 1 GiB, and a row 64 KiB. Errors start with its name and the line.
package numberlist

import (
	"io"
	"strings"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/number"
)

// numberHeadings name the column of numbers, the likeliest first.
var numberHeadings = []string{"called", "called_number", "dn", "msisdn", "number", "phone_number", "phone", "tn"}

// ReadFile is [Read] for the file at a path.
func ReadFile(path string, plan number.Plan, add func(dn number.Digits, line int) error) error {
	return withFile(path, func(r io.Reader) error { return Read(r, path, plan, add) })
}

// Read gives add each of a list's directory numbers, until add fails.
func Read(r io.Reader, name string, plan number.Plan, add func(dn number.Digits, line int) error) error {
	return readNumbers(r, name, plan.ParseDN, add)
}

// ReadCalled is [ReadFile] for numbers to call. They may be from abroad, and a block such as 0109812* stands for its first number.
func ReadCalled(path string, plan number.Plan, add func(called number.Digits, line int) error) error {
	parse := func(text string) (number.Digits, error) {
		text, block := strings.CutSuffix(text, "*")
		if !block {
			return plan.ParseNumber(text)
		}
		prefix, err := plan.ParsePrefix(text)
		return plan.FirstIn(prefix), err
	}
	return withFile(path, func(r io.Reader) error { return readNumbers(r, path, parse, add) })
}

func readNumbers(r io.Reader, name string, parse func(string) (number.Digits, error), add func(number.Digits, int) error) error {
	t, err := openTable(r, name, func(row []string) bool { return findColumn(row, numberHeadings) >= 0 })
	if err != nil {
		return err
	}
	column := findColumn(t.headings, numberHeadings)
	if column < 0 && t.hasColumns() {
		return t.headingsAt.Errorf("no column is headed %s", strings.Join(numberHeadings, ", "))
	}
	return t.each(func(row []string, at filepos.Pos) error {
		text, err := numberIn(row, max(column, 0))
		if err != nil {
			return at.Errorf("%w", err)
		}
		d, err := parse(text)
		if err != nil {
			return at.Errorf("%w", err)
		}
		return add(d, at.Line)
	})
}
