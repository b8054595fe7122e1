package scenario

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The things that a device can be asked to do.
const (
	actCall            = "call"
	actHangUp          = "hang-up"
	actBlock           = "block"
	actUnblock         = "unblock"
	actBlockHardware   = "block-hardware"
	actUnblockHardware = "unblock-hardware"
	actCheckContinuity = "check-continuity"
	actQueryCircuits   = "query-circuits"
	actSuspend         = "suspend"
	actResume          = "resume"
	actReset           = "reset"
	actPort            = "port"
	actDeactivate      = "deactivate"
	actActivate        = "activate"
	actAsk             = "ask"
)

// actionKeys has the keys that each action needs.
var actionKeys = map[string][]string{
	actCall: {"number"}, actHangUp: nil, actBlock: {"cics"}, actUnblock: {"cics"}, actReset: {"cics"},
	actBlockHardware: {"cics"}, actUnblockHardware: {"cics"}, actCheckContinuity: {"cics"}, actQueryCircuits: {"cics"}, actSuspend: nil, actResume: nil,
	actDeactivate: nil, actActivate: nil, actAsk: {"text"},
}

// action is what a do step, or a record step, asks for.
type action struct {
	name string
	// toward is the other end of the circuits or the link.
	toward mention
	keys   map[string]*template
}

// awaited reports whether the case stands still until the action is done, since nothing on the wire shows that it is.
func (a *Action) awaited() bool { return a.Name == actPort || a.Name == actAsk }

func parseCircuits(text string) (r labfile.CICRange, err error) {
	err = r.UnmarshalText([]byte(text))
	return r, err
}

func (p *parser) action(n *yamlfile.Node, at mention) (a *action, err error) {
	names := slices.Sorted(maps.Keys(actionKeys))
	i, err := suggest.Index("action", n.Get(string(verbDo)).Text, names)
	if err != nil {
		return nil, err
	}
	a = &action{name: names[i], toward: cmp.Or(at, mention{partPeer, n.Pos}), keys: map[string]*template{}}
	checks := map[string]func(string) error{"number": reads(parseDigits), "cics": reads(parseCircuits), "text": func(string) error { return nil }}
	for _, pair := range n.Pairs {
		switch {
		case pair.Key == string(verbDo):
		case pair.Key == "at":
			err = yamlfile.Decode(pair.Value, &a.toward)
		case pair.Key == "cics" && len(pair.Value.Items) == 2 && slices.Contains(actionKeys[a.name], pair.Key):
			a.keys["cics"], err = p.checked(pair.Value.Items[0], checks["cics"])
			if err == nil {
				a.keys["last"], err = p.checked(pair.Value.Items[1], checks["cics"])
			}
		case slices.Contains(actionKeys[a.name], pair.Key):
			a.keys[pair.Key], err = p.checked(pair.Value, checks[pair.Key])
		default:
			err = pair.Pos.Errorf("%w", suggest.Unknown("key", pair.Key, slices.Concat(actionKeys[a.name], []string{"at"})))
		}
		if err != nil {
			return nil, err
		}
	}
	for _, key := range actionKeys[a.name] {
		if a.keys[key] == nil {
			return nil, fmt.Errorf("%s needs the key %q", a.name, key)
		}
	}
	p.mentions.scripted, p.mentions.actions = append(p.mentions.scripted, a.toward), append(p.mentions.actions, a)
	return a, nil
}

// record reads a change to the portability database. Only a device that is one has to act on it.
func (p *parser) record(n *yamlfile.Node) (a *action, err error) {
	var keys struct {
		DN *yamlfile.Node `yaml:"dn,required"`
		RN *yamlfile.Node `yaml:"rn"`
	}
	if err := yamlfile.Decode(n, &keys); err != nil {
		return nil, err
	}
	a = &action{name: actPort, toward: mention{partPeer, n.Pos}, keys: map[string]*template{}}
	a.keys["number"], err = p.checked(keys.DN, reads(parseDigits))
	if err == nil && keys.RN != nil {
		a.keys["rn"], err = p.checked(keys.RN, reads(parseDigits))
	}
	if p.role.isDatabase() {
		p.mentions.actions = append(p.mentions.actions, a)
	}
	return a, err
}

// Action is something that the device must do of its own accord. Fields that it does not need are empty.
type Action struct {
	// Name is one of the actions in docs/reference/scenario-keys.md, such as call, block or port.
	Name string
	// Case names the case that asks, and Device the node of the lab.
	Case, Device string
	// Peer is the node at the other end of the circuits, and Link the link to it.
	Peer, Link string
	// Number is the one to call or to port. Calling is the caller's, and RN the recipient's, or empty for "not ported".
	Number, Calling, RN string
	// CICs is one circuit, or a range such as 1-4.
	CICs string
	// Text says all this in a sentence.
	Text string
}

// ErrCannotAct is how a hook says that it cannot make the device do something. The case is then skipped.
var ErrCannotAct = errors.New("the hook cannot make the device do this")

func (a *Action) describe() {
	a.Text = map[string]string{
		actCall:            fmt.Sprintf("call %s, and stay on the line", a.Number),
		actHangUp:          "hang up the call that it placed",
		actBlock:           fmt.Sprintf("block CIC %s to %s for maintenance", a.CICs, a.Peer),
		actUnblock:         fmt.Sprintf("unblock CIC %s to %s", a.CICs, a.Peer),
		actBlockHardware:   fmt.Sprintf("block CIC %s to %s for a hardware failure", a.CICs, a.Peer),
		actUnblockHardware: fmt.Sprintf("end the hardware blocking of CIC %s to %s", a.CICs, a.Peer),
		actCheckContinuity: fmt.Sprintf("make a continuity test call on CIC %s to %s", a.CICs, a.Peer),
		actQueryCircuits:   fmt.Sprintf("ask %s for the state of CIC %s", a.Peer, a.CICs),
		actSuspend:         "suspend the call that it placed",
		actResume:          "resume the call that it placed",
		actReset:           fmt.Sprintf("reset CIC %s to %s", a.CICs, a.Peer),
		actPort:            fmt.Sprintf("record %s as %s", a.Number, map[bool]string{true: "not ported", false: "ported to " + a.RN}[a.RN == ""]),
		actDeactivate:      "take its ASP out of service on link " + a.Link,
		actActivate:        "put its ASP back in service on link " + a.Link,
		actAsk:             a.Text,
	}[a.Name]
}

// An actor makes the device act. seen is closed once the wire shows that it has, and ctx ends with the case.
type actor func(ctx context.Context, a Action, seen <-chan struct{}) error

// Hook makes the device act. It may return at once, or when a call that it placed is over.
type Hook func(context.Context, Action) error

// exitCannotAct is the exit status with which a hook program says ErrCannotAct, as in Automake's tests.
const exitCannotAct = 77

// Program returns a hook that runs a program, with the action's name as its one
// argument and the rest in its environment. No shell reads any of it.
func Program(name string) (Hook, error) {
	path, err := exec.LookPath(name)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, exec.ErrDot) {
		return nil, fmt.Errorf("there is no program %q on the PATH: give one program with no arguments, such as ./hook.sh", name)
	}
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, a Action) error {
		cmd := exec.CommandContext(ctx, path, a.Name)
		cmd.Env = append(os.Environ(),
			"PORTLAB_CASE="+a.Case, "PORTLAB_DEVICE="+a.Device, "PORTLAB_PEER="+a.Peer, "PORTLAB_LINK="+a.Link, "PORTLAB_NUMBER="+a.Number,
			"PORTLAB_CALLING="+a.Calling, "PORTLAB_RN="+a.RN, "PORTLAB_CICS="+a.CICs, "PORTLAB_TEXT="+a.Text)
		var output tailBuffer
		cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, 100*time.Millisecond
		err := cmd.Run()
		switch {
		case err == nil || errors.Is(err, exec.ErrWaitDelay): // it may leave a call running in the background
			return nil
		case cmd.ProcessState.ExitCode() == exitCannotAct:
			return ErrCannotAct
		default:
			return fmt.Errorf("%s %s: %w%s", name, a.Name, err, strings.TrimRight("\n"+string(output), "\r\n"))
		}
	}, nil
}

// tailBuffer keeps the end of what is written to it.
type tailBuffer []byte

func (w *tailBuffer) Write(b []byte) (int, error) {
	const most = 1000
	*w = append(*w, b...)
	*w = slices.Delete(*w, 0, max(0, len(*w)-most))
	return len(b), nil
}

// prompt returns an actor that asks a person.
func prompt(in io.Reader, out io.Writer) actor {
	var turn sync.Mutex
	var asked chan string // has the answer to a read that is under way, which cannot be called off
	reader := bufio.NewReader(in)
	return func(ctx context.Context, a Action, seen <-chan struct{}) error {
		turn.Lock()
		defer turn.Unlock()
		if len(asked) > 0 { // an Enter that came after the device had been seen to act
			asked = nil
		}
		fmt.Fprintf(out, "%s: make %s %s. Then press Enter, or s and Enter to skip.\n", ladder.Printable(a.Case), a.Device, ladder.Printable(a.Text))
		if asked == nil {
			asked = make(chan string, 1)
			go func(answer chan<- string) {
				line, _ := reader.ReadString('\n') // the end of the input is an empty line
				answer <- line
			}(asked)
		}
		select {
		case line := <-asked:
			asked = nil
			if line == "" || strings.EqualFold(strings.TrimSpace(line), "s") {
				return ErrCannotAct
			}
		case <-seen:
		case <-ctx.Done():
		}
		return nil
	}
}
