package filter

import (
	"fmt"
	"time"
)

// moment is one end of a time window. The zero value is no limit.
type moment struct {
	kind momentKind
	at   time.Time
	// after counts from the first message, or from midnight.
	after time.Duration
}

type momentKind uint8

const (
	unlimited momentKind = iota
	dated
	timeOfDay
	elapsed
)

const day = 24 * time.Hour

func parseMoment(flag, text string) (moment, error) {
	if text == "" {
		return moment{}, nil
	}
	after, err := time.ParseDuration(text)
	if err == nil && after >= 0 {
		return moment{kind: elapsed, after: after}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly} {
		at, err := time.Parse(layout, text)
		if err == nil {
			return moment{kind: dated, at: at}, nil
		}
	}
	for _, layout := range []string{time.TimeOnly, "15:04", "15:04:05Z07:00", "15:04Z07:00"} {
		at, err := time.Parse(layout, text)
		if err == nil {
			return moment{kind: timeOfDay, after: at.Sub(at.Truncate(day))}, nil
		}
	}
	return moment{}, fmt.Errorf("%s: %q is not a time such as 2026-03-01T14:30:00Z, 14:30:00 (UTC) or 90s (after the first message)", flag, text)
}

func (f *Filter) setWindow(since, until string) (err error) {
	f.since, err = parseMoment("--since", since)
	if err != nil {
		return err
	}
	f.until, err = parseMoment("--until", until)
	if err != nil {
		return err
	}
	sameKind := f.since.kind == f.until.kind && f.since.kind != timeOfDay
	if sameKind && (f.until.at.Before(f.since.at) || f.until.after < f.since.after) {
		return fmt.Errorf("--until: %s is before --since %s", until, since)
	}
	return nil
}

// Start tells the filter when the capture starts, from which some windows count. Only the first call counts.
func (f *Filter) Start(first time.Time) {
	// A time of day is the first such after the start. But a window that is open at the start has begun before it.
	start := first.Sub(first.Truncate(day))
	if f.since.kind == timeOfDay {
		ahead := (f.since.after - start + day) % day
		isOpen := ahead > day/2
		if f.until.kind == timeOfDay {
			isOpen = (f.until.after-start+day)%day < ahead
		}
		if isOpen {
			ahead -= day
		}
		f.since = moment{kind: elapsed, after: ahead}
	}
	if f.until.kind == timeOfDay {
		ahead := (f.until.after - start + day) % day
		if f.since.kind == unlimited && ahead > day/2 {
			ahead -= day
		}
		f.until = moment{kind: elapsed, after: ahead}
	}
	for _, m := range [...]*moment{&f.since, &f.until} {
		if m.kind == elapsed {
			*m = moment{kind: dated, at: first.Add(m.after)}
		}
	}
}

// During reports whether any of the time from first to last is in the window. Call [Filter.Start] before it.
func (f *Filter) During(first, last time.Time) bool {
	return (f.since.kind == unlimited || !last.Before(f.since.at)) && (f.until.kind == unlimited || !first.After(f.until.at))
}
