package sipstack

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

const (
	nonceLife = 5 * time.Minute
	// maxNonces is how many nonces that have been answered are remembered. Any older one is stale.
	maxNonces = 16 << 10
)

// Challenger lets in the requests that prove a password (RFC 3261 22). It is used in turns.
// A nonce is signed, so nothing is kept for a peer that knows no password.
type Challenger struct {
	cfg    sip.Challenge
	key    []byte
	epoch  time.Time
	serial uint64
	// counts has the highest nonce count of each nonce in answered, by its serial. Those up to forgotten that it lacks are stale.
	counts    map[uint64]uint64
	answered  []uint64
	forgotten uint64
}

// NewChallenger returns a challenger with a new key. Each of the algorithms must be one of this package's.
func NewChallenger(cfg sip.Challenge) *Challenger {
	if len(cfg.Algorithms) == 0 {
		cfg.Algorithms = []sip.Algorithm{sip.MD5, sip.SHA256}
	}
	return &Challenger{cfg: cfg, key: []byte(rand.Text()), epoch: time.Now(), counts: map[uint64]uint64{}}
}

var errStale = errors.New("the nonce is stale, or the answer has been used")

// Admit reports whether a request has proved a password, and takes the proof out of it. Otherwise it challenges the request.
func (c *Challenger) Admit(tx *ServerTx) bool {
	m := tx.Request
	status, headers := 407, proxyAuth
	if c.cfg.AsUserAgent || m.Method == sip.Register {
		status, headers = 401, userAuth
	}
	i := slices.IndexFunc(m.Headers, func(h sip.Header) bool {
		return h.Is(headers.answer) && parseDigest(h.Value)["realm"] == c.cfg.Realm
	})
	var err error
	if i >= 0 {
		err = c.verify(parseDigest(m.Headers[i].Value), m)
		if err == nil {
			m.Headers = slices.Delete(m.Headers, i, i+1)
			return true
		}
		tx.stack.Warn("SIP authentication failed", tx.flow, slog.String("detail", err.Error()))
	}
	r, nonce := tx.Response(status), c.newNonce()
	for _, a := range c.cfg.Algorithms {
		d := digest{"realm": c.cfg.Realm, "nonce": nonce, "algorithm": string(a), "qop": "auth"}
		if errors.Is(err, errStale) {
			d["stale"] = "true"
		}
		r.Add(headers.challenge, d.String())
	}
	tx.Respond(r)
	return false
}

func (c *Challenger) verify(d digest, request *sip.Message) error {
	algorithm, _, known := d.algorithm()
	user := slices.IndexFunc(c.cfg.Users, func(u sip.Credential) bool { return u.User == d["username"] })
	switch {
	case !known || !slices.Contains(c.cfg.Algorithms, algorithm):
		return fmt.Errorf("algorithm %.20q was not offered", d["algorithm"])
	case user < 0:
		return fmt.Errorf("user %.40q is not known", d["username"])
	case !hmac.Equal([]byte(strings.ToLower(d["response"])), []byte(d.response(c.cfg.Users[user].Password, request))):
		return fmt.Errorf("user %.40q has the wrong password", d["username"])
	}
	count := uint64(1) // an answer in the manner of RFC 2069 is good once
	if d["qop"] != "" {
		count, _ = strconv.ParseUint(d["nc"], 16, 32) // 0, for one that cannot be read, is never good
	}
	return c.spend(d["nonce"], count)
}

// A nonce is its serial, its time and their signature.
const nonceFields, nonceLength = 16, 32

func (c *Challenger) newNonce() string {
	c.serial++
	fields := binary.BigEndian.AppendUint64(nil, c.serial)
	return c.signed(binary.BigEndian.AppendUint64(fields, uint64(time.Since(c.epoch))))
}

func (c *Challenger) signed(fields []byte) string {
	mac := hmac.New(sha256.New, c.key)
	mac.Write(fields)
	return hex.EncodeToString(mac.Sum(slices.Clone(fields))[:nonceLength])
}

// spend takes each count of a nonce once, so that an answer which was overheard is of no use.
func (c *Challenger) spend(nonce string, count uint64) error {
	b, err := hex.DecodeString(nonce)
	if err != nil || len(b) != nonceLength || !hmac.Equal([]byte(nonce), []byte(c.signed(b[:nonceFields]))) {
		return errStale // it may be from before a restart
	}
	serial, issued := binary.BigEndian.Uint64(b), time.Duration(binary.BigEndian.Uint64(b[8:]))
	last, seen := c.counts[serial]
	if time.Since(c.epoch)-issued > nonceLife || count <= last || !seen && serial <= c.forgotten {
		return errStale
	}
	c.counts[serial] = count
	if !seen {
		c.answered = append(c.answered, serial)
	}
	if len(c.answered) > maxNonces {
		c.forgotten = max(c.forgotten, c.answered[0])
		delete(c.counts, c.answered[0])
		c.answered = c.answered[1:]
	}
	return nil
}
