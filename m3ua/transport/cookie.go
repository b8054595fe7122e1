package transport

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"
)

const cookieLife = time.Minute

// cookie is all that a listener needs to know of a half-open association. The
// peer keeps it, so that an INIT costs the listener no memory.
type cookie struct {
	Issued       time.Duration // since the signer was made
	Ours, Theirs offer
	// Replaces is our tag in the association that the peer had when it sent its INIT, or 0.
	Replaces uint32
}

// cookieSigner signs cookies and checks them.
type cookieSigner struct {
	key  []byte
	made time.Time
}

func newCookieSigner() cookieSigner { return cookieSigner{[]byte(rand.Text()), time.Now()} }

func (s cookieSigner) sign(c cookie, peer peerKey) []byte {
	c.Issued = time.Since(s.made)
	body, _ := binary.Append(nil, binary.BigEndian, c) // the type has a fixed size
	return append(body, s.signature(body, peer)...)
}

func (s cookieSigner) signature(body []byte, peer peerKey) []byte {
	mac := hmac.New(sha256.New, s.key)
	_, _ = fmt.Fprintf(mac, "%x %s %d %d", body, peer.address, peer.ports.local, peer.ports.remote)
	return mac.Sum(nil)
}

// open returns a cookie if this signer signed it for that peer, and lately.
func (s cookieSigner) open(signed []byte, peer peerKey) (c cookie, ok bool) {
	n, err := binary.Decode(signed, binary.BigEndian, &c)
	if err != nil || !hmac.Equal(signed[n:], s.signature(signed[:n], peer)) {
		return cookie{}, false
	}
	return c, time.Since(s.made)-c.Issued <= cookieLife
}
