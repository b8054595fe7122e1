package importer

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// order is a way to read three numbers as a date.
type order int

const (
	dayFirst order = iota
	monthFirst
	yearFirst
	orderCount
)

var orderNames = [orderCount]string{"dmy", "mdy", "ymd"}

// orderSet has a bit for each order.
type orderSet uint8

const allOrders orderSet = 1<<orderCount - 1

func (s orderSet) has(o order) bool { return s&(1<<o) != 0 }

// spelling is what a date's text may mean.
type spelling struct {
	// orders is empty if the text has just one meaning, which is then times[0].
	orders orderSet
	times  [orderCount]time.Time
}

// errDateOrder says that a date must wait for a later row to show the order of its parts.
var errDateOrder = errors.New("the order of day and month is not yet known")

// maxKnownSpellings bounds the cache. Files have few different dates, and most spellings are slow to read.
const maxKnownSpellings = 1 << 15

// dateReader reads one file's dates, which must all have their parts in one order.
type dateReader struct {
	possible  orderSet
	reason    string // why the others are not
	since1904 bool
	known     map[string]spelling
	// open is the latest date that had to wait for its order.
	open string
}

func newDateReader(name string) (dateReader, error) {
	d := dateReader{possible: allOrders, known: make(map[string]spelling)}
	if name == "" || name == "auto" {
		return d, nil
	}
	for o, orderName := range orderNames {
		if name == orderName {
			d.possible, d.reason = 1<<o, "--date-order "+name
			return d, nil
		}
	}
	return d, fmt.Errorf("--date-order %q: want dmy, mdy or ymd", name)
}

func (d *dateReader) settled() bool { return d.possible&(d.possible-1) == 0 }

func (d *dateReader) read(cell string) (time.Time, error) {
	if t, ok := readISO(cell); ok {
		return t, nil
	}
	s, err := d.spell(cell)
	if err != nil || s.orders == 0 {
		return s.times[0], err
	}
	left := d.possible & s.orders
	if left == 0 {
		return time.Time{}, ambiguous("the date %q has its day and month in another order than %s", cell, d.reason)
	}
	if left != d.possible {
		d.possible, d.reason = left, fmt.Sprintf("the earlier %q", cell)
	}
	var t time.Time
	for o := range orderCount {
		if !left.has(o) {
			continue
		}
		if !t.IsZero() && !t.Equal(s.times[o]) {
			d.open = cell
			return time.Time{}, errDateOrder
		}
		t = s.times[o]
	}
	return t, nil
}

func (d *dateReader) spell(cell string) (spelling, error) {
	if s, ok := d.known[cell]; ok {
		return s, nil
	}
	s, err := inAnyCodePage(cell, func(text string) (spelling, error) { return parseDate(text, d.since1904) })
	if err == nil && len(d.known) < maxKnownSpellings {
		d.known[strings.Clone(cell)] = s
	}
	return s, err
}

// unsettled explains a date that no row has settled.
func (d *dateReader) unsettled() error {
	cell := d.open
	s, _ := d.spell(cell)
	var meanings, flags []string
	for o := range orderCount {
		if (d.possible & s.orders).has(o) {
			meanings = append(meanings, s.times[o].Format("2 January 2006"))
			flags = append(flags, "--date-order "+orderNames[o])
		}
	}
	return fmt.Errorf("the date %q may be %s, and no other date shows which: settle it with %s",
		cell, strings.Join(meanings, " or "), strings.Join(flags, " or "))
}

// readISO is the quick way for the spellings that large files have.
func readISO(cell string) (time.Time, bool) {
	const dateLen, dateTimeLen = len(time.DateOnly), len(time.DateTime)
	switch {
	case cell == "":
		return time.Time{}, true
	case len(cell) < dateLen || cell[4] != '-':
		return time.Time{}, false
	}
	var buf [40]byte
	text := append(buf[:0], cell...)
	switch len(cell) {
	case dateLen:
		text = append(text, "T00:00:00Z"...)
	case dateTimeLen:
		text = append(text, 'Z')
	}
	if text[dateLen] == ' ' {
		text[dateLen] = 'T'
	}
	var t time.Time
	err := t.UnmarshalText(text)
	return t, err == nil && validYear(t)
}

func isDate(cell string) bool {
	s, err := inAnyCodePage(cell, func(text string) (spelling, error) { return parseDate(text, false) })
	return err == nil && s != spelling{}
}
