package testnet

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Dial describes a call. Numbers may be written as people type them: 010-9800-0002 or +82 10 9800 0002.
type Dial struct {
	Number string
	// Calling replaces the lab's caller. "none" sends no calling number.
	Calling string
	// From is the exchange, PBX or handset, if not the lab's origin.
	From string
	// Hold is the time from the answer until the caller clears.
	Hold time.Duration
	// Overlap, unless 0, is how many digits go in the first IAM. The rest follow one to a SAM, or to an
	// SDM where the DN has its own parameter. ANSI has no overlap.
	Overlap uint8
}

// Result is how a call ended.
type Result string

// The results.
const (
	Answered Result = "answered"
	Released Result = "released" // before any answer
)

// Call is the record of a call that is over.
type Call struct {
	// ID is the call's number under /v1/calls, in a lab that serves HTTP.
	ID      uint64 `json:"id,omitempty"`
	Number  string `json:"number"`
	Calling string `json:"calling"`
	Result  Result `json:"result"`
	// Cause is the one that the caller saw or, as 16, gave.
	Cause     isup.CauseValue `json:"cause"`
	CauseName string          `json:"cause_name"`
	// ServedBy is the network whose subscriber the call reached, even if busy. For a
	// call answered in another process, it is the last network that an IAM was seen to go to.
	ServedBy string `json:"served_by"`
	// Queries counts the queries to an NPDB among the Messages.
	Queries int `json:"queries"`
	// Reason, Detail and FailedAt are the account of the exchange that gave up on the call, if it
	// is in this process. Reason is a gmsc.Reason, such as "unknown_rn", or "caller_gave_up".
	Reason   string `json:"reason,omitempty"`
	Detail   string `json:"detail,omitempty"`
	FailedAt string `json:"failed_at,omitempty"`
	// Unconfirmed says that the clearing failed on one of the call's legs: a REL drew no RLC, or a BYE no 2xx.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
	// ByeStatus is the status that such a BYE drew, if it drew one.
	ByeStatus int `json:"bye_status,omitempty"`
	// SetUpMillis is the time from dialling to the answer or the release.
	SetUpMillis float64 `json:"setup_ms"`

	// Scheme and Profile are those of the exchange that placed the call. A PBX or a handset has its exchange's scheme.
	Scheme    string `json:"scheme"`
	Profile   string `json:"profile"`
	Transport string `json:"transport"`
	// Messages are the call's own that this process sent or received, once for each hop.
	Messages []Message `json:"messages"`

	nodes []string
}

// Message is one message on one hop.
type Message struct {
	Time time.Time `json:"time"`
	From string    `json:"from"`
	To   string    `json:"to"`
	// Name is such as "IAM" or "InitialDP", and Summary has the fields that matter.
	Name    string `json:"name"`
	Summary string `json:"summary"`
	// Hex is the whole M3UA, DNS or SIP message.
	Hex string `json:"hex"`

	decoded *dissect.Message
}

// Field returns the value of the first field with a name, such as "cause", or ""
// if the message has none. It panics on a name that is not in [FieldCatalogue], so
// that a misspelt assertion cannot pass.
func (m Message) Field(name string) string {
	if _, err := dissect.ParseField(name); err != nil {
		panic("testnet: " + err.Error())
	}
	if m.decoded == nil {
		return ""
	}
	return m.decoded.Field(name)
}

// ISUP returns the message's ISUP, or nil if it has none.
func (m Message) ISUP() *isup.Message {
	if m.decoded == nil {
		return nil
	}
	return m.decoded.ISUP
}

// String returns the ends and the name, as in "origin>donor IAM".
func (m Message) String() string { return m.From + ">" + m.To + " " + m.Name }

// Find returns the call's messages that have a name, in order.
func (c *Call) Find(name string) (found []Message) {
	for _, m := range c.Messages {
		if m.Name == name {
			found = append(found, m)
		}
	}
	return found
}

// Ladder draws the call's messages for a terminal.
func (c *Call) Ladder() string {
	arrows, involved := make([]ladder.Arrow, len(c.Messages)), map[string]bool{}
	for i, m := range c.Messages {
		arrows[i] = ladder.Arrow{From: m.From, To: m.To, Name: m.Name, Summary: m.Summary}
		involved[m.From], involved[m.To] = true, true
	}
	var nodes []string
	for _, name := range c.nodes {
		if involved[name] {
			nodes = append(nodes, name)
		}
	}
	return ladder.Draw(nodes, arrows)
}

// Call is Dial with only a number.
func (l *Lab) Call(ctx context.Context, number string) (*Call, error) {
	return l.Dial(ctx, Dial{Number: number})
}

// Dial places a call, clears it once it is answered, and waits for its circuits
// to be released. If ctx ends, the caller hangs up. A call that fails is no error.
func (l *Lab) Dial(ctx context.Context, d Dial) (*Call, error) {
	from, dial, err := d.resolve(l.lab.Spec, l.lab.Only())
	if err != nil {
		return nil, badInput{err}
	}
	c := newCall(l.lab.Call(ctx, l.lab.Local(from), dial, d.Hold))
	c.Scheme, c.Profile, c.Transport = from.Operator().Exchange.Scheme.String(), from.Profile.Name, l.Transport()
	for _, n := range l.lab.Spec.Nodes {
		c.nodes = append(c.nodes, n.Name)
	}
	return c, nil
}

// CallOnce starts a lab, makes one call as Dial does, and closes the lab. If
// timeout is not 0, a caller who has had no answer by then hangs up.
func CallOnce(ctx context.Context, o Options, d Dial, timeout time.Duration) (*Call, error) {
	spec, err := o.load()
	if err != nil {
		return nil, err
	}
	// Bad input is refused before a capture is replaced, or a device waited for.
	if _, _, err := d.resolve(spec, o.Nodes); err != nil {
		return nil, badInput{err}
	}
	l, err := start(ctx, spec, o, lab.Options{})
	if err != nil {
		return nil, err
	}
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout+d.Hold)
		defer cancel()
	}
	c, err := l.Dial(ctx, d)
	return c, cmp.Or(err, l.Close())
}

// resolve returns the node at which the call starts, which must be among only unless that is empty, and what it dials.
func (d Dial) resolve(spec *labfile.Lab, only []string) (from *labfile.Node, out gmsc.Dial, err error) {
	if d.Overlap > 0 && !isup.SAM.Known(spec.Variant()) {
		return nil, out, fmt.Errorf("--overlap: profile %s is ANSI, which has no SAM and sends every number whole", spec.Profile.Name)
	}
	out.Overlap = d.Overlap
	out.Number, err = spec.Plan.ParseNumber(d.Number)
	if err != nil {
		return nil, out, err
	}
	if d.Calling != "" && d.Calling != "none" {
		out.Calling, err = spec.Plan.ParseNumber(d.Calling)
		if err != nil {
			return nil, out, fmt.Errorf("--calling: %w", err)
		}
	}
	from, err = d.origin(spec, only)
	if err == nil && d.Calling == "" {
		out.Calling = spec.CallerAt(from)
	}
	return from, out, err
}

func (d Dial) origin(spec *labfile.Lab, only []string) (from *labfile.Node, err error) {
	from = spec.Origin
	if d.From != "" {
		from, err = spec.Node(d.From)
	}
	isFrom := func(name string) bool { return strings.EqualFold(name, from.Name) }
	switch {
	case err != nil:
		return nil, fmt.Errorf("--from: %w", err)
	case from == nil:
		return nil, errors.New("the lab has no exchange to place calls")
	case !from.Can(labfile.PlaceCalls):
		return nil, fmt.Errorf("calls start at an exchange, a PBX or a handset, and %s is of type %s", from.Name, from.Type)
	case from.External || len(only) > 0 && !slices.ContainsFunc(only, isFrom):
		return nil, fmt.Errorf("calls start at %s, which does not run in this process: choose another exchange with --from", from.Name)
	}
	return from, nil
}

// readNumber reads a directory number as people type it.
func readNumber(spec *labfile.Lab, text string) (number.Digits, error) {
	dn, err := spec.Plan.ParseDN(text)
	if err != nil {
		return dn, badInput{err}
	}
	return dn, nil
}

func newCall(r *lab.Result) *Call {
	c := &Call{
		ID: uint64(r.ID), Number: r.Number.String(), Calling: r.Calling.String(), Result: Released,
		Cause: r.Cause.Value, CauseName: r.Cause.Name(), Queries: r.Queries, Unconfirmed: r.Unconfirmed, ByeStatus: r.ByeStatus,
		SetUpMillis: float64(r.SetUp.Microseconds()) / 1000, Messages: newMessages(r.Messages),
	}
	if r.Answered {
		c.Result = Answered
	}
	if r.ServedBy != nil {
		c.ServedBy = r.ServedBy.Name
	}
	if r.FailedAt != nil {
		c.Reason, c.Detail, c.FailedAt = r.Failure.Reason.String(), r.Failure.Detail, r.FailedAt.Name
	} else if r.GaveUp {
		c.Reason, c.Detail = "caller_gave_up", "there was no answer in time"
	}
	return c
}

func newMessages(seen []lab.Message) []Message {
	messages := make([]Message, len(seen))
	for i, m := range seen {
		from, to := m.Packet.Names()
		messages[i] = Message{Time: m.Packet.Time, From: from, To: to, Name: m.Name, Summary: m.Summary(), Hex: hex.EncodeToString(m.Raw), decoded: m.Message}
	}
	return messages
}
