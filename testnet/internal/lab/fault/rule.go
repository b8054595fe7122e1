// Package fault makes emulated nodes and links go wrong on purpose. A [Rule] says
// what goes wrong, where, and to which messages. Arming it gives an [Armed] rule, which
// a [Line] applies at one end of a link, or at a socket of SIP or DNS.
package fault

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

// Kind is the name of a plain fault or of a [Misbehaviour].
type Kind string

// The plain faults.
const (
	Late       Kind = "delay"
	Drop       Kind = "drop"
	Duplicate  Kind = "duplicate"
	Reorder    Kind = "reorder"
	WrongCause Kind = "wrong-cause"
	StaleData  Kind = "stale-data"
	LinkDown   Kind = "link-down"
)

var plainKinds = []Kind{Late, Drop, Duplicate, Reorder, WrongCause, StaleData, LinkDown}

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Kind) UnmarshalText(text []byte) error {
	var names []string
	for _, plain := range plainKinds {
		names = append(names, string(plain))
	}
	for _, m := range misbehaviours {
		names = append(names, m.Name)
	}
	i, err := suggest.Index("fault", string(text), names)
	*k = Kind(names[i])
	return err
}

// Rule describes a fault. Its zero values select every message, for as long as the lab runs.
type Rule struct {
	yamlfile.Source
	Kind Kind `yaml:"fault,required"`
	// Node is one whose messages are affected, and Link one on which both directions
	// are. With both, it is what that node sends on that link.
	Node string `yaml:"node"`
	Link string `yaml:"link"`

	// Messages are those that can be affected. With none, it is all but M3UA's and MTP3's own.
	Messages []Message `yaml:"message"`
	// Skip spares the first so many. Of the rest a Share is affected, up to Count.
	Skip  int      `yaml:"skip"`
	Share *float64 `yaml:"share"`
	Seed  uint64   `yaml:"seed"`
	Count int      `yaml:"count"`
	// After is the time until the fault begins, and For how long it lasts.
	After time.Duration `yaml:"after"`
	For   time.Duration `yaml:"for"`

	// By is a delay, or the longest that a reordered message waits for the next.
	By    time.Duration `yaml:"by"`
	Cause uint8         `yaml:"cause"`
	// Number starts the numbers whose data is stale, and RN is what is then said of them.
	Number string        `yaml:"number"`
	RN     number.Digits `yaml:"rn"`
}

// Check reports a key that is missing, out of range or of no use to the rule's kind.
func (r *Rule) Check() error {
	const maxCause = 127
	selects := len(r.Messages) > 0 || r.Skip != 0 || r.Count != 0 || r.Share != nil
	switch {
	case r.Node == "" && r.Link == "":
		return fmt.Errorf("fault %s needs a node or a link", r.Kind)
	case r.Kind == StaleData && (r.Node == "" || r.Link != ""):
		return errors.New("fault stale-data is at a node, an NPDB, and not on a link")
	case r.Share != nil && !(*r.Share >= 0 && *r.Share <= 1):
		return errors.New("share is from 0 to 1")
	case min(r.Skip, r.Count) < 0 || min(r.After, r.For, r.By) < 0:
		return errors.New("a count or a time is negative")
	case r.Kind == Late && r.By == 0:
		return errors.New(`fault delay needs a time, such as "by: 200ms"`)
	case r.Kind == WrongCause && (r.Cause == 0 || r.Cause > maxCause):
		return errors.New(`fault wrong-cause needs a cause from 1 to 127, such as "cause: 31"`)
	case r.By != 0 && r.Kind != Late && r.Kind != Reorder:
		return r.unused("by")
	case r.Cause != 0 && r.Kind != WrongCause:
		return r.unused("cause")
	case r.Kind != StaleData && (r.Number != "" || !r.RN.IsZero()):
		return r.unused("number or rn")
	case r.Kind == LinkDown && selects:
		return r.unused("message, skip, share or count")
	case r.Kind == StaleData && len(r.Messages) > 0:
		return r.unused("message")
	}
	return nil
}

func (r *Rule) unused(keys string) error { return fmt.Errorf("fault %s takes no %s", r.Kind, keys) }

// String returns the kind and the place, such as "drop at donor".
func (r *Rule) String() string {
	words := []string{string(r.Kind)}
	if r.Node != "" {
		words = append(words, "at", r.Node)
	}
	if r.Link != "" {
		words = append(words, "on", r.Link)
	}
	return strings.Join(words, " ")
}

// Armed is a rule in force. It is safe for concurrent use, so both ends of a link share one count.
type Armed struct {
	Rule
	start time.Time

	mu         sync.Mutex
	seen, hits int
	chance     *rand.Rand
}

// Arm starts the clock and the counts of a rule that has been checked.
func Arm(r Rule) *Armed {
	return &Armed{Rule: r, start: time.Now(), chance: rand.New(rand.NewPCG(r.Seed, 0))}
}

// Hits returns how many messages or answers the fault has affected.
func (f *Armed) Hits() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.hits
}

// names reports whether m is among the rule's messages.
func (f *Armed) names(m *dissect.Message) bool {
	return slices.ContainsFunc(f.Messages, func(name Message) bool { return name.names(m) })
}

// affects decides the fate of one more message that could be affected.
func (f *Armed) affects() bool {
	age := time.Since(f.start)
	if age < f.After || f.For > 0 && age >= f.After+f.For {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.seen++
	if f.seen <= f.Skip || f.Count > 0 && f.hits >= f.Count || f.Share != nil && f.chance.Float64() >= *f.Share {
		return false
	}
	f.hits++
	return true
}
