// Package ss7switch runs an outside switch for tests: a C program on Debian's libss7, whose
// MTP3 and ISUP share no code with portlab's. The program is built with gcc when it is first needed.
//
// The switch has two neighbours, east and west, with a link and circuits to each. [Switch.Lab] is a
// lab file that describes it, and [Switch.Hook] a hook program that makes it act.
package ss7switch

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Config says what kind of switch to run. The zero value is a sound ITU switch on M3UA over TCP.
type Config struct {
	ANSI bool
	// M2PA lets libss7's own MTP3 face the neighbours. Without it the adapter ends MTP3, and is an M3UA IPSP server.
	M2PA bool
	// Transport is the scheme of the links' addresses, such as "sctp+udp".
	Transport string
	// NoPortability makes a switch that has no RN, and knows of no ported number.
	NoPortability bool
	// Defect names one of [Defects].
	Defect string
	// Timers replace those of [ShortTimers], by names such as "t7".
	Timers map[string]time.Duration
	// Log takes what libss7 and the adapter have to say. It must be safe for concurrent use.
	Log io.Writer
}

// Switch is a running switch.
type Switch struct {
	// Lab is the path of a lab file in which it is the external node "switch", and Hook that of its hook program.
	Lab, Hook string

	config  Config
	dir     string
	process *exec.Cmd
	links   []*link
	running sync.WaitGroup
	ended   chan struct{}

	writing sync.Mutex
	input   io.WriteCloser
}

// A record passes between the adapter and the C program.
type record struct {
	kind recordKind
	msu  []byte
}

type recordKind byte

const (
	recordHello   recordKind = 'H' // from the program: its control socket is open
	recordStart   recordKind = 'S' // to it: align the link
	recordAligned recordKind = 'A' // from it: its MTP2 is in service
	recordUp      recordKind = 'U' // from it: its MTP3 is too
	recordDown    recordKind = 'D'
	recordMessage recordKind = 'M'
)

// startLimit is how long the program may take to start. It needs about a second.
const startLimit = 30 * time.Second

// Need makes the test unavailable unless the switch can be built.
func Need(t testing.TB) {
	t.Helper()
	testtool.Need(t, "gcc")
	if _, err := os.Stat("/usr/include/libss7.h"); err != nil {
		testtool.Unavailable(t, "libss7-dev is not installed")
	}
}

// Start runs a switch until the test ends.
func Start(t testing.TB, c Config) *Switch {
	t.Helper()
	Need(t)
	s, err := Run(c)
	testtool.Check(t, err)
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// Run starts a switch, and returns when its neighbours can dial it on loopback.
func Run(c Config) (*Switch, error) {
	if err := checkDefect(c.Defect); err != nil {
		return nil, err
	}
	program, err := build()
	if err != nil {
		return nil, err
	}
	// A test's own folder may have too long a name for a socket.
	dir, err := os.MkdirTemp("", "ss7switch")
	if err != nil {
		return nil, err
	}
	c.Log, c.Transport = cmp.Or(c.Log, io.Discard), cmp.Or(c.Transport, "tcp")
	s := &Switch{Lab: filepath.Join(dir, "lab.yaml"), Hook: filepath.Join(dir, "hook"), config: c, dir: dir, ended: make(chan struct{})}
	if err := s.start(program); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Switch) start(program string) error {
	at, err := transport.Parse(s.config.Transport + "://127.0.0.1:0")
	if err != nil {
		return err
	}
	for i, n := range neighbours {
		listener, err := transport.Listen(at, transport.Options{})
		if err != nil {
			return err
		}
		s.links = append(s.links, newLink(s, byte(i), n, listener))
	}
	if err := errors.Join(os.Symlink(program, s.Hook), os.WriteFile(s.Lab, []byte(s.labFile()), 0o600)); err != nil {
		return err
	}
	process := exec.CommandContext(context.Background(), program, s.arguments()...)
	process.Stderr = s.config.Log
	input, inErr := process.StdinPipe()
	output, outErr := process.StdoutPipe()
	if err := cmp.Or(inErr, outErr, process.Start()); err != nil {
		return err
	}
	s.process, s.input = process, input
	s.running.Go(func() { s.read(bufio.NewReader(output)) })
	for _, l := range s.links {
		s.running.Go(l.run)
	}
	for _, l := range s.links {
		select {
		case <-l.ready:
		case <-s.ended:
			return errors.New("the switch ended as it started")
		case <-time.After(startLimit):
			return fmt.Errorf("the switch's link to %s did not start", l.to.name)
		}
	}
	return nil
}

// read gives the program's records to their links, until it ends.
func (s *Switch) read(output io.Reader) {
	defer close(s.ended)
	for {
		var head [4]byte
		if _, err := io.ReadFull(output, head[:]); err != nil {
			return
		}
		r := record{recordKind(head[1]), make([]byte, binary.BigEndian.Uint16(head[2:]))}
		if _, err := io.ReadFull(output, r.msu); err != nil {
			return
		}
		if r.kind != recordHello {
			s.links[head[0]].records <- r
			continue
		}
		for _, l := range s.links {
			l.records <- r
		}
	}
}

func (s *Switch) write(link byte, r record) {
	b := binary.BigEndian.AppendUint16([]byte{link, byte(r.kind)}, uint16(len(r.msu)))
	s.writing.Lock()
	defer s.writing.Unlock()
	_, _ = s.input.Write(append(b, r.msu...)) // Close reports a program that has died
}

// Do makes the switch act, as `portlab test` would through the hook. Each variable is such as "NUMBER=2015550001".
func (s *Switch) Do(ctx context.Context, action string, variables ...string) error {
	hook := exec.CommandContext(ctx, s.Hook, action)
	for _, v := range variables {
		hook.Env = append(hook.Env, "PORTLAB_"+v)
	}
	if out, err := hook.CombinedOutput(); err != nil {
		return fmt.Errorf("hook %s: %w %s", action, err, out)
	}
	return nil
}

// Close stops the switch. It returns an error if the program crashed, or if a neighbour broke M2PA's rules.
func (s *Switch) Close() error {
	var errs []error
	if s.process != nil {
		_ = s.input.Close() // which ends the program
		s.running.Wait()
		if err := s.process.Wait(); err != nil {
			errs = append(errs, fmt.Errorf("the libss7 switch: %w", err))
		}
	}
	for _, l := range s.links {
		errs = append(errs, l.listener.Close(), l.fault)
	}
	return errors.Join(append(errs, os.RemoveAll(s.dir))...)
}
