package importer

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

const (
	layoutVersion  = 1
	maxLayoutBytes = 64 << 10
)

// layout maps a national or a vendor's format to our fields. The zero layout says nothing.
type layout struct {
	yamlfile.Source
	Version     string            `yaml:"version,required"`
	Title       string            `yaml:"title"`
	Basis       string            `yaml:"basis"`
	CountryCode string            `yaml:"country_code"`
	Match       string            `yaml:"match"`
	Syntax      string            `yaml:"syntax"`
	Record      string            `yaml:"record"`
	Delimiter   string            `yaml:"delimiter"`
	Encoding    string            `yaml:"encoding"`
	NumberForm  string            `yaml:"number_form"`
	DateOrder   string            `yaml:"date_order"`
	RNPrefix    string            `yaml:"rn_prefix"`
	Deletes     bool              `yaml:"deletes"`
	Columns     *yamlfile.Node    `yaml:"columns,required"`
	Values      map[string]string `yaml:"values"`

	name    string
	country number.Digits
	match   *regexp.Regexp
	// Either places has the columns' uses in order, or named has them by heading.
	places []string
	named  []namedColumn
}

type namedColumn struct{ heading, use string }

const statementSyntax = "statements"

// CountryError reports a file whose layout is of another country than the database.
type CountryError struct{ Layout, Database number.Digits }

func (e *CountryError) Error() string {
	return fmt.Sprintf("the file's numbers have %s, and the database has %s: import it into a new database with --country-code %s",
		countryName(e.Layout), countryName(e.Database), e.Layout)
}

//go:embed layouts/*.yaml
var layoutFiles embed.FS

var shippedLayouts = sync.OnceValue(func() (all []*layout) {
	paths, _ := fs.Glob(layoutFiles, "layouts/*") // the pattern is good
	for _, file := range paths {
		data, _ := layoutFiles.ReadFile(file) // it was just listed
		l, err := parseLayout(strings.TrimSuffix(path.Base(file), ".yaml"), data)
		if err != nil {
			panic(err)
		}
		all = append(all, l)
	}
	return all
})

// LayoutInfo describes a layout that comes with portlab.
type LayoutInfo struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	// Basis says what it was built from.
	Basis string `json:"basis"`
}

// Layouts lists the layouts that come with portlab.
func Layouts() (list []LayoutInfo) {
	for _, l := range shippedLayouts() {
		list = append(list, LayoutInfo{l.name, l.Title, l.Basis})
	}
	return list
}

// openLayout returns a shipped layout, or else reads a file.
func openLayout(name string) (*layout, error) {
	var names []string
	for _, l := range shippedLayouts() {
		if l.name == name {
			return l, nil
		}
		names = append(names, l.name)
	}
	f, err := os.Open(name)
	if errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(name, `./\`) {
		return nil, suggest.Unknown("layout", name, names)
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxLayoutBytes+1))
	if err != nil {
		return nil, err
	}
	return parseLayout(name, data)
}

func parseLayout(name string, data []byte) (*layout, error) {
	if len(data) > maxLayoutBytes {
		return nil, fmt.Errorf("%s: a layout has at most %d bytes", name, maxLayoutBytes)
	}
	root, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	if err := yamlfile.CheckVersion(root, "layout", layoutVersion); err != nil {
		return nil, err
	}
	l := &layout{name: name}
	if err := yamlfile.Decode(root, l); err != nil {
		return nil, err
	}
	l.Title = cmp.Or(l.Title, "untitled")
	return l, cmp.Or(l.checkKeys(), l.readColumns())
}

func (l *layout) checkKeys() (err error) {
	l.country, err = number.Parse(strings.TrimPrefix(l.CountryCode, "+"))
	if err != nil || l.country.Len() > 3 || !l.country.IsZero() && !l.country.Decimal() {
		return l.At("country_code").Errorf("country_code: want 1 to 3 digits")
	}
	if l.Match != "" {
		l.match, err = regexp.Compile(l.Match)
		if err != nil {
			return l.At("match").Errorf("match: %w", err)
		}
	}
	if l.RNPrefix != "" && !isRN(l.RNPrefix) {
		return l.At("rn_prefix").Errorf("rn_prefix: want hex digits")
	}
	if _, ok := delimiterOf(l.Delimiter); !ok && l.Delimiter != "" {
		return l.At("delimiter").Errorf("delimiter: want one character, or tab")
	}
	if _, err := textenc.NewReader(strings.NewReader(""), l.Encoding); err != nil {
		return l.At("encoding").Errorf("%w", err)
	}
	choose := func(key, value string, choices ...string) error {
		if value == "" || slices.Contains(choices, value) {
			return nil
		}
		return l.At(key).Errorf("%w", suggest.Unknown("value of "+key, value, choices))
	}
	for _, meaning := range slices.Sorted(maps.Values(l.Values)) {
		err = cmp.Or(err, choose("values", cmp.Or(meaning, "nothing"), effectNames...))
	}
	return cmp.Or(err,
		choose("syntax", l.Syntax, statementSyntax),
		choose("number_form", l.NumberForm, "national", "international"),
		choose("date_order", l.DateOrder, orderNames[:]...))
}

func (l *layout) readColumns() error {
	var m mapping
	if l.Columns == nil {
		return l.At("columns").Errorf("columns: want a map from headings to uses, or a list of uses")
	}
	for i, item := range l.Columns.Items {
		l.places = append(l.places, item.Text)
		if err := m.name(i, item.Text); err != nil {
			return item.Pos.Errorf("columns: %w", err)
		}
	}
	for i, pair := range l.Columns.Pairs {
		l.named = append(l.named, namedColumn{pair.Key, cmp.Or(pair.Value.Text, "-")})
		if err := m.name(i, pair.Value.Text); err != nil {
			return pair.Pos.Errorf("columns: %w", err)
		}
	}
	if !m.has(roleDN) || !m.has(roleRecipient) && !m.has(roleAction) && !l.Deletes {
		return l.At("columns").Errorf("columns must name dn and recipient_rn")
	}
	return nil
}

// defaults fills in the options that the user has left open.
func (l *layout) defaults(opts Options) Options {
	if opts.Numbers == "" || opts.Numbers == "auto" {
		opts.Numbers = l.NumberForm
	}
	if opts.DateOrder == "" || opts.DateOrder == "auto" {
		opts.DateOrder = l.DateOrder
	}
	values := make(map[string]string)
	for value, meaning := range l.Values {
		values[strings.ToLower(value)] = meaning
	}
	for value, meaning := range opts.Values {
		values[strings.ToLower(value)] = meaning
	}
	opts.Values = values
	return opts
}

// placesIn returns where a header has each named column, or -1.
func (l *layout) placesIn(header row) []int {
	at := make(map[string]int)
	for i, cell := range slices.Backward(header.cells) {
		if len(cell) <= longestName {
			at[nameKey(cell)] = i + 1
		}
	}
	places := make([]int, len(l.named))
	for i, column := range l.named {
		places[i] = at[nameKey(column.heading)] - 1
	}
	return places
}

// fits reports whether a row has every heading that the layout uses.
func (l *layout) fits(r row) bool {
	if len(l.named) == 0 || r.numericCells() > len(r.cells)/2 {
		return false
	}
	_, err := l.mapHeader(r)
	return err == nil
}

func (l *layout) mapHeader(header row) (mapping, error) {
	m := mapping{header: header, width: len(header.cells), rnPrefix: l.RNPrefix}
	for i, place := range l.placesIn(header) {
		column := l.named[i]
		switch {
		case place >= 0:
			_ = m.name(place, column.use) // readColumns has checked it
		case column.use != "-":
			return m, fmt.Errorf("found no header with the layout's column %q", column.heading)
		}
	}
	return m, nil
}

// recogniseHeader returns the shipped layout that one of the first rows fits with
// at most one of its headings missing, or else the zero layout.
func recogniseHeader(head []row) *layout {
	for _, r := range head {
		const fewestHeadings = 5
		if len(r.cells) < fewestHeadings || r.numericCells() > 0 {
			continue
		}
		for _, l := range shippedLayouts() {
			missing := slices.DeleteFunc(l.placesIn(r), func(place int) bool { return place >= 0 })
			if len(missing) <= 1 && l.fits(r) {
				return l
			}
		}
	}
	return new(layout)
}

// recogniseText returns the shipped layout whose pattern the start of a file matches, or nil.
func recogniseText(sample []byte) *layout {
	const searched = 4 << 10
	sample = sample[:min(len(sample), searched)]
	for _, l := range shippedLayouts() {
		if l.match == nil {
			continue
		}
		text := sample
		if l.Encoding != "" && !isUTF8(sample) {
			decoded, _ := textenc.NewReader(bytes.NewReader(sample), l.Encoding) // checkKeys has checked it
			text, _ = io.ReadAll(decoded)
		}
		if l.match.Match(text) {
			return l
		}
	}
	return nil
}

// isUTF8 allows for a sample that ends inside a character.
func isUTF8(sample []byte) bool {
	for cut := range min(len(sample)+1, utf8.UTFMax) {
		if rest := sample[len(sample)-cut:]; !utf8.FullRune(rest) && utf8.Valid(sample[:len(sample)-cut]) {
			return true
		}
	}
	return false
}
