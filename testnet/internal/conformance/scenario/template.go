package scenario

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// maxWait is the longest time that a step may name.
const maxWait = time.Hour

var (
	variableUse = regexp.MustCompile(`\$(?:\$|\{\w*\}|\w*)`)
	sum         = regexp.MustCompile(`^\$(\w+) ?([+-]) ?(\d{1,9})$`)
)

// template is a value that may hold variables: $name, ${name}, or $name+3 alone.
type template struct {
	text string
	pos  yamlfile.Pos
}

// values are those of a case's variables.
type values map[string]string

func nameIn(use string) string { return strings.Trim(use, "${}") }

// checked reads a template. One without variables is checked at once, and any other when it is used.
func (p *parser) checked(n *yamlfile.Node, check func(string) error) (*template, error) {
	if n.Kind != yamlfile.Scalar {
		return nil, n.Pos.Errorf("expected a single value, found %s", n.Kind)
	}
	t, literal := &template{n.Text, n.Pos}, true
	for _, use := range variableUse.FindAllString(n.Text, -1) {
		if use == "$$" {
			continue
		}
		literal = false
		switch name := nameIn(use); {
		case p.kept[name]:
		case isBuiltinVariable(name) || slices.Contains(p.given, name):
			p.mentions.variables = append(p.mentions.variables, mention{name, n.Pos})
		default:
			known := slices.Concat(slices.Sorted(maps.Keys(p.kept)), p.given, variableNames())
			return nil, n.Pos.Errorf("%w", suggest.Unknown("variable", name, known))
		}
	}
	if literal {
		text, _ := t.fill(nil) // it has nothing that could be missing
		if err := check(text); err != nil {
			return nil, n.Pos.Errorf("%w", err)
		}
	}
	return t, nil
}

func (p *parser) duration(n *yamlfile.Node) (*template, error) {
	t, err := p.checked(n, reads(parseDuration))
	p.mentions.waits = append(p.mentions.waits, t)
	return t, err
}

// fill returns the text with its variables' values. A nil template is empty.
func (t *template) fill(v values) (string, error) {
	if t == nil {
		return "", nil
	}
	if parts := sum.FindStringSubmatch(t.text); parts != nil {
		base, err := strconv.ParseInt(v[parts[1]], 10, 62)
		if err != nil {
			return "", t.pos.Errorf("cannot work out %s: $%s is %q, which is not a number", t.text, parts[1], v[parts[1]])
		}
		more, _ := strconv.ParseInt(parts[2]+parts[3], 10, 64) // the pattern has seen to that
		width := 0
		if strings.HasPrefix(v[parts[1]], "0") {
			width = len(v[parts[1]]) // a telephone number keeps its zeros
		}
		return fmt.Sprintf("%0*d", width, base+more), nil
	}
	return variableUse.ReplaceAllStringFunc(t.text, func(use string) string {
		if use == "$$" {
			return "$"
		}
		return v[nameIn(use)]
	}), nil
}

// fillAs fills a template in, and reads the result.
func fillAs[T any](t *template, v values, read func(string) (T, error)) (value T, err error) {
	text, err := t.fill(v)
	if err != nil || t == nil {
		return value, err
	}
	value, err = read(text)
	if err != nil {
		return value, t.pos.Errorf("%w", err)
	}
	return value, nil
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 || d > maxWait {
		return 0, fmt.Errorf("%q is not a length of time of up to an hour, with its unit, such as 500ms or 20s", text)
	}
	return d, nil
}
