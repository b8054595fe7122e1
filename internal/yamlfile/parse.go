// Package yamlfile reads the YAML that people write by hand. Every scalar stays
// text until its field's type reads it, so 01099 keeps its zero; unknown keys
// are errors; and every error names its file and line.
package yamlfile

import (
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/internal/textenc"
)

// Pos is a place in a file, or a flag.
type Pos = filepos.Pos

// Error is a fault in a file.
type Error = filepos.Error

// Kind is the shape of a Node.
type Kind uint8

// The shapes.
const (
	Empty Kind = iota
	Scalar
	List
	Map
)

func (k Kind) String() string {
	return [...]string{"nothing", "a single value", "a list", "keys with values"}[k]
}

// Node is a YAML value, with aliases and merges resolved.
type Node struct {
	Kind Kind
	Pos  Pos
	// Text is a scalar's text, as it was written.
	Text string
	// Items are a list's.
	Items []*Node
	// Pairs are a map's, in order.
	Pairs []Pair

	size int // nodes in this tree
}

// Pair is a key, the key's place and its value.
type Pair struct {
	Key   string
	Pos   Pos
	Value *Node
}

// Get returns the value of a map's key, or nil.
func (n *Node) Get(key string) *Node {
	if i := slices.IndexFunc(n.Pairs, func(p Pair) bool { return p.Key == key }); i >= 0 {
		return n.Pairs[i].Value
	}
	return nil
}

// Parse reads a file's one document. name is for errors.
func Parse(name string, data []byte) (*Node, error) {
	whole := Pos{File: name}
	if len(data) > MaxSize {
		return nil, whole.Errorf("the file is larger than %d MiB", MaxSize>>20)
	}
	data, err := textenc.ToUTF8(data)
	legacy := errors.Is(err, textenc.ErrNotUTF8)
	if err != nil && !legacy {
		return nil, whole.Errorf("%w", err)
	}
	if err := checkMarks(name, data); err != nil {
		return nil, err
	}
	// Text pasted from a web page has no-break spaces, which look like spaces and which YAML takes for letters.
	tokens := tokenize(strings.ReplaceAll(string(data), "\u00a0", " "))
	for _, t := range tokens { // a code page does no harm in comments
		if legacy && t.Type != token.CommentType && strings.ContainsRune(t.Value, utf8.RuneError) {
			return nil, Pos{File: name, Line: t.Position.Line}.Errorf("%w: save the file as UTF-8", textenc.ErrNotUTF8)
		}
	}
	if err := checkShape(name, tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0)
	if err != nil {
		if e, ok := errors.AsType[yaml.Error](err); ok && e.GetToken() != nil {
			return nil, Pos{File: name, Line: e.GetToken().Position.Line}.Errorf("not valid YAML: %s", e.GetMessage())
		}
		return nil, whole.Errorf("not valid YAML: %w", err)
	}
	b := builder{file: name, anchors: map[string]*Node{}}
	var root *Node
	for _, doc := range file.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if root != nil {
			return nil, b.pos(doc.Body).Errorf("a second YAML document starts here; a file holds one")
		}
		root, err = b.node(doc.Body)
		if err != nil {
			return nil, err
		}
	}
	if root == nil || root.Kind == Empty {
		return nil, whole.Errorf("the file is empty")
	}
	return root, nil
}

// builder turns the parser's tree into Nodes.
type builder struct {
	file    string
	anchors map[string]*Node
}

func (b *builder) pos(n ast.Node) Pos {
	if t := n.GetToken(); t != nil {
		return Pos{File: b.file, Line: t.Position.Line}
	}
	return Pos{File: b.file}
}

func (b *builder) node(n ast.Node) (*Node, error) {
	if n == nil {
		return &Node{Pos: Pos{File: b.file}, size: 1}, nil
	}
	out := &Node{Pos: b.pos(n), size: 1}
	switch n := n.(type) {
	case *ast.NullNode:
	case *ast.TagNode:
		return b.node(n.Value)
	case *ast.AnchorNode:
		value, err := b.node(n.Value)
		b.anchors[n.Name.GetToken().Value] = value
		return value, err
	case *ast.AliasNode:
		name := n.Value.GetToken().Value
		if b.anchors[name] == nil {
			return nil, out.Pos.Errorf("*%s names no anchor; put text that starts with * in quotes", name)
		}
		return b.anchors[name], nil
	case *ast.SequenceNode:
		return out, b.list(out, n.Values)
	case *ast.MappingNode:
		return out, b.pairs(out, n.Values)
	case *ast.MappingValueNode:
		return out, b.pairs(out, []*ast.MappingValueNode{n})
	case *ast.LiteralNode:
		out.Kind, out.Text = Scalar, n.Value.Value
	case ast.ScalarNode:
		out.Kind, out.Text = Scalar, n.GetToken().Value
	default:
		return nil, out.Pos.Errorf("this kind of YAML (%s) has no meaning here", n.Type())
	}
	return out, nil
}

func (b *builder) child(parent *Node, n ast.Node) (*Node, error) {
	child, err := b.node(n)
	if err != nil {
		return nil, err
	}
	parent.size += child.size
	if parent.size > maxNodes {
		return nil, parent.Pos.Errorf("more than %d values, with aliases expanded", maxNodes)
	}
	return child, nil
}

func (b *builder) list(out *Node, items []ast.Node) error {
	out.Kind = List
	for _, item := range items {
		child, err := b.child(out, item)
		if err != nil {
			return err
		}
		out.Items = append(out.Items, child)
	}
	return nil
}

func (b *builder) pairs(out *Node, pairs []*ast.MappingValueNode) error {
	out.Kind = Map
	var merged []*Node
	seen := map[string]bool{}
	for _, p := range pairs {
		value, err := b.child(out, p.Value)
		if err != nil {
			return err
		}
		if p.Key.IsMergeKey() {
			merged = append(merged, value.Each()...)
			continue
		}
		key, err := b.node(p.Key)
		if err != nil {
			return err
		}
		if key.Kind != Scalar {
			return key.Pos.Errorf("a key must be a word, not %s", key.Kind)
		}
		if seen[key.Text] {
			return key.Pos.Errorf("key %q is given twice", key.Text)
		}
		seen[key.Text] = true
		out.Pairs = append(out.Pairs, Pair{key.Text, key.Pos, value})
	}
	for _, m := range merged {
		if m.Kind != Map {
			return out.Pos.Errorf("<< merges keys with values, not %s", m.Kind)
		}
		for _, p := range m.Pairs {
			if !seen[p.Key] {
				seen[p.Key], out.Pairs = true, append(out.Pairs, p)
			}
		}
	}
	return nil
}

// Each returns a list's items. Any other value counts as a list of one, and nothing as a list of none.
func (n *Node) Each() []*Node {
	if n.Kind == List || n.Kind == Empty {
		return n.Items
	}
	return []*Node{n}
}
