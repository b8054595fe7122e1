package enum

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
)

const (
	// maxQuery is the longest query that is read. A longer one gets FORMERR over
	// UDP, and ends a TCP connection.
	maxQuery = 4096
	// tcpIdle is how long a TCP client has to send a query.
	tcpIdle = 10 * time.Second
)

var protocol = socket.Protocol{Name: "ENUM", Example: "127.0.0.1:5353"}

// ErrListen marks an error of the network, as opposed to one of the settings.
var ErrListen = errors.New("cannot listen for ENUM")

// Server answers on one port over UDP and TCP.
type Server struct {
	*zone
	*socket.Server
}

// Listen starts a server on host:port. An empty host is loopback.
func Listen(address string, cfg Config) (*Server, error) {
	z, err := newZone(cfg)
	if err != nil {
		return nil, err
	}
	address, err = protocol.Address(address)
	if err != nil {
		return nil, err
	}
	sockets, err := socket.Listen(address, socket.Service{
		Protocol: protocol, MaxRequest: maxQuery, Idle: tcpIdle, Tap: cfg.Tap,
		Answer: func(b, query []byte, peer netip.AddrPort, tcp bool) ([]byte, uint16) {
			return z.answer(b, query, tcp), peer.Port()
		},
	})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrListen, err)
	}
	return &Server{z, sockets}, nil
}
