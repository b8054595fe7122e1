package labfile

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// Centre holds the keys of the neutral centre, but for its data.
type Centre struct {
	Secret
	HTTP string `yaml:"http"`
	// URL is where other processes reach it, if that is not at HTTP.
	URL    string        `yaml:"url"`
	TLS    CentreTLS     `yaml:"tls"`
	Limits PortingLimits `yaml:"limits"`
	Notice time.Duration `yaml:"notice"`
	Feed   CentreFeed    `yaml:"feed"`
}

// CentreTLS has the PEM files of the centre's API and its own feed. Only the centre reads Cert and Key, and only its clients CA.
type CentreTLS struct {
	yamlfile.Source
	Cert string `yaml:"cert"`
	Key  string `yaml:"key"`
	CA   string `yaml:"ca"`
}

// CentreTLS returns those files, with their paths resolved.
func (l *Lab) CentreTLS() tlsconf.Files {
	t := l.Centre.Centre.TLS
	return tlsconf.Files{Cert: l.optionalPath(t.Cert), Key: l.optionalPath(t.Key), CA: l.optionalPath(t.CA)}
}

func (l *Lab) optionalPath(name string) string {
	if name == "" {
		return ""
	}
	return l.Path(name)
}

// PortingLimits are how long the centre waits.
type PortingLimits struct {
	yamlfile.Source
	StepTimes
	Retraction time.Duration `yaml:"retraction"`
}

// StepTimes has a time for each step that an operator owes.
type StepTimes struct {
	Answer  time.Duration `yaml:"answer"`
	Confirm time.Duration `yaml:"confirm"`
	PortOut time.Duration `yaml:"port_out"`
	PortIn  time.Duration `yaml:"port_in"`
}

// Secret is a token, written out or named as a variable of the environment.
type Secret struct {
	Token    written `yaml:"token"`
	TokenEnv written `yaml:"token_env"`
}

// Value returns the token, which is empty if the file gives none.
func (s *Secret) Value() (string, error) { return value(s.Token.Text, s.TokenEnv) }

// FeedAccess says how to reach an outside NATS cluster.
type FeedAccess struct {
	yamlfile.Source
	Secret
	URLs        []string `yaml:"url"`
	User        string   `yaml:"user"`
	Password    string   `yaml:"password"`
	PasswordEnv written  `yaml:"password_env"`
	Credentials string   `yaml:"credentials"`
	CA          string   `yaml:"ca"`
	Cert        string   `yaml:"cert"`
	Key         string   `yaml:"key"`
}

// CentreFeed says where the centre publishes.
type CentreFeed struct {
	FeedAccess
	Listen   string `yaml:"listen"`
	Keep     int    `yaml:"keep"`
	Replicas int    `yaml:"replicas"`
	MaxBytes int64  `yaml:"max_bytes"`
	Memory   bool   `yaml:"memory"`
}

// value returns a secret that is written out, or named as a variable, which must then be set.
func value(text string, variable written) (string, error) {
	text = cmp.Or(text, os.Getenv(variable.Text))
	if text == "" && variable.Text != "" {
		return "", variable.Pos.Errorf("the variable %s is not set", variable.Text)
	}
	return text, nil
}

// Access returns the settings, with paths and variables resolved.
func (l *Lab) Access(f *FeedAccess) (npdbsvc.FeedAccess, error) {
	token, tokenErr := f.Value()
	password, passwordErr := value(f.Password, f.PasswordEnv)
	return npdbsvc.FeedAccess{
		URL: strings.Join(f.URLs, ","), User: f.User, Password: password, Token: token,
		Credentials: l.optionalPath(f.Credentials), CA: l.optionalPath(f.CA), Cert: l.optionalPath(f.Cert), Key: l.optionalPath(f.Key),
	}, cmp.Or(tokenErr, passwordErr)
}

// Local holds the keys that make an NPDB follow the centre.
type Local struct {
	Centre Ref           `yaml:"centre"`
	Feed   FeedAccess    `yaml:"feed"`
	MaxAge time.Duration `yaml:"max_age"`
	Audit  struct {
		Every  time.Duration `yaml:"every,required"`
		Repair bool          `yaml:"repair"`
	} `yaml:"audit"`
}

// IsLocal reports whether the node is an NPDB that follows the centre.
func (n *Node) IsLocal() bool { return n.Local.Centre.Node != nil }

// Agent says how a network's side of porting orders is played.
type Agent struct {
	yamlfile.Source
	Secret
	// External leaves the steps to the user's own system.
	External bool         `yaml:"external"`
	Bill     uint32       `yaml:"bill"`
	MaxBill  *uint32      `yaml:"max_bill"`
	Rules    []*AgentRule `yaml:"rules"`
	Delays   StepTimes    `yaml:"delays"`
}

// AgentRule is a donor's answer for a number or a block.
type AgentRule struct {
	yamlfile.Source
	Number Number  `yaml:"number,required"`
	Refuse string  `yaml:"refuse"`
	Bill   *uint32 `yaml:"bill"`
}

func centreKeys(n *Node) []any { return []any{&n.Identity, &n.Database.Content, &n.Centre} }

// CentreAddress returns where the centre listens when a client is in another process.
func (l *Lab) CentreAddress() string {
	address := l.Centre.Centre.HTTP
	if address != "" && !strings.Contains(address, ":") {
		return ":" + address
	}
	return cmp.Or(address, fmt.Sprintf("%s:%d", loopback, int(l.BasePort)+len(l.Links)+l.Centre.Index))
}

// CentreClient returns a client for a centre in another process, with a network's token, or for nil the administrator's.
func (l *Lab) CentreClient(net *Network, log *slog.Logger) (*npdbsvc.CentreClient, error) {
	secret, at, owner := &l.Centre.Centre.Secret, l.Centre.Pos(), "node "+l.Centre.Name
	if net != nil {
		secret, at, owner = &net.Agent.Secret, net.At("agent"), "the agent of network "+net.Name
	}
	token, err := secret.Value()
	if err != nil {
		return nil, err
	} else if token == "" {
		return nil, at.Errorf("the centre is in another process, so %s needs a token or token_env", owner)
	}
	address := cmp.Or(l.Centre.Centre.URL, strings.TrimPrefix(l.CentreAddress(), "http://"))
	if l.Centre.Has("tls") && !strings.Contains(address, "://") {
		address = "https://" + address
	}
	client, err := npdbsvc.CentreAccess{URL: address, Token: token, CA: l.CentreTLS().CA, Logger: log}.Client()
	if err != nil {
		return nil, l.Centre.Pos().Errorf("%w", err)
	}
	return client, nil
}

func (l *Lab) resolvePorting(o Overrides) error {
	for _, n := range l.Nodes {
		if n.Can(RunPorting) && l.Centre != nil {
			return n.Pos().Errorf("a lab has one centre, and that is %s (line %d)", l.Centre.Name, l.Centre.Pos().Line)
		} else if n.Can(RunPorting) {
			l.Centre = n
		}
		if err := l.resolveLocal(n); err != nil {
			return err
		}
	}
	if err := l.resolvePoolLocals(); err != nil {
		return err
	}
	for _, net := range l.Networks {
		if err := l.resolveAgent(net); err != nil {
			return err
		}
	}
	if l.Centre == nil && o.Centre {
		return l.addCentre()
	} else if l.Centre == nil {
		return nil
	}
	return cmp.Or(l.checkCentre(), l.checkTokens())
}

func (l *Lab) resolveLocal(n *Node) error {
	if err := n.Local.Centre.resolve(l, RunPorting); err != nil {
		return err
	}
	switch {
	case !n.IsLocal() && n.Can(ServeNPDB) && (n.Has("audit") || n.Has("feed")):
		return n.Pos().Errorf("audit and feed are for a local, so node %s needs the key centre", n.Name)
	case !n.IsLocal() && n.Has("max_age"):
		return n.At("max_age").Errorf("max_age is for a local, so node %s needs the key centre", n.Name)
	case !n.IsLocal():
		return nil
	case n.Has("max_age") && n.Local.MaxAge < time.Second:
		return n.At("max_age").Errorf("max_age must be 1s or more, since a local hears from the centre four times a second")
	case n.Has("data") || n.Has("records"):
		return n.At("centre").Errorf("node %s gets its records from the centre, so give data and records to that", n.Name)
	case n.External:
		return n.At("centre").Errorf("node %s is external, so portlab cannot keep it on the feed", n.Name)
	}
	return nil
}

func (l *Lab) resolveAgent(net *Network) error {
	const maxReason = 200
	for _, r := range net.Agent.Rules {
		if err := r.Number.resolve(l.Plan); err != nil {
			return err
		}
		n := r.Number
		switch {
		case !n.Block && n.Digits.Len() < int(l.NumberLength):
			return n.Pos.Errorf("%s is shorter than number_length, %d; write a block as %[1]s*", n.Digits, l.NumberLength)
		case strings.TrimSpace(r.Refuse) == "" && (r.Bill == nil || r.Has("refuse")):
			return r.Pos().Errorf("a rule gives a bill, or a reason to refuse")
		case len(r.Refuse) > maxReason || strings.ContainsFunc(r.Refuse, unicode.IsControl):
			return r.At("refuse").Errorf("a reason is one line of up to %d bytes", maxReason)
		}
	}
	return nil
}

func (l *Lab) checkCentre() error {
	c := l.Centre
	for _, k := range l.Links {
		if k.Other(c) != nil {
			return k.Pos().Errorf("%s is the centre, which is reached by HTTP and has no links", c.Name)
		}
	}
	limits := c.Centre.Limits
	for key, d := range map[string]time.Duration{
		"answer": limits.Answer, "confirm": limits.Confirm, "port_out": limits.PortOut, "port_in": limits.PortIn, "retraction": limits.Retraction,
	} {
		if d == 0 && limits.Has(key) {
			return limits.At(key).Errorf("the limit %s must be longer than 0", key)
		}
	}
	if t := c.Centre.TLS; (t.Cert == "") != (t.Key == "") {
		return c.At("tls").Errorf("cert and key go together")
	}
	if c.External && c.Centre.URL+c.Centre.HTTP == "" {
		return c.Pos().Errorf("the centre %s is external, so it needs its url", c.Name)
	}
	return nil
}

func (l *Lab) checkTokens() error {
	secrets := []*Secret{&l.Centre.Centre.Secret}
	for _, net := range l.Networks {
		secrets = append(secrets, &net.Agent.Secret)
	}
	lines := map[string]int{}
	for _, s := range secrets {
		at := cmp.Or(s.Token.Pos, s.TokenEnv.Pos)
		if s.Token.Text != "" && s.TokenEnv.Text != "" {
			return at.Errorf("give token or token_env, not both")
		}
		token, _ := s.Value() // a process need not have the others' variables
		line, twice := lines[token]
		if twice && token != "" {
			return at.Errorf("this token is also at line %d, and each operator needs its own", line)
		}
		lines[token] = at.Line
	}
	return nil
}

// addCentre gives a lab a centre whose master starts as the first NPDB, and makes every NPDB its local.
func (l *Lab) addCentre() error {
	c := &Node{Common: Common{Identity: Identity{Name: "centre", Type: TypeCentre}}, Index: len(l.Nodes)}
	for _, err := l.Node(c.Name); err == nil; _, err = l.Node(c.Name) {
		c.Name += "-1"
	}
	for _, n := range l.Nodes {
		if !n.Can(ServeNPDB) {
			continue
		}
		if n.External || n.Pool != nil || n.Database.Dir != "" {
			return n.Pos().Errorf("the lab has no node of type centre, and none can be made up: the records of %s are not in memory, where a centre could replace them", n.Name)
		}
		n.Local.Centre.Node = c
		if c.Database.Data == "" && len(c.Database.Records) == 0 {
			c.Source, c.Database.Data, c.Database.Records = n.Source, n.Database.Data, n.Database.Records
		}
	}
	l.Centre, l.Nodes = c, append(l.Nodes, c)
	return nil
}
