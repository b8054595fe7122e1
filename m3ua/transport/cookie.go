package transport

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"
)

const cookieLife = time.Minute

// cookie is all that we need to know of a half-open association. The
// peer keeps it, so that an INIT costs no memory.
type cookie struct {
	cookieHeader
	// addresses are the peer's, and the first is the one that the cookie was sent to.
	addresses []netip.Addr
}

type cookieHeader struct {
	Issued       time.Duration // since the signer was made
	Ours, Theirs offer
	// TieTag is that of the association that the peer had when it sent its INIT, or 0.
	TieTag uint32
}

// made reports whether the cookie is the one that made a peer's association (RFC 9260, 5.2.4 D).
func (c cookie) made(r *peer) bool { return c.Ours.Tag == r.ourTag && c.Theirs.Tag == r.theirTag }

// cookieSigner signs cookies and checks them.
type cookieSigner struct {
	key  []byte
	made time.Time
}

func newCookieSigner() cookieSigner { return cookieSigner{[]byte(rand.Text()), time.Now()} }

func (s cookieSigner) sign(c cookie, between ports) []byte {
	c.Issued = time.Since(s.made)
	body, _ := binary.Append(nil, binary.BigEndian, c.cookieHeader) // the type has a fixed size
	body = append(body, addressParams(c.addresses)...)
	return append(body, s.signature(body, between)...)
}

func (s cookieSigner) signature(body []byte, between ports) []byte {
	mac := hmac.New(sha256.New, s.key)
	mac.Write(binary.BigEndian.AppendUint32(nil, uint32(between.local)<<16|uint32(between.remote)))
	mac.Write(body)
	return mac.Sum(nil)
}

// open returns the cookie of a packet that begins with a COOKIE ECHO, if this signer signed
// it for the packet's ports, tag and source (RFC 9260, 5.1.5). It may be stale.
func (s cookieSigner) open(echo packet, source netip.Addr) (c cookie, ok bool) {
	signed := echo.first().value()
	body := signed[:max(0, len(signed)-sha256.Size)]
	n, err := binary.Decode(body, binary.BigEndian, &c.cookieHeader)
	if err != nil || !hmac.Equal(signed[len(body):], s.signature(body, echo.ports())) {
		return cookie{}, false
	}
	for p, rest := cut(body[n:]); p != nil; p, rest = cut(rest) {
		ip, _ := netip.AddrFromSlice(p.value())
		if ip.IsLinkLocalUnicast() {
			ip = ip.WithZone(source.Zone())
		}
		c.addresses = append(c.addresses, ip)
	}
	return c, echo.tag() == c.Ours.Tag && slices.Contains(c.addresses, source)
}

// staleError returns the ERROR that answers a cookie that has outlived its life (RFC 9260, 3.3.10.3), and otherwise nil.
func (s cookieSigner) staleError(c cookie, between ports) packet {
	late := time.Since(s.made) - c.Issued - cookieLife
	if late <= 0 {
		return nil
	}
	staleness := binary.BigEndian.AppendUint32(nil, uint32(min(late.Microseconds(), math.MaxUint32)))
	return newPacket(between, c.Theirs.Tag, newChunk(chunkError, 0, newParam(causeStaleCookie, staleness)))
}
