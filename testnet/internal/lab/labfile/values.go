package labfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
)

// written is a value that cannot be read until the rest of the file is known.
type written struct {
	Text string
	Pos  yamlfile.Pos
}

func (w *written) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind != yamlfile.Scalar {
		return fmt.Errorf("expected a single value, found %s", n.Kind)
	}
	w.Text, w.Pos = n.Text, n.Pos
	return nil
}

// Number is a directory number or a prefix, typed in any of the usual ways. A last * makes it a block.
type Number struct {
	written
	Digits number.Digits
	Block  bool
}

func (n *Number) resolve(plan number.Plan) error {
	text, block := strings.CutSuffix(n.Text, "*")
	n.Block = block
	if block {
		return n.read(plan.ParsePrefix(text))
	}
	return n.read(plan.ParseDN(text))
}

// resolveAny is resolve for a whole number, which may be from abroad.
func (n *Number) resolveAny(plan number.Plan) error {
	return n.read(plan.ParseNumber(strings.TrimSuffix(n.Text, "*")))
}

func (n *Number) read(d number.Digits, err error) error {
	if err != nil {
		return n.Pos.Errorf("%w", err)
	}
	n.Digits = d
	return nil
}

// Ref names a node.
type Ref struct {
	written
	// Node is nil if no name was given.
	Node *Node
}

const anyNode Ability = 0

// resolve finds the node, which must have one of the abilities, unless that is anyNode.
func (r *Ref) resolve(l *Lab, wanted Ability) (err error) {
	if r.Text == "" && r.Pos == (yamlfile.Pos{}) {
		return nil
	}
	r.Node, err = l.Node(r.Text)
	if err != nil {
		return r.Pos.Errorf("%w", err)
	}
	if wanted != anyNode && !r.Node.Can(wanted) {
		return r.Pos.Errorf("node %s is of type %s, and one of type %s belongs here", r.Text, r.Node.Type, wanted.firstType())
	}
	return nil
}

func named[T any](kind, name string, all []*T, nameOf func(*T) string) (*T, error) {
	names := make([]string, len(all))
	for i, v := range all {
		names[i] = nameOf(v)
	}
	i, err := suggest.Index(kind, name, names)
	if err != nil {
		return nil, err
	}
	return all[i], nil
}

// prefix is digits that may be left empty.
type prefix struct{ number.Digits }

func (p *prefix) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind == yamlfile.Empty || n.Text == "none" {
		return nil
	}
	return yamlfile.Decode(n, &p.Digits)
}

// CICRange is written "1-31", or as one circuit.
type CICRange struct{ isup.Range }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *CICRange) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(strings.ReplaceAll(string(text), " ", ""), "-")
	if !isRange {
		to = from
	}
	first, err1 := strconv.ParseUint(from, 10, 16)
	last, err2 := strconv.ParseUint(to, 10, 16)
	if errors.Join(err1, err2) != nil || first > last {
		return fmt.Errorf("%q is not a circuit or a rising range of them, such as 1-31", text)
	}
	r.Range = isup.Range{First: isup.CIC(first), Last: isup.CIC(last)}
	return nil
}

// cause is written "14", or "26 ansi" for the ANSI coding standard.
type cause isup.Cause

func (c *cause) UnmarshalText(text []byte) error {
	number, ansi := strings.CutSuffix(strings.ToLower(string(text)), "ansi")
	value, err := strconv.ParseUint(strings.TrimSpace(number), 10, 7)
	if err != nil || value == 0 {
		return fmt.Errorf("%q is not a cause from 1 to 127, such as 14 or \"26 ansi\"", text)
	}
	*c = cause{Value: isup.CauseValue(value)}
	if ansi {
		c.Coding = isup.CodingANSI
	}
	return nil
}
