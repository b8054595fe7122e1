package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// DefaultWait is how long Start waits for a lab's links.
const DefaultWait = 15 * time.Second

// ErrBadInput matches, with errors.Is, a fault in a file, an option or a number,
// as opposed to one in the surroundings, such as a port in use.
var ErrBadInput = errors.New("bad input")

type badInput struct{ error }

func (e badInput) Is(target error) bool { return target == ErrBadInput }
func (e badInput) Unwrap() error        { return e.error }

// classify marks an error that points at a file or a flag as bad input.
func classify(err error) error {
	if placed, ok := errors.AsType[*yamlfile.Error](err); ok {
		return badInput{placed}
	}
	return err
}

// Options choose a lab and how it runs. The zero value is the built-in lab.
// Errors name an option by its flag in the portlab command.
type Options struct {
	// File is the path of a lab file.
	File string
	// Text, if not empty, is the lab file's content. File then only names it, and gives the folder of the paths in it.
	Text string

	// Scheme, such as "acq", replaces that of every exchange but those with scheme none.
	Scheme string
	// Profile, such as "ansi", and Query, such as "cap", replace those of every node.
	Profile, Query string
	// Transport, such as "tcp", is for the links that name none. With "pipe" a lab uses no sockets.
	Transport string
	// Link, "m3ua" or "m2pa", is the protocol of the links that name none.
	Link string
	// Signalling, "isup" or "sip", is what the lab's circuits carry.
	Signalling string
	// From is the exchange that places calls.
	From string
	// Via makes that exchange one that cannot query, and hands its calls to this one.
	Via string
	// Centre gives a lab that has no porting centre one, whose master starts as the first NPDB. Every NPDB then follows it.
	Centre bool

	// Nodes, if not empty, are the only ones to run. The others are in other processes.
	Nodes []string
	// Pcap is the path of a capture to write.
	Pcap string
	// HTTP is the address at which to serve the HTTP API; with no host, on loopback.
	// Off loopback it needs a Token, which every request must then carry.
	HTTP, Token string
	// TLSCert and TLSKey are the paths of PEM files, with which that API speaks TLS.
	TLSCert, TLSKey string
	// Logger receives the nodes' logs. Nil discards them.
	Logger *slog.Logger
	// Wait is how long Start waits for the links: DefaultWait if it is 0, and not at all if it is negative.
	Wait time.Duration
}

func (o Options) load() (*labfile.Lab, error) { return o.read(o.overrides()) }

func (o Options) overrides() labfile.Overrides {
	return labfile.Overrides{Scheme: o.Scheme, Profile: o.Profile, Query: o.Query, Transport: o.Transport, Link: o.Link, Signalling: o.Signalling, From: o.From, Via: o.Via, Centre: o.Centre}
}

func (o Options) read(overrides labfile.Overrides) (spec *labfile.Lab, err error) {
	if o.Text != "" {
		spec, err = labfile.Parse(cmp.Or(o.File, labfile.BuiltinName), []byte(o.Text), overrides)
	} else {
		spec, err = labfile.Load(o.File, overrides)
	}
	return spec, classify(err)
}

// Lab is a running lab. It is safe for concurrent use.
type Lab struct {
	lab  *lab.Lab
	pcap *capture.Writer
	http *httpguard.Server
}

// Start reads a lab, starts its nodes and waits until their links are up.
func Start(ctx context.Context, o Options) (*Lab, error) {
	spec, err := o.load()
	if err != nil {
		return nil, err
	}
	return start(ctx, spec, o, lab.Options{})
}

// start is Start for a lab that has been read. It adds o's settings to opts.
func start(ctx context.Context, spec *labfile.Lab, o Options, opts lab.Options) (l *Lab, err error) {
	l = new(Lab)
	opts.Only, opts.Logger, opts.CentreWait = o.Nodes, o.Logger, cmp.Or(o.Wait, DefaultWait)
	if o.Pcap != "" {
		l.pcap, err = capture.Create(o.Pcap)
		if err != nil {
			return nil, fmt.Errorf("--pcap: %w", err)
		}
		opts.Observer = func(p lab.Packet) { _ = l.pcap.Write(p.Frame) } // Close reports the first error
	}
	l.lab, err = lab.Start(ctx, spec, opts)
	if err != nil {
		return nil, errors.Join(classify(err), l.closeCapture())
	}
	if err := l.serveHTTP(o); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	if o.Wait < 0 {
		return l, nil
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(o.Wait, DefaultWait))
	defer cancel()
	if err := l.WaitReady(ctx); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// WaitReady waits until every link is active and every peer can be called or
// asked. If ctx ends first, the error says what is missing.
func (l *Lab) WaitReady(ctx context.Context) error { return l.lab.WaitReady(ctx) }

// WaitIdle waits until the lab has no call, busy circuit or open dialogue. If
// ctx ends first, the error names one that is left.
func (l *Lab) WaitIdle(ctx context.Context) error { return l.lab.WaitIdle(ctx) }

// Transport names the transports that the lab's links use, such as "sctp+udp".
func (l *Lab) Transport() string { return l.lab.DescribeTransports() }

// KernelSCTP reports whether this machine's kernel has SCTP, which links use by default if it does.
func KernelSCTP() bool { return transport.Auto.Resolve() == transport.SCTP }

// Flush writes out what the capture has buffered, and returns its first error so far.
func (l *Lab) Flush() error {
	if l.pcap == nil {
		return nil
	}
	return l.pcap.Flush()
}

// Close takes the links down, ends every goroutine and completes the capture,
// whose failure is the only error.
func (l *Lab) Close() error {
	if l.http != nil {
		_ = l.http.Close() // a request that is cut short has its own error
	}
	l.lab.Close()
	return l.closeCapture()
}

func (l *Lab) closeCapture() error {
	if l.pcap == nil {
		return nil
	}
	return l.pcap.Close()
}
