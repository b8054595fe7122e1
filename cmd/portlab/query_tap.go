package main

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// maxReplies is the most messages that query -v shows.
const maxReplies = 64

// queryTap sees the messages at one end of queries, for --pcap and for query -v.
type queryTap struct {
	serves, keepsReplies bool
	file                 *capture.Writer
	flusher              *time.Timer

	mu      sync.Mutex
	replies []*dissect.Message
}

func (t *queryTap) open(path string) (err error) {
	if path == "" {
		return nil
	}
	t.file, err = capture.Create(path)
	return aboutFlag("pcap", err)
}

func (t *queryTap) close() error {
	if t.file == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.flusher != nil {
		t.flusher.Stop()
	}
	return cannotRun(aboutFlag("pcap", t.file.Close()))
}

func (t *queryTap) flush() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.flusher = nil
	_ = t.file.Flush() // close reports it
}

// write makes up the addresses, as a lab does. The database is 10.0.0.1, and each asker has one in 10.1.0.0/16.
func (t *queryTap) write(f capture.Frame, link int, asker uint64, serverPort uint16, toServer bool) {
	const firstPort, ports = 50000, 10000
	if t.file == nil || len(f.Payload) == 0 {
		return
	}
	f.Src = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 1 + byte(link), byte(asker >> 8), byte(asker)}), firstPort+uint16(asker%ports))
	f.Dst = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, 1}), serverPort)
	if !toServer {
		f.Src, f.Dst = f.Dst, f.Src
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	f.Time = time.Now()
	_ = t.file.Write(f) // close reports it
	if t.flusher == nil {
		t.flusher = time.AfterFunc(time.Second, t.flush)
	}
}

func (t *queryTap) keep(layer dissect.Layer, v mtp3.Variant, data []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.keepsReplies || len(t.replies) == maxReplies {
		return
	}
	m := dissect.Decode(layer, v, slices.Clone(data))
	if m.HasLabel || layer != dissect.M3UA {
		t.replies = append(t.replies, m)
	}
}

func (t *queryTap) idle() bool { return t.file == nil && !t.keepsReplies }

// onLink returns the tap for the nth link, or nil if none is needed.
func (t *queryTap) onLink(n int, v mtp3.Variant) func(m3ua.Trace) {
	if t.idle() {
		return nil
	}
	return func(tr m3ua.Trace) {
		t.write(capture.Frame{Protocol: capture.M3UA, Stream: uint16(tr.Stream), Payload: tr.Data}, n, tr.Association, capture.PortM3UA, tr.Sent != t.serves)
		if !tr.Sent {
			t.keep(dissect.M3UA, v, tr.Data)
		}
	}
}

// onDNS is onLink for ENUM.
func (t *queryTap) onDNS() query.DNSTap {
	const dnsPort = 53
	if t.idle() {
		return nil
	}
	return func(asker, to netip.AddrPort, _ bool, message []byte) {
		response := len(message) > 2 && message[2]&0x80 != 0
		if response {
			asker = to
			t.keep(dissect.DNS, mtp3.ITU, message)
		}
		t.write(capture.Frame{Protocol: capture.DNS, Payload: message}, 0, uint64(asker.Port()), dnsPort, !response)
	}
}

// onSIP is onLink for the dip.
func (t *queryTap) onSIP() query.SIPTap {
	if t.idle() {
		return nil
	}
	return func(asker, to netip.AddrPort, _ bool, message []byte) {
		response := bytes.HasPrefix(message, []byte("SIP/"))
		if response {
			asker = to
			t.keep(dissect.SIP, mtp3.ITU, message)
		}
		t.write(capture.Frame{Protocol: capture.SIP, Payload: bytes.TrimLeft(message, "\r\n")}, 0, uint64(asker.Port()), capture.PortSIP, !response)
	}
}

// reply is a message that came back, in the JSON of query -v.
type reply struct {
	Name   string          `json:"name"`
	Fields []dissect.Field `json:"fields"`
	Error  string          `json:"error,omitempty"`
}

func (t *queryTap) received() (all []reply) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, m := range t.replies {
		r := reply{Name: m.Name, Fields: m.Fields()}
		if m.Err != nil {
			r.Error = m.Err.Error()
		}
		all = append(all, r)
	}
	return all
}

func printReplies(w io.Writer, replies []reply) {
	for _, r := range replies {
		fmt.Fprintln(w, ladder.Printable(r.Name))
		for _, f := range r.Fields {
			text := f.Value
			if f.Meaning != "" {
				text += " (" + f.Meaning + ")"
			}
			fmt.Fprintf(w, "  %-5s %-22s %s\n", f.Protocol, f.Name, ladder.Printable(text))
		}
		if r.Error != "" {
			fmt.Fprintln(w, "  malformed:", ladder.Printable(r.Error))
		}
	}
}
