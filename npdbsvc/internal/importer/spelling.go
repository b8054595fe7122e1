package importer

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	clockPattern = regexp.MustCompile(`(?:^|[t\s,_])(am|pm|오전|오후)?\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(am|pm)?\s*` +
		`(z|utc|gmt|kst|jst)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?:\s+(\d{4}))?$`)
	compactPattern = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?z?)?$`)
	serialPattern  = regexp.MustCompile(`^[2-7]\d{4}([.,]\d+)?$`) // 1954 to 2119
	unixPattern    = regexp.MustCompile(`^(1\d{9}|[6-9]\d{8})(\d{3}|\.\d+)?$`)
	// A part is a number, with any English ordinal ending, or a word.
	partPattern = regexp.MustCompile(`(\d+)(?:st|nd|rd|th)?|\pL+`)
)

// parseDate reads every spelling of a date. A time with no zone is in UTC.
func parseDate(text string, since1904 bool) (spelling, error) {
	s, ok := spelling{}, true
	switch lower := strings.ToLower(text); {
	case absent.MatchString(lower):
	case compactPattern.MatchString(lower):
		m := compactPattern.FindStringSubmatch(lower)
		clock, clockOK := clockOf(m[4], m[5], m[6], "")
		s.times[0], ok = civil(m[1], decimal(m[2]), m[3], clock)
		ok = ok && clockOK
	case serialPattern.MatchString(lower):
		s.times[0] = fromSerial(lower, since1904)
	case unixPattern.MatchString(lower):
		s.times[0] = time.Unix(int64(decimal(unixPattern.FindStringSubmatch(lower)[1])), 0).UTC()
	default:
		s, ok = parseWritten(lower)
	}
	if !ok {
		return s, fmt.Errorf("%.40q is not a date: write it as 2024-03-04", text)
	}
	return s, nil
}

// fromSerial reads a spreadsheet's count of days.
func fromSerial(text string, since1904 bool) time.Time {
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if since1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	days, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return epoch.Add(time.Duration(math.Round(days*24*60*60)) * time.Second)
}

// parseWritten reads a date in three parts, with or without a time.
func parseWritten(text string) (s spelling, ok bool) {
	text, clock, ok := cutClock(text)
	if !ok {
		return s, false
	}
	var parts []string
	month, monthAt, yearLeads := 0, 0, false
	for _, m := range partPattern.FindAllStringSubmatch(text, -1) {
		switch word := m[0]; {
		case m[1] != "":
			parts = append(parts, m[1])
		case month == 0 && monthOf(word) != 0:
			month, monthAt = monthOf(word), len(parts)
		case word == "년" || word == "年":
			yearLeads = true
		case !filler(word):
			return s, false
		}
	}
	switch {
	case month != 0 && len(parts) == 2:
		day, year := parts[0], parts[1]
		if len(day) == 4 && monthAt == 1 {
			day, year = year, day
		}
		s.times[0], ok = civil(year, month, day, clock)
	case month != 0 || len(parts) != 3:
		ok = false
	case yearLeads || len(parts[0]) == 4:
		s.times[0], ok = civil(parts[0], decimal(parts[1]), parts[2], clock)
	default:
		for o, at := range [orderCount]struct{ year, month, day int }{dayFirst: {2, 1, 0}, monthFirst: {2, 0, 1}, yearFirst: {0, 1, 2}} {
			if t, valid := civil(parts[at.year], decimal(parts[at.month]), parts[at.day], clock); valid {
				s.times[o], s.orders = t, s.orders|1<<o
			}
		}
		ok = s.orders != 0
	}
	return s, ok
}

// cutClock removes the time of day, and returns it as the time since midnight UTC.
func cutClock(text string) (date string, clock time.Duration, ok bool) {
	m := clockPattern.FindStringSubmatch(text)
	if m == nil {
		return text, 0, !strings.Contains(text, ":")
	}
	half, zone, sign, year := m[1]+m[5], m[6], m[7], m[10]
	clock, ok = clockOf(m[2], m[3], m[4], half)
	offset, offsetOK := clockOf(m[8], m[9], "", "")
	switch {
	case sign == "-":
		offset = -offset
	case sign == "" && (zone == "kst" || zone == "jst"):
		offset = 9 * time.Hour
	}
	return strings.TrimSuffix(text, m[0]) + " " + year, clock - offset, ok && offsetOK
}

func clockOf(hours, minutes, seconds, half string) (time.Duration, bool) {
	h, m, s := decimal(hours), decimal(minutes), decimal(seconds)
	ok := h < 24 && m < 60 && s < 60 && (half == "" || h <= 12)
	switch half {
	case "am", "오전":
		h %= 12
	case "pm", "오후":
		h = h%12 + 12
	}
	return time.Duration((h*60+m)*60+s) * time.Second, ok
}

// civil builds a time if the day exists. A year of two digits is from 1969 to 2068.
func civil(year string, month int, day string, clock time.Duration) (time.Time, bool) {
	y, d := decimal(year), decimal(day)
	switch {
	case len(day) > 2 || (len(year) != 2 && len(year) != 4):
		return time.Time{}, false
	case len(year) == 2 && y < 69:
		y += 2000
	case len(year) == 2:
		y += 1900
	}
	t := time.Date(y, time.Month(month), d, 0, 0, 0, 0, time.UTC)
	return t.Add(clock), int(t.Month()) == month && t.Day() == d && validYear(t.Add(clock))
}

// decimal reads digits that a pattern has matched. It is 0 for none.
func decimal(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func monthOf(word string) int {
	for m := time.January; m <= time.December; m++ {
		if abbreviates(word, m.String()) {
			return int(m)
		}
	}
	return 0
}

// filler says that a word adds nothing to a date.
func filler(word string) bool {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if abbreviates(word, day.String()) {
			return true
		}
	}
	return word == "of" || word == "at" || word == "월" || word == "일" || word == "月" || word == "日" || strings.HasSuffix(word, "요일")
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && strings.HasPrefix(strings.ToLower(name), word)
}
