package lab

import (
	"sync"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Way is where messages are counted: at a node of this process, on its way to a peer.
// Each message is counted once, at its sender or, if that is in another process, where it arrives.
type Way struct {
	// Peer is nil for those that the lab file does not list.
	At, Peer *labfile.Node
	// Link is nil for SIP and DNS.
	Link     *labfile.Link
	Protocol capture.Protocol
}

// meter counts the messages of calls and queries on one way. It fills a cache line, so that nodes do not slow each other.
type meter struct {
	messages, bytes atomic.Uint64
	_               [48]byte
}

func (m *meter) count(message []byte) {
	m.messages.Add(1)
	m.bytes.Add(uint64(len(message)))
}

// meters holds a lab's meters. The zero value has none.
type meters struct {
	mu    sync.Mutex
	byWay map[Way]*meter
}

// of returns a way's meter, which it makes if need be.
func (ms *meters) of(w Way) *meter {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if ms.byWay == nil {
		ms.byWay = map[Way]*meter{}
	}
	if ms.byWay[w] == nil {
		ms.byWay[w] = new(meter)
	}
	return ms.byWay[w]
}

// linkMeters are those of one end of a link, or of a shared listener, which has many links.
type linkMeters struct {
	byIndex   []*meter
	strangers *meter
}

func (l *Lab) linkMeters(end *Link) linkMeters {
	n := end.node.Spec
	ms := linkMeters{make([]*meter, len(l.Spec.Links)), l.tap.meters.of(Way{At: n, Protocol: end.layer.Capture})}
	for _, k := range l.Spec.Links {
		if k.Other(n) != nil {
			ms.byIndex[k.Index] = l.tap.meters.of(Way{At: n, Peer: k.Other(n), Link: k, Protocol: k.Layer.Capture})
		}
	}
	return ms
}

func (ms linkMeters) of(k *labfile.Link) *meter {
	if k == nil {
		return ms.strangers
	}
	return ms.byIndex[k.Index]
}

// Carried is what a way has carried since the lab started.
type Carried struct {
	Way
	Messages, Bytes uint64
}

// Carried returns the count of every way, in no order.
func (l *Lab) Carried() (all []Carried) {
	ms := &l.tap.meters
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for way, m := range ms.byWay {
		all = append(all, Carried{way, m.messages.Load(), m.bytes.Load()})
	}
	return all
}
