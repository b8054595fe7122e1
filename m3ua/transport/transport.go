// Package transport carries whole messages on numbered streams, over kernel
// SCTP, userspace SCTP in UDP or on raw IP, TCP, or an in-memory pipe.
//
// Most programs only [Parse] an [Address], such as "sctp://10.0.0.1:2905", for an
// M3UA link. To play a peer message by message, [Dial] or [Listen] for a [Conn].
// It takes one reader and one writer at a time, and the data that Read returns
// is overwritten by the next Read: copy what you keep.
//
// Userspace SCTP moves its data with pion/sctp. Its handshake, verification tags, paths, heartbeats and answers to
// stray packets are our own, and follow RFC 9260, sections 3.2, 5, 6.4 and 8, and RFC 6951, section 5.4. Two things are
// our choice: data leaves a path at its first time-out, and a dialled peer's restart ends the association. All paths
// share one congestion window and one RTO for data, which starts from 1 s until a round trip has been measured. The
// initial RTO times only the handshake and heartbeats.
//
// The tests hold sctp+udp and sctp+raw to Linux's SCTP over IPv4, in both directions, and sctp+raw also with a
// multihomed peer. Unknown parameters, stale cookies, crossing INITs and a changed UDP port are tried with scripted
// packets. TCP, and userspace SCTP over IPv6, have met only portlab at the other end.
package transport

import (
	"errors"
	"fmt"
	"net"
)

// MaxMessage is the longest message, in octets, that a Conn reads or writes.
const MaxMessage = 65535

// The SCTP payload protocol identifiers.
const (
	ppidM3UA = 3
	ppidM2PA = 5
)

// ppid returns the identifier for a message. The class in the common header tells M2PA from M3UA.
func (m Message) ppid() uint8 {
	const classM2PA, m2paHeaders = 11, 16
	if len(m.Data) >= m2paHeaders && m.Data[2] == classM2PA {
		return ppidM2PA
	}
	return ppidM3UA
}

var (
	// ErrUnavailable is wrapped by errors that say why this machine lacks a transport.
	ErrUnavailable = errors.New("transport unavailable")
	// ErrOption is wrapped by errors about Options. Trying again will not help.
	ErrOption = errors.New("bad option")
	// ErrRestarted ends an association whose peer has restarted and lost its state.
	ErrRestarted = errors.New("the peer restarted")

	errRefused = errors.New("connection refused: nothing listens there")
	errAborted = errors.New("the peer aborted the association")
	errTooLong = fmt.Errorf("the peer sent a message of more than %d octets", MaxMessage)
)

// Stream is an SCTP stream number.
type Stream uint16

// Message is one M3UA or M2PA message and the stream that carries it.
type Message struct {
	Stream Stream
	Data   []byte
}

// Conn is an association. One goroutine may read while another writes, and any
// goroutine may call Close, which wakes both.
type Conn interface {
	// Read waits for the next message. Its Data is valid until the next Read.
	// Any error, a peer's restart included, ends the association. After
	// the peer's orderly close it is io.EOF, and after Close net.ErrClosed.
	Read() (Message, error)
	// Write sends messages in order, with payload protocol identifier 3, or 5 for M2PA, and
	// may bundle them. It does not keep them. It blocks while the peer does
	// not read, after a bounded amount has been buffered.
	Write(batch []Message) error
	// Streams returns how many streams may be written to, or 0 on a transport
	// that has none, such as TCP, where every message reads as stream 0.
	Streams() int
	// LocalAddr and RemoteAddr return the primary addresses.
	LocalAddr() net.Addr
	RemoteAddr() net.Addr
	// Close ends the association. It waits at most 500 ms for the peer to take
	// what was written. It may be called more than once.
	Close() error
}

// Listener accepts associations.
type Listener interface {
	// Accept waits for the next association. After Close it returns net.ErrClosed.
	Accept() (Conn, error)
	// Addr returns the bound address, with the port that the system chose for port 0.
	Addr() net.Addr
	// Address returns the same in the form that Dial takes. Its scheme is never Auto.
	Address() Address
	// Close stops accepting and frees the port once the accepted associations have closed.
	Close() error
}

// checkBatch refuses a whole batch if one message cannot be sent on a Conn with that many streams.
func checkBatch(batch []Message, streams int) error {
	for _, m := range batch {
		if len(m.Data) == 0 || len(m.Data) > MaxMessage {
			return fmt.Errorf("cannot send a message of %d octets: it must have 1 to %d", len(m.Data), MaxMessage)
		}
		if streams > 0 && int(m.Stream) >= streams {
			return fmt.Errorf("cannot send on stream %d: the association has streams 0 to %d", m.Stream, streams-1)
		}
	}
	return nil
}

// wake leaves a token in a channel of capacity 1, unless there is one already.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// isClosed reports whether a channel that is only ever closed has been.
func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
