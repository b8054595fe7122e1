package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/number"
)

// rnReader reads RNs, or carriers that stand for them.
type rnReader struct {
	carriers map[string]number.Digits
	mapped   map[number.Digits]bool
}

func newRNReader(carriers map[string]number.Digits) rnReader {
	r := rnReader{make(map[string]number.Digits), make(map[number.Digits]bool)}
	for name, rn := range carriers {
		r.mapped[rn] = true
		r.carriers[carrierKey(name)] = rn
		for text := range textenc.Readings(name) {
			r.carriers[carrierKey(text)] = rn
		}
	}
	return r
}

// carrierKey makes SKT equal to skt, and 007 to 7, and leaves out quotation marks.
func carrierKey(name string) string {
	if strings.ToValidUTF8(name, "") != name {
		return name
	}
	return strings.TrimLeft(strings.ToLower(norm.NFKC.String(strings.ReplaceAll(name, `"`, ""))), "0")
}

// read takes a cell as a carrier if it can. Given carriers, it takes another
// value as an RN only if the column's name or the map says that it is one, so
// that an id missing from the map cannot pass as an RN.
func (r *rnReader) read(cell string, holdsRN bool) (number.Digits, error) {
	if cell == "" {
		return number.Digits{}, nil
	}
	if len(r.carriers) == 0 {
		if rn, err := number.Parse(cell); err == nil {
			return rn, nil
		}
		return inAnyCodePage(cell, parseRN)
	}
	if rn, ok := r.carriers[carrierKey(cell)]; ok {
		return rn, nil
	}
	return inAnyCodePage(cell, func(text string) (number.Digits, error) {
		if rn, ok := r.carriers[carrierKey(text)]; ok {
			return rn, nil
		}
		if rn, err := parseRN(text); err == nil && (holdsRN || r.mapped[rn]) {
			return rn, nil
		}
		return number.Digits{}, fmt.Errorf("the carrier %.40q is not in --carriers", text)
	})
}

// absent matches the ways of writing that a field has no value.
var absent = regexp.MustCompile(`(?i)^(-*|n/a|nan|nat|null|none|\\N|0000-00-00( 00:00:00)?)$`)

func parseRN(text string) (number.Digits, error) {
	if absent.MatchString(text) {
		return number.Digits{}, nil
	}
	rn, err := number.Parse(text)
	if err == nil {
		return rn, nil
	}
	plain, err := number.Unformat(text)
	if errors.Is(err, number.ErrRounded) {
		return rn, fmt.Errorf("a spreadsheet has rewritten the RN as %s: save the column as text and export it again", text)
	}
	if groupedRN.MatchString(plain) {
		plain = strings.NewReplacer("-", "", " ", "").Replace(plain)
	}
	rn, err = number.Parse(plain)
	if err != nil || rn.IsZero() {
		return rn, fmt.Errorf("%.40q is not an RN of 1 to 15 hex digits; if it is a carrier, give its RN with --carriers", text)
	}
	return rn, nil
}

// groupedRN matches an RN that is written like a telephone number: 202-555-0100.
var groupedRN = regexp.MustCompile(`^\d{3,}([- ]\d{3,})+$`)

func isRN(cell string) bool {
	_, err := number.Parse(cell)
	return err == nil
}

const maxCarrierBytes = 1 << 20

var carrierLine = regexp.MustCompile(`^(.+?)\s*[,;\t|=: ]\s*([^,;\t|=: ]+)[,;\t| ]*$`)

// kamailioName matches a line of Kamailio's list of names, such as "D012 Second Network": the id 012 has the RN D012.
var kamailioName = regexp.MustCompile(`^D(\d{3})[ \t]+[^,;\t|=: ]`)

// ReadCarriers reads lines of a carrier's name or id, a delimiter and its RN.
// The first may be a header.
func ReadCarriers(r io.Reader, codePage string) (map[string]number.Digits, error) {
	limited := &io.LimitedReader{R: r, N: maxCarrierBytes + 1}
	decoded, err := textenc.NewReader(limited, codePage)
	if err != nil {
		return nil, err
	}
	carriers, seen := make(map[string]number.Digits), make(map[string]number.Digits)
	lines, first := newTextTable(decoded, 0), true
	for {
		text, err := lines.readLine()
		text = strings.TrimSpace(text)
		switch {
		case limited.N == 0:
			return nil, fmt.Errorf("it is larger than %d bytes", maxCarrierBytes)
		case errors.Is(err, io.EOF) && len(carriers) == 0:
			return nil, errors.New("it names no carrier: want lines such as 12,1403")
		case errors.Is(err, io.EOF):
			return carriers, nil
		case err != nil:
			return nil, err
		case strings.Trim(text, delimiters) == "" || text[0] == '#':
			continue
		}
		name, rn, err := parseCarrier(text)
		header := first && err != nil
		first = false
		if header {
			continue
		}
		if earlier, ok := seen[carrierKey(name)]; err == nil && ok && earlier != rn {
			err = fmt.Errorf("the carrier %q has both the RNs %s and %s", name, earlier, rn)
		}
		if err != nil {
			return nil, atLine(lines.line, err)
		}
		carriers[name], seen[carrierKey(name)] = rn, rn
	}
}

func parseCarrier(line string) (name string, rn number.Digits, err error) {
	if m := carrierLine.FindStringSubmatch(line); m != nil {
		name = tidy(strings.Trim(m[1], `"`))
		rn, err = number.Parse(tidy(strings.Trim(m[2], `"`)))
	}
	isPair := err == nil
	if m := kamailioName.FindStringSubmatch(line); m != nil && (!isPair || name != "D"+m[1]) {
		return m[1], number.MustParse("D" + m[1]), nil
	}
	if err != nil || rn.IsZero() || rn.Len() > number.MaxNumber {
		return "", rn, fmt.Errorf("%.60q is not a carrier and an RN of 1 to 15 hex digits", line)
	}
	return name, rn, nil
}
