// Package scenario reads conformance scenarios, and plays them against a device.
//
// A [Case] is bound to a lab by casting: its role gives the parts of the device's
// neighbours, and the lab gives its variables their values. A testbed then holds the
// links to the device, and a player takes the steps. The neighbours are scripted
// message by message, with none of portlab's own procedures behind them, so what a
// case expects comes from its file and the profile alone.
package scenario

import (
	"cmp"
	"errors"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// Version is the newest version of the format.
const Version = 1

const (
	maxCases = 5000 // in a file
	maxName  = 200
)

var errLabFile = errors.New("this is a lab file, not a scenario: give it with --lab")

// Case is one test.
type Case struct {
	// Name starts with the suite's, as in "np/donor/qor-release".
	Name, Suite string
	// Title says in a line what must happen.
	Title string
	Pos   yamlfile.Pos
	// Q784 has the numbers of the tests of ITU-T Q.784.1 that the case stands for.
	Q784 []string

	// ground is that of the steps that name none, and needs are features that a device may lack.
	ground   ground
	needs    []string
	role     role
	when     conditions
	link     linkState
	steps    []*step
	mentions mentions
}

// Ground returns what the case's expectations rest on, unless a step says otherwise. It is empty if the file names none.
func (c *Case) Ground() string { return c.ground.String() }

// Role returns the part that the device plays.
func (c *Case) Role() string { return string(c.role) }

// mention is a name in a file, of a node, a variable or an action.
type mention struct {
	name string
	pos  yamlfile.Pos
}

// UnmarshalNode implements yamlfile.Unmarshaler.
func (m *mention) UnmarshalNode(n *yamlfile.Node) error {
	m.pos = n.Pos
	return yamlfile.Decode(n, &m.name)
}

// mentions are what a case's steps need from the lab.
type mentions struct {
	// scripted are the nodes that send and expect, and allowed those that only allow steps name.
	scripted, allowed []mention
	variables         []mention
	actions           []*action
	faults            []*step
	// waits are the times that the steps name.
	waits []*template
	// guards has the nodes and the variables that only steps with conditions need.
	guards []guard
	// continuity says that a step expects or allows COT.
	continuity bool
	// sip says that a step speaks SIP, and sipCalls that one does so on a trunk. overSIP has the nodes that send or expect it.
	sip, sipCalls bool
	overSIP       []mention
}

func (m *mentions) uses(variable string) bool {
	return slices.ContainsFunc(m.variables, func(v mention) bool { return v.name == variable })
}

// setting holds the keys that a file gives as the defaults of its cases.
type setting struct {
	Role   role       `yaml:"role"`
	When   conditions `yaml:"when"`
	Link   linkState  `yaml:"link"`
	Ground ground     `yaml:"ground"`
}

type fileKeys struct {
	setting
	Version   int                       `yaml:"version"`
	Suite     string                    `yaml:"suite"`
	Include   []mention                 `yaml:"include"`
	Sequences map[string]*yamlfile.Node `yaml:"sequences"`
	Cases     []*yamlfile.Node          `yaml:"cases"`
}

type caseKeys struct {
	setting
	Name  string         `yaml:"name,required"`
	Title string         `yaml:"title"`
	Q784  []string       `yaml:"q784"`
	Needs []string       `yaml:"needs"`
	Steps *yamlfile.Node `yaml:"steps,required"`
}

func parseKeys(name string, data []byte) (*fileKeys, error) {
	root, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	if root.Get("nodes") != nil && root.Get("cases") == nil {
		return nil, yamlfile.Pos{File: name}.Errorf("%w", errLabFile)
	}
	if err := yamlfile.CheckVersion(root, "scenario file", Version); err != nil {
		return nil, err
	}
	keys := &fileKeys{setting: setting{Link: linkActive}, Sequences: map[string]*yamlfile.Node{}}
	if err := yamlfile.Decode(root, keys); err != nil {
		return nil, err
	}
	switch {
	case len(keys.Cases) == 0 && len(keys.Sequences) == 0:
		return nil, root.Pos.Errorf("the scenario file has no cases")
	case len(keys.Cases) > maxCases:
		return nil, root.Pos.Errorf("a scenario file has at most %d cases", maxCases)
	}
	return keys, nil
}

// parse reads a file's cases. read is for the files that it includes.
func parse(name string, data []byte, read reader, given []string) ([]*Case, error) {
	file, err := parseKeys(name, data)
	if err != nil {
		return nil, err
	}
	if err := file.include(name, read); err != nil {
		return nil, err
	}
	file.Suite = cmp.Or(file.Suite, strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
	budget := maxStepsInFile
	cases := make([]*Case, len(file.Cases))
	for i, n := range file.Cases {
		cases[i], err = file.parseCase(n, given, &budget)
		if err != nil {
			return nil, err
		}
		if j := slices.IndexFunc(cases[:i], func(c *Case) bool { return c.Name == cases[i].Name }); j >= 0 {
			return nil, n.Pos.Errorf("there is already a case named %s (line %d)", cases[i].Name, cases[j].Pos.Line)
		}
	}
	return cases, nil
}

// include adds other files' sequences, where the file has none of that name.
func (f *fileKeys) include(name string, read reader) error {
	for _, included := range f.Include {
		place := path.Join(path.Dir(filepath.ToSlash(name)), included.name)
		if filepath.IsAbs(included.name) {
			place = included.name
		}
		data, err := read(place)
		if err != nil {
			return included.pos.Errorf("cannot include %s: %w", place, cause(err))
		}
		other, err := parseKeys(place, data)
		if err != nil {
			return err
		}
		maps.Copy(other.Sequences, f.Sequences)
		f.Sequences = other.Sequences
	}
	return nil
}

func (f *fileKeys) parseCase(n *yamlfile.Node, given []string, budget *int) (*Case, error) {
	keys := caseKeys{setting: f.setting}
	keys.When = maps.Clone(f.When)
	if err := yamlfile.Decode(n, &keys); err != nil {
		return nil, err
	}
	c := &Case{
		Name: f.Suite + "/" + keys.Name, Suite: f.Suite, Title: keys.Title, Pos: n.Pos,
		role: keys.Role, when: keys.When, link: keys.Link, ground: keys.Ground, needs: keys.Needs, Q784: keys.Q784,
	}
	for _, number := range c.Q784 {
		if !isQ784(number) {
			return nil, n.Get("q784").Pos.Errorf("Q.784.1 has no test numbered %q", number)
		}
	}
	switch {
	case keys.Name == "" || len(c.Name) > maxName || strings.ContainsFunc(c.Name, unicode.IsControl):
		return nil, n.Pos.Errorf("a case's name, with its suite's, is one line of up to %d bytes", maxName)
	case c.role == "":
		return nil, n.Pos.Errorf("case %s has no role: say which part the device plays, one of %s", c.Name, strings.Join(roleNames, ", "))
	case c.link != linkActive && !c.role.onLink():
		return nil, n.Pos.Errorf("key \"link\" is for the roles gateway, asp and m2pa")
	}
	p := parser{role: c.role, sequences: f.Sequences, given: given, kept: map[string]bool{}, mentions: &c.mentions, budget: budget, ground: c.ground}
	var err error
	c.steps, err = p.steps(keys.Steps, mention{})
	if err != nil {
		return nil, err
	}
	if !expects(c.steps) {
		return nil, n.Pos.Errorf("case %s expects nothing, so it could never fail: give it an expect or a silence step, whichever branch it takes", c.Name)
	}
	return c, nil
}

// expects reports whether every way through the steps checks something.
func expects(steps []*step) bool {
	return slices.ContainsFunc(steps, func(s *step) bool {
		lax := func(branch []*step) bool { return !expects(branch) }
		return s.verb == verbExpect && !s.optional || s.verb == verbSilence || s.verb == verbAnyOrder || s.verb == verbSkip || s.verb == verbDeviates ||
			s.verb == verbNPStatus || s.verb == verbEither && !slices.ContainsFunc(s.branches, lax)
	})
}
