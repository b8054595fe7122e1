package sipstack

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

const (
	handshakeWait = 10 * time.Second
	// tlsHandshake is the first byte from a TLS client (RFC 8446 5.1). No SIP message starts with it.
	tlsHandshake = 0x16
)

// secure starts TLS on a connection that was dialled. The peer's certificate must be for its name, or else its address.
func (c *connection) secure(conn net.Conn) (net.Conn, error) {
	cfg := c.socket.stack.cfg.TLS.Clone()
	if cfg == nil {
		cfg = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	cfg.ServerName = c.name
	if c.name == "" {
		cfg.ServerName = c.peer.Addr().String()
	}
	return c.handshake(tls.Client(conn, cfg))
}

// detect waits for the first byte of a connection that was accepted, and starts TLS if the peer does.
func (c *connection) detect(conn net.Conn) (net.Conn, error) {
	defer context.AfterFunc(c.socket.closed, func() { conn.Close() })()
	first := make([]byte, 1)
	_ = conn.SetReadDeadline(time.Now().Add(idleWait))
	if _, err := io.ReadFull(conn, first); err != nil {
		return nil, err
	}
	conn = &rewound{conn, io.MultiReader(bytes.NewReader(first), conn)}
	c.tls = first[0] == tlsHandshake
	cfg := c.socket.stack.cfg.TLS
	switch {
	case !c.tls:
		return conn, nil
	case cfg == nil || len(cfg.Certificates) == 0:
		return nil, errors.New("the peer speaks TLS, and this node has no certificate")
	}
	return c.handshake(tls.Server(conn, cfg))
}

func (c *connection) handshake(conn *tls.Conn) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(c.socket.closed, handshakeWait)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("TLS with %s failed: %w", conn.RemoteAddr(), err)
	}
	return conn, nil
}

// rewound is a connection whose first bytes are read again.
type rewound struct {
	net.Conn
	in io.Reader
}

func (r *rewound) Read(b []byte) (int, error) { return r.in.Read(b) }
