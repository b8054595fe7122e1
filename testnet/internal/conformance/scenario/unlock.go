package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// remedy is something that the user can add so that a case is no longer skipped.
type remedy struct {
	// text is the same for every case that the remedy helps. item, if any, is what this case needs under it, such as a timer's name.
	text, item string
}

// unlessf gives a skip the remedy for it.
func unlessf(err error, item, format string, args ...any) error {
	s, _ := errors.AsType[skip](err)
	s.remedies = []remedy{{fmt.Sprintf(format, args...), item}}
	return s
}

// joinSkips returns the first of the errors that are not nil. It has all their remedies, or none if one has none.
func joinSkips(errs ...error) error {
	first, ok := errors.AsType[skip](cmp.Or(errs...))
	if !ok {
		return cmp.Or(errs...)
	}
	joined := skip{reason: first.reason}
	for _, err := range errs {
		s, _ := errors.AsType[skip](err)
		if err != nil && s.remedies == nil {
			return skip{reason: first.reason}
		}
		joined.remedies = append(joined.remedies, s.remedies...)
	}
	return joined
}

// Unlock is what to add to the lab file, the hook or the command so that some skipped cases run.
type Unlock struct {
	// Add has the things to add. The cases need them all.
	Add   []string `json:"add"`
	Cases []string `json:"cases"`
}

// Unlocks groups the skipped cases by what they lack, the largest group first. Cases for another kind of device are in none.
func Unlocks(results []*Result) []Unlock {
	type group struct {
		items map[string][]string
		cases []string
	}
	groups := map[string]*group{}
	for _, r := range results {
		var texts []string
		for _, one := range r.remedies {
			texts = append(texts, one.text)
		}
		if texts == nil {
			continue
		}
		slices.Sort(texts)
		key := strings.Join(slices.Compact(texts), "\n")
		g := cmp.Or(groups[key], &group{items: map[string][]string{}})
		groups[key], g.cases = g, append(g.cases, r.Name)
		for _, one := range r.remedies {
			if !slices.Contains(g.items[one.text], one.item) {
				g.items[one.text] = append(g.items[one.text], one.item)
			}
		}
	}
	var all []Unlock
	for _, key := range slices.Sorted(maps.Keys(groups)) {
		u := Unlock{Cases: groups[key].cases}
		for text := range strings.SplitSeq(key, "\n") {
			items := groups[key].items[text]
			slices.SortFunc(items, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
			u.Add = append(u.Add, strings.TrimSpace(text+" "+strings.Join(items, ", ")))
		}
		all = append(all, u)
	}
	slices.SortStableFunc(all, func(a, b Unlock) int { return len(b.Cases) - len(a.Cases) })
	return all
}
