package labfile

import (
	"embed"
	"io/fs"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// countries has a lab file for each country, named by its ISO 3166 code. The comment that opens it gives its source.
//
//go:embed countries
var countries embed.FS

// Countries returns the codes of the countries that have a lab.
func Countries() (codes []string) {
	files, _ := fs.ReadDir(countries, "countries") // it is embedded
	for _, f := range files {
		codes = append(codes, strings.TrimSuffix(f.Name(), ".yaml"))
	}
	return codes
}

// Country returns a country's lab file, which needs no other file.
func Country(code string) ([]byte, error) {
	codes := Countries()
	i, err := suggest.Index("country", code, codes)
	if err != nil {
		return nil, flag("country").Errorf("%w", err)
	}
	return countries.ReadFile("countries/" + codes[i] + ".yaml")
}
