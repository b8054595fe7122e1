package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// arguments are the values that a use step gives a sequence's variables.
type arguments map[string]*yamlfile.Node

// use writes a sequence out: once, or once for each value under "each".
func (p *parser) use(n *yamlfile.Node, at mention) (steps []*step, err error) {
	keys := struct {
		Use  string    `yaml:"use"`
		At   mention   `yaml:"at"`
		With arguments `yaml:"with"`
		Each arguments `yaml:"each"`
	}{At: at, With: arguments{}}
	if err := yamlfile.Decode(n, &keys); err != nil {
		return nil, err
	}
	list := p.sequences[keys.Use]
	if list == nil {
		return nil, suggest.Unknown("sequence", keys.Use, slices.Sorted(maps.Keys(p.sequences)))
	}
	if n.Get("each") == nil {
		return p.steps(p.substitute(list, keys.With), keys.At)
	}
	each := n.Get("each").Pairs
	if len(each) != 1 {
		return nil, n.Pos.Errorf("each takes one variable with its values, such as {circuit: [$cic, $cic+3]}")
	}
	for _, value := range each[0].Value.Each() {
		args := arguments{}
		maps.Copy(args, keys.With)
		args[each[0].Key] = value
		more, err := p.steps(p.substitute(list, args), keys.At)
		if err != nil {
			return nil, err
		}
		steps = append(steps, more...)
	}
	return steps, nil
}

// substitute returns n with the arguments in place of the values that are one of their variables, alone or in a sum.
// What it copies counts against the file's limit, which the next step checks.
func (p *parser) substitute(n *yamlfile.Node, args arguments) *yamlfile.Node {
	if len(args) == 0 || p.copied > maxCopied {
		return n
	}
	p.copied++
	if n.Kind == yamlfile.Scalar {
		return args.value(n)
	}
	out := &yamlfile.Node{Kind: n.Kind, Pos: n.Pos}
	for _, item := range n.Items {
		out.Items = append(out.Items, p.substitute(item, args))
	}
	for _, pair := range n.Pairs {
		pair.Value = p.substitute(pair.Value, args)
		out.Pairs = append(out.Pairs, pair)
	}
	return out
}

func (args arguments) value(n *yamlfile.Node) *yamlfile.Node {
	if name := nameIn(n.Text); n.Text == "$"+name {
		return cmp.Or(args[name], n)
	}
	parts := sum.FindStringSubmatch(n.Text)
	if parts == nil || args[parts[1]] == nil {
		return n
	}
	more, _ := strconv.Atoi(parts[2] + parts[3]) // the pattern has seen to that, here and below
	base := args[parts[1]].Text
	if inner := sum.FindStringSubmatch(base); inner != nil {
		first, _ := strconv.Atoi(inner[2] + inner[3])
		base, more = "$"+inner[1], first+more
	}
	text := fmt.Sprintf("%s%+d", base, more)
	if literal, err := strconv.Atoi(base); err == nil {
		text = strconv.Itoa(literal + more)
	}
	return &yamlfile.Node{Kind: yamlfile.Scalar, Pos: n.Pos, Text: text}
}
