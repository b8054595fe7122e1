// Package suggest words the errors for names that are not in a known list.
package suggest

import (
	"fmt"
	"strings"
)

// maxListed is the longest list of choices that an error spells out.
const maxListed = 16

// UnknownError is the error of [Unknown].
type UnknownError struct {
	kind, name string
	// Known are all the choices, of which the text may have only some.
	Known []string
}

// Unknown returns an error such as `unknown key "shceme": did you mean "scheme"?`.
// If nothing is close, it lists the choices.
func Unknown(kind, name string, known []string) error { return &UnknownError{kind, name, known} }

func (e *UnknownError) Error() string {
	unknown := fmt.Sprintf("unknown %s %q", e.kind, e.name)
	best := closest(e.name, e.Known)
	switch {
	case best != "":
		return fmt.Sprintf("%s: did you mean %q?", unknown, best)
	case len(e.Known) == 0:
		return unknown + ": there are none"
	case len(e.Known) > maxListed:
		return fmt.Sprintf("%s: use one of %s and %d more", unknown, strings.Join(e.Known[:maxListed], ", "), len(e.Known)-maxListed)
	}
	return unknown + ": use one of " + strings.Join(e.Known, ", ")
}

// Index returns the place of name among names, ignoring case, or an [Unknown]
// error. An empty entry is a gap in the list.
func Index(kind, name string, names []string) (int, error) {
	var known []string
	for i, n := range names {
		if n == "" {
			continue
		}
		if strings.EqualFold(n, name) {
			return i, nil
		}
		known = append(known, n)
	}
	return 0, Unknown(kind, name, known)
}

// Or lists choices for a sentence: "a, b or c".
func Or[T any](choices []T) string {
	var list strings.Builder
	for i, choice := range choices {
		if i > 0 && i == len(choices)-1 {
			list.WriteString(" or ")
		} else if i > 0 {
			list.WriteString(", ")
		}
		fmt.Fprint(&list, choice)
	}
	return list.String()
}

func closest(name string, known []string) string {
	best, limit := "", min(2, len(name)/3)
	for _, k := range known {
		if max(len(k)-len(name), len(name)-len(k)) > limit {
			continue
		}
		if d := Distance(strings.ToLower(name), strings.ToLower(k)); d <= limit {
			best, limit = k, d-1
		}
	}
	return best
}

// Distance is the Levenshtein distance, in bytes.
func Distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
