package labfile

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/sip"
)

// agentKeys are those of an exchange's SIP that say how it behaves toward its peers.
type agentKeys struct {
	Host      hostName   `yaml:"host"`
	Resolver  nameServer `yaml:"resolver"`
	MTU       uint16     `yaml:"mtu"`
	KeepFlows bool       `yaml:"keep_flows"`
	TLS       sipTLS     `yaml:"tls"`

	PRACK          support       `yaml:"prack"`
	SessionTimer   support       `yaml:"session_timer"`
	SessionExpires time.Duration `yaml:"session_expires"`
	MinSE          time.Duration `yaml:"min_se"`

	Credentials []sipCredential `yaml:"credentials"`
	Challenge   *sipChallenge   `yaml:"challenge"`
}

type support struct{ sip.Support }

func (s *support) UnmarshalText(text []byte) error {
	i, err := suggest.Index("setting", string(text), []string{sip.Supported: "supported", sip.Required: "required", sip.Unsupported: "off"})
	s.Support = sip.Support(i)
	return err
}

type hostName string

func (h *hostName) UnmarshalText(text []byte) error {
	name, port, ok := parseHostName(string(text))
	if !ok || port != 0 {
		return fmt.Errorf("%q is not a host name, such as sbc.example.net", text)
	}
	*h = hostName(name)
	return nil
}

// parseHostName reads a name and the port that may follow. A name's last label starts with a letter (RFC 3261 25.1).
func parseHostName(text string) (name string, port uint16, ok bool) {
	name, port, err := sip.ParseHostPort(text)
	labels := strings.Split(strings.TrimSuffix(name, "."), ".")
	if err != nil || strings.Contains(name, ":") || slices.Contains(labels, "") {
		return "", 0, false
	}
	return name, port, labels[len(labels)-1][0] > '9'
}

// nameServer is a DNS server's address. Its port is 53 unless it has one.
type nameServer struct{ netip.AddrPort }

func (s *nameServer) UnmarshalText(text []byte) (err error) {
	const dnsPort = 53
	if host, err := netip.ParseAddr(string(text)); err == nil {
		s.AddrPort = netip.AddrPortFrom(host, dnsPort)
	} else if s.AddrPort, err = netip.ParseAddrPort(string(text)); err != nil {
		return fmt.Errorf("%q is not the IP address of a DNS server, such as 192.0.2.53", text)
	}
	return nil
}

type sipTLS struct {
	yamlfile.Source
	Cert   string `yaml:"cert"`
	Key    string `yaml:"key"`
	CA     string `yaml:"ca"`
	Mutual bool   `yaml:"mutual"`
}

type sipCredential struct {
	yamlfile.Source
	Realm        string       `yaml:"realm"`
	User         string       `yaml:"user,required"`
	Password     sip.Password `yaml:"password"`
	PasswordEnv  written      `yaml:"password_env"`
	PasswordFile written      `yaml:"password_file"`
}

type sipChallenge struct {
	yamlfile.Source
	Realm         string          `yaml:"realm,required"`
	Users         []sipCredential `yaml:"users,required"`
	Algorithms    []sip.Algorithm `yaml:"algorithms"`
	Status        int             `yaml:"status"`
	ExceptTrusted bool            `yaml:"except_trusted"`
}

// checkAgent finds the mistakes that need no file or variable to be read.
func (k *SIPKeys) checkAgent() error {
	const leastMTU = 576 // RFC 791
	for key, d := range map[string]time.Duration{"session_expires": k.SessionExpires, "min_se": k.MinSE} {
		if k.Has(key) && (d < sip.LeastMinSE || d%time.Second != 0) {
			return k.At(key).Errorf("%s is in whole seconds, and at least 90 of them (RFC 4028 4)", key)
		}
	}
	switch {
	case k.SessionTimer.Support == sip.Unsupported && k.SessionExpires+k.MinSE > 0:
		return k.At("session_timer").Errorf("session_timer is off, so session_expires and min_se would do nothing")
	case k.Has("session_expires") && k.SessionExpires < k.MinSE:
		return k.At("session_expires").Errorf("session_expires is less than min_se")
	case k.Has("mtu") && k.MTU < leastMTU:
		return k.At("mtu").Errorf("mtu is at least %d", leastMTU)
	case (k.TLS.Cert == "") != (k.TLS.Key == ""):
		return k.At("tls").Errorf("cert and key go together")
	case k.TLS.Mutual && (k.TLS.Cert == "" || k.TLS.CA == ""):
		return k.At("tls").Errorf("mutual needs cert and key, and the ca that signs the peers' certificates")
	}
	if err := checkCredentials(k.Credentials); err != nil || k.Challenge == nil {
		return err
	}
	return k.Challenge.check()
}

func (c *sipChallenge) check() error {
	if c.Has("status") && c.Status != 401 && c.Status != 407 {
		return c.At("status").Errorf("a challenge's status is 401 or 407")
	}
	if len(c.Users) == 0 {
		return c.At("users").Errorf("a challenge needs at least one user")
	}
	for i, u := range c.Users {
		if u.Has("realm") {
			return u.At("realm").Errorf("a user is in the challenge's realm, and has none of its own")
		}
		if slices.ContainsFunc(c.Users[:i], func(o sipCredential) bool { return o.User == u.User }) {
			return u.At("user").Errorf("user %q appears twice", u.User)
		}
	}
	return checkCredentials(c.Users)
}

func checkCredentials(all []sipCredential) error {
	for _, c := range all {
		sources := []string{string(c.Password), c.PasswordEnv.Text, c.PasswordFile.Text}
		if len(slices.DeleteFunc(sources, func(s string) bool { return s == "" })) != 1 {
			return c.Pos().Errorf("user %q needs one of password, password_env and password_file", c.User)
		}
	}
	return nil
}

// SIPAgent returns the settings of a node's SIP that its own keys give, with their files and variables read.
func (l *Lab) SIPAgent(n *Node) (cfg gmsc.SIPConfig, err error) {
	k := &n.Exchange.SIP
	cfg = gmsc.SIPConfig{
		Name: string(k.Host), DNSServer: k.Resolver.AddrPort, MTU: int(k.MTU), KeepFlows: k.KeepFlows,
		Agent:  sip.Agent{Reliable: k.PRACK.Support, Timer: k.SessionTimer.Support, SessionExpires: k.SessionExpires, MinSE: k.MinSE},
		Format: k.Format, Tel: k.URI.Tel, Contexts: k.Contexts, T1: k.T1, NoAnswer: k.NoAnswer, MaxDuration: k.MaxDuration,
	}
	cfg.TLS, err = l.sipTLS(&k.TLS)
	if err != nil {
		return cfg, k.At("tls").Errorf("%w", err)
	}
	cfg.Agent.Credentials, err = l.credentials(k.Credentials)
	if c := k.Challenge; c != nil && err == nil {
		cfg.Challenge = &sip.Challenge{Realm: c.Realm, Algorithms: c.Algorithms, AsUserAgent: c.Status == 401}
		cfg.Challenge.Users, err = l.credentials(c.Users)
		cfg.ExemptTrusted = c.ExceptTrusted
	}
	return cfg, err
}

func (l *Lab) sipTLS(t *sipTLS) (*tls.Config, error) {
	files := tlsconf.Files{Cert: t.Cert, Key: t.Key, CA: t.CA}
	for _, name := range []*string{&files.Cert, &files.Key, &files.CA} {
		if *name != "" {
			*name = l.Path(*name)
		}
	}
	cfg, err := files.Client()
	if err == nil && t.Mutual {
		cfg.ClientAuth, cfg.ClientCAs = tls.RequireAndVerifyClientCert, cfg.RootCAs
	}
	return cfg, err
}

func (l *Lab) credentials(all []sipCredential) ([]sip.Credential, error) {
	var out []sip.Credential
	for _, c := range all {
		password, err := value(string(c.Password), c.PasswordEnv)
		if c.PasswordFile.Text != "" {
			password, err = l.readPassword(c.PasswordFile)
		}
		if err != nil {
			return nil, err
		}
		out = append(out, sip.Credential{Realm: c.Realm, User: c.User, Password: sip.Password(password)})
	}
	return out, nil
}

// readPassword returns a file's one line.
func (l *Lab) readPassword(file written) (string, error) {
	const longest = 1024
	f, err := os.Open(l.Path(file.Text))
	if err != nil {
		return "", file.Pos.Errorf("%w", err)
	}
	defer f.Close()
	b, err := io.ReadAll(io.LimitReader(f, longest+1))
	if err != nil {
		return "", file.Pos.Errorf("%w", err)
	}
	password := strings.TrimRight(strings.TrimPrefix(string(b), "\ufeff"), "\r\n")
	if password == "" || len(b) > longest || strings.ContainsAny(password, "\r\n\x00") {
		return "", file.Pos.Errorf("%s must hold the password alone, as one line of at most %d bytes in UTF-8", file.Text, longest)
	}
	return password, nil
}
