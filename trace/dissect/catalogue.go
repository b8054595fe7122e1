package dissect

import (
	"fmt"
	"slices"
	"strings"
)

// fieldName is a name in the catalogue.
type fieldName string

// Definition describes a field.
type Definition struct {
	Name string `json:"name"`
	// Group is the protocol, or family of them, that the field belongs to.
	Group       string `json:"group"`
	Description string `json:"description"`
}

type group string

var catalogue []Definition

func (g group) define(name, description string) fieldName {
	catalogue = append(catalogue, Definition{name, string(g), description})
	return fieldName(name)
}

// Catalogue lists every field that a message can have.
func Catalogue() []Definition { return slices.Clone(catalogue) }

// CheckField returns an error, with a suggestion if there is a near one, unless name is in the catalogue.
func CheckField(name string) error {
	nearest, least := "", min(3, len(name)/2)+1
	for _, d := range catalogue {
		if d.Name == name {
			return nil
		}
		if n := editDistance(strings.ToLower(name), d.Name); n < least {
			nearest, least = d.Name, n
		}
	}
	if nearest != "" {
		return fmt.Errorf("unknown field %q: did you mean %q?", name, nearest)
	}
	return fmt.Errorf("unknown field %q: 'portlab decode --fields' lists them", name)
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			substitute := diagonal
			if a[i] != b[j] {
				substitute++
			}
			diagonal = row[j+1]
			row[j+1] = min(substitute, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
