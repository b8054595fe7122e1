package testtool

import (
	"io"
	"net"
	"sync"
	"testing"
)

// Relay passes TCP connections on to one address, as a link that a test can break.
type Relay struct {
	listener net.Listener
	target   string
	running  sync.WaitGroup

	mu    sync.Mutex
	cut   bool
	conns map[net.Conn]bool
	// flowing is held for writing while the link is frozen.
	flowing sync.RWMutex
	frozen  bool
}

// NewRelay listens on loopback until the test ends.
func NewRelay(t testing.TB, target string) *Relay {
	r := &Relay{listener: Must(net.Listen("tcp", "127.0.0.1:0")), target: target, conns: map[net.Conn]bool{}}
	r.running.Go(func() {
		for {
			in, err := r.listener.Accept()
			if err != nil {
				return
			}
			r.running.Go(func() { r.serve(in) })
		}
	})
	t.Cleanup(func() {
		_ = r.listener.Close()
		r.Mend()
		r.Cut()
		r.running.Wait()
	})
	return r
}

// Address returns where to connect, as host:port.
func (r *Relay) Address() string { return r.listener.Addr().String() }

func (r *Relay) serve(in net.Conn) {
	defer r.drop(in)
	out, err := net.Dial("tcp", r.target)
	if err != nil {
		return
	}
	defer r.drop(out)
	r.mu.Lock()
	cut := r.cut
	r.conns[in], r.conns[out] = true, true
	r.mu.Unlock()
	if cut {
		return
	}
	r.running.Go(func() {
		_, _ = io.Copy(gate{r, out}, in)
		_ = out.Close()
	})
	_, _ = io.Copy(gate{r, in}, out)
}

func (r *Relay) drop(c net.Conn) {
	_ = c.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.conns, c)
}

// gate holds writes back while its relay is frozen.
type gate struct {
	relay *Relay
	to    io.Writer
}

func (g gate) Write(b []byte) (int, error) {
	g.relay.flowing.RLock()
	to := g.to
	g.relay.flowing.RUnlock()
	return to.Write(b)
}

// Cut closes every connection, and each new one, until Mend.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut = true
	for c := range r.conns {
		_ = c.Close()
	}
}

// Freeze keeps the connections open but passes nothing on, until Mend.
func (r *Relay) Freeze() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.frozen {
		r.flowing.Lock()
	}
	r.frozen = true
}

// Mend undoes Cut and Freeze.
func (r *Relay) Mend() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.frozen {
		r.flowing.Unlock()
	}
	r.cut, r.frozen = false, false
}
