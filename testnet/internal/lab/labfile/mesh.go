package labfile

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// Mesh joins every two of some nodes by a link, and every two that switch calls by circuits.
type Mesh struct {
	yamlfile.Source
	// Between is all of the lab's exchanges, MSCs, HLRs and NPDBs if it is empty.
	Between []Ref      `yaml:"between"`
	CICs    []CICRange `yaml:"cics,required"`
}

// pair is two nodes, the earlier in the file first.
type pair [2]*Node

func (l *Lab) pairOf(a, b *Node) pair {
	if slices.Index(l.Nodes, a) > slices.Index(l.Nodes, b) {
		a, b = b, a
	}
	return pair{a, b}
}

// expandMeshes turns meshes, and circuits between more than two nodes, into links and trunk groups.
// What the file gives for just two nodes wins.
func (l *Lab) expandMeshes() error {
	groups := l.Circuits
	l.Circuits = slices.DeleteFunc(slices.Clone(groups), func(c *Circuits) bool { return len(c.Between) > 2 })
	if len(l.Meshes) == 0 && len(l.Circuits) == len(groups) {
		return nil
	}
	j := joiner{lab: l, linked: map[pair]bool{}, trunked: map[pair]bool{}}
	for _, k := range l.Links {
		j.linked[j.pairNamed(k.From, k.To)] = true
	}
	for _, c := range l.Circuits {
		if len(c.Between) == 2 {
			j.trunked[j.pairNamed(c.Between[0], c.Between[1])] = true
		}
	}
	for _, c := range groups {
		if len(c.Between) <= 2 {
			continue
		}
		if err := j.eachPair(c.Between, SwitchCalls, c.Pos(), func(a, b Ref) error { return j.trunk(a, b, *c) }); err != nil {
			return err
		}
	}
	for _, m := range l.Meshes {
		if err := j.mesh(m); err != nil {
			return err
		}
	}
	return nil
}

// joiner adds the links and trunk groups that a lab does not have yet.
type joiner struct {
	lab             *Lab
	linked, trunked map[pair]bool
}

// pairNamed leaves an unknown name to be refused when its link or its circuits are resolved.
func (j *joiner) pairNamed(a, b Ref) pair {
	from, _ := j.lab.Node(a.Text)
	to, _ := j.lab.Node(b.Text)
	return j.lab.pairOf(from, to)
}

func (j *joiner) eachPair(refs []Ref, wanted Ability, at yamlfile.Pos, join func(a, b Ref) error) error {
	l := j.lab
	for i := range refs {
		b := &refs[i]
		if err := b.resolve(l, wanted); err != nil {
			return err
		}
		for _, a := range refs[:i] {
			if a.Node == b.Node {
				return b.Pos.Errorf("node %s is listed twice", b.Text)
			}
			if err := join(a, *b); err != nil {
				return err
			}
			if len(l.Links) > maxLinks || len(l.Circuits) > maxLinks {
				return at.Errorf("this makes more than %d links or trunk groups: use an STP, or a transit exchange", maxLinks)
			}
		}
	}
	return nil
}

func (j *joiner) mesh(m *Mesh) error {
	members := m.Between
	if !m.Has("between") {
		for _, n := range j.lab.Nodes {
			if !n.AtEdge() && !n.Can(Transfer) && n.HasPointCode() {
				members = append(members, Ref{written: written{n.Name, m.Pos()}})
			}
		}
	}
	return j.eachPair(members, anyNode, m.Pos(), func(a, b Ref) error {
		if a.Node.Can(ServeNPDB) && b.Node.Can(ServeNPDB) {
			return nil // they have nothing to say to each other
		}
		if err := j.link(a, b, m.Pos()); err != nil {
			return err
		}
		if !a.Node.Can(SwitchCalls) || !b.Node.Can(SwitchCalls) {
			return nil
		}
		return j.trunk(a, b, Circuits{Source: m.Source, CICs: m.CICs})
	})
}

func (j *joiner) link(from, to Ref, at yamlfile.Pos) error {
	ends := j.lab.pairOf(from.Node, to.Node)
	if j.linked[ends] {
		return nil
	}
	j.linked[ends] = true
	key := func(name string, r Ref) yamlfile.Pair {
		return yamlfile.Pair{Key: name, Pos: at, Value: &yamlfile.Node{Kind: yamlfile.Scalar, Pos: at, Text: r.Text}}
	}
	k := new(Link)
	j.lab.Links = append(j.lab.Links, k)
	return yamlfile.Decode(&yamlfile.Node{Kind: yamlfile.Map, Pos: at, Pairs: []yamlfile.Pair{key("from", from), key("to", to)}}, k)
}

func (j *joiner) trunk(a, b Ref, c Circuits) error {
	ends := j.lab.pairOf(a.Node, b.Node)
	if !j.trunked[ends] {
		j.trunked[ends], c.Between = true, []Ref{a, b}
		j.lab.Circuits = append(j.lab.Circuits, &c)
	}
	return nil
}
