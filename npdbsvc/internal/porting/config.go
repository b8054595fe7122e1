package porting

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// ErrConfig reports settings that no centre can start with.
var ErrConfig = errors.New("the centre's settings are wrong")

// minToken is the shortest token of a centre that other hosts can reach.
const minToken = 16

// Config describes a centre.
type Config struct {
	// Dir is the folder of its orders. Without one, they last until Close.
	Dir string
	// HTTP is the address of its API. With no host it is on loopback, and if empty on any port.
	HTTP string
	// TLSCert and TLSKey are the paths of PEM files, with which the API and the centre's own feed speak TLS.
	TLSCert, TLSKey string
	Operators       []Operator
	// Token is the administrator's, which reads every order and audits every local, but takes no step.
	Token string
	// NumberLength is how many digits the shortest number has.
	NumberLength int
	Limits       order.Limits
	Feed         FeedConfig
	// Locals are those that an audit must hear from, even if they have never been in touch.
	Locals []LocalName
	// Logger gets every step at level Info. Nil discards them.
	Logger *slog.Logger

	plan    number.Plan
	holders number.PrefixMap[int] // places in Operators
}

// FeedConfig says where a centre publishes. The zero value is a server of its own, on loopback.
// On an outside cluster, a centre with no Dir publishes plain messages and makes no stream.
type FeedConfig struct {
	// Access, if it has a URL, is to an outside cluster.
	feed.Access
	// Listen is the address of the centre's own server.
	Listen string
	// Keep is how many events the stream holds (100,000). A local that is further behind takes a snapshot.
	Keep int
	// Replicas is on how many servers of an outside cluster the stream is kept (1).
	Replicas int
	// MaxBytes, unless 0, limits the stream's size, as some accounts demand. Memory keeps it off the cluster's disks.
	MaxBytes int64
	Memory   bool
}

// Operator is a network that takes part in porting.
type Operator struct {
	Name   string
	RN     number.Digits
	Ranges []number.Digits
	// Token is its bearer token. With none it cannot act.
	Token string
}

func (op *Operator) party() order.Party { return order.Party{Name: op.Name, RN: op.RN} }

func (op *Operator) is(nameOrRN string) bool {
	return strings.EqualFold(nameOrRN, op.Name) || strings.EqualFold(nameOrRN, op.RN.String())
}

// holder returns the operator with the longest range that has dn, or nil.
func (cfg *Config) holder(dn number.Digits) *Operator {
	i, ok := cfg.holders.Match(dn)
	if !ok {
		return nil
	}
	return &cfg.Operators[i]
}

// setPlan settles how numbers are read, and who holds them.
func (cfg *Config) setPlan(plan number.Plan) {
	cfg.plan, cfg.holders = plan, number.PrefixMap[int]{}
	for i, op := range slices.Backward(cfg.Operators) {
		for _, prefix := range op.Ranges {
			cfg.holders.Set(prefix, i)
		}
	}
}

func (cfg *Config) operator(match func(*Operator) bool) *Operator {
	for i := range cfg.Operators {
		if match(&cfg.Operators[i]) {
			return &cfg.Operators[i]
		}
	}
	return nil
}

// checkToken refuses a token that could be guessed, unless only this machine can try.
func (cfg *Config) checkToken(owner, token string) error {
	host, _, _ := net.SplitHostPort(strings.TrimPrefix(cfg.HTTP, "http://"))
	exposed := !tlsconf.Loopback(host)
	switch {
	case !order.PlainText(token) || strings.TrimSpace(token) != token:
		return fmt.Errorf("the token of %s must be one line of up to 200 bytes, with no space at its ends", owner)
	case exposed && token != "" && len(token) < minToken:
		return fmt.Errorf("%s is not on loopback, so the token of %s needs %d characters or more", cfg.HTTP, owner, minToken)
	}
	return nil
}

func (cfg *Config) check() error {
	for i, op := range cfg.Operators {
		if err := cfg.checkToken(op.Name, op.Token); err != nil {
			return err
		}
		if op.Name == "" || !order.PlainText(op.Name) || op.RN.IsZero() || op.RN.Len() > number.MaxNumber {
			return fmt.Errorf("operator %q needs a name of one line, and an RN of 1 to %d digits", op.Name, number.MaxNumber)
		}
		if op.Token != "" && op.Token == cfg.Token {
			return fmt.Errorf("operator %s has the administrator's token", op.Name)
		}
		for _, other := range cfg.Operators[:i] {
			if other.is(op.Name) || other.RN == op.RN || op.Token != "" && other.Token == op.Token {
				return fmt.Errorf("operators %s and %s have the same name, RN or token", other.Name, op.Name)
			}
		}
	}
	_, err := cfg.tls().Server()
	return cmp.Or(err, cfg.checkToken("the administrator", cfg.Token), cfg.Feed.Check())
}

func (cfg *Config) tls() tlsconf.Files { return tlsconf.Files{Cert: cfg.TLSCert, Key: cfg.TLSKey} }

// Check finds the faults that need no connection to show.
func (f FeedConfig) Check() error {
	const maxReplicas, minBytes = 5, 1024
	switch {
	case f.URL == "" && (f.Access != feed.Access{} || f.Replicas > 1):
		return errors.New("the feed's credentials, certificates and replicas are for an outside cluster, so they need its URL")
	case f.URL != "" && f.Listen != "":
		return errors.New("the feed is either on an outside cluster, by URL, or on the centre's own server, which listens")
	case f.MaxBytes != 0 && f.MaxBytes < minBytes:
		return fmt.Errorf("the feed's max_bytes must be %d or more", minBytes)
	case f.Keep < 0 || f.Replicas < 0 || f.Replicas > maxReplicas:
		return fmt.Errorf("the feed keeps 1 or more events, on 1 to %d replicas", maxReplicas)
	}
	_, _, err := natsconn.ParseListen(f.Listen)
	return cmp.Or(err, f.Access.Check())
}

func orDiscard(log *slog.Logger) *slog.Logger {
	if log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return log
}
