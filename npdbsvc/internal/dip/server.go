package dip

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"net/netip"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// tcpIdle is how long a TCP client has to send a message.
	tcpIdle = 10 * time.Minute
	allow   = "Allow: INVITE, ACK, CANCEL, OPTIONS, MESSAGE" + crlf
	noBody  = "Content-Length: 0" + crlf + crlf
)

// ErrListen marks an error of the network, as opposed to one of the settings.
var ErrListen = errors.New("cannot listen for SIP")

// Config describes a server. Only Source is needed.
type Config struct {
	Source serving.Source
	Plan   number.Plan
	Style
	// International says that a number which starts with the country code has it, however short it is.
	International bool
	// Limiter, if set, admits queries.
	Limiter *rate.Limiter
	Tap     socket.Tap
}

// Server answers on one port over UDP and TCP.
type Server struct {
	*redirector
	*socket.Server
}

// Listen starts a server on host:port. An empty host is loopback.
func Listen(address string, cfg Config) (*Server, error) {
	if err := cfg.Check(); err != nil {
		return nil, err
	}
	address, err := protocol.Address(address)
	if err != nil {
		return nil, err
	}
	r := newRedirector(cfg)
	sockets, err := socket.Listen(address, socket.Service{Protocol: protocol, Answer: r.answer, MaxRequest: maxMessage + 1, Idle: tcpIdle, Tap: cfg.Tap})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrListen, err)
	}
	return &Server{r, sockets}, nil
}

// redirector answers messages. It does no I/O, and keeps nothing of them.
type redirector struct {
	Config
	// tagSeed makes its tags unlike those of other servers.
	tagSeed maphash.Seed

	queries, ported, notPorted, noNumber, overloaded, failed atomic.Uint64
	options, absorbed, refused, malformed                    atomic.Uint64
}

func newRedirector(cfg Config) *redirector {
	return &redirector{Config: cfg, tagSeed: maphash.MakeSeed()}
}

// Counters returns how many queries there have been and how they ended, and counts the other messages.
func (r *redirector) Counters() map[string]uint64 {
	return map[string]uint64{
		"dip_queries":    r.queries.Load(),
		"dip_ported":     r.ported.Load(),
		"dip_not_ported": r.notPorted.Load(),
		"dip_no_number":  r.noNumber.Load(),
		"dip_overloaded": r.overloaded.Load(),
		"dip_failed":     r.failed.Load(),
		"dip_options":    r.options.Load(),
		"dip_absorbed":   r.absorbed.Load(),
		"dip_refused":    r.refused.Load(),
		"dip_malformed":  r.malformed.Load(),
	}
}

var (
	notAllowed = &refusal{"405 Method Not Allowed", "this is no registrar"}
	badScheme  = &refusal{"416 Unsupported URI Scheme", "the Request-URI is not a sip or tel URI"}
	noDialog   = &refusal{"481 Call/Transaction Does Not Exist", "a redirect server has no dialogs"}
	noNumber   = &refusal{"404 Not Found", "the Request-URI is not a telephone number of this country"}
	notPorted  = &refusal{"404 Not Found", ""}
	loop       = &refusal{"482 Loop Detected", "the Request-URI is the answer already"}
	noRoom     = &refusal{"500 Server Internal Error", "the routing number does not fit the format"}
	overloaded = &refusal{"503 Service Unavailable", "there are too many queries"}
)

// request is a message that is being answered.
type request struct {
	message
	via    via
	source netip.AddrPort
	hasTag bool
}

// answer appends the response to a message, or returns nil if none is due.
func (r *redirector) answer(b, raw []byte, source netip.AddrPort, tcp bool) ([]byte, uint16) {
	q := request{source: source}
	switch {
	case tcp && string(raw) == crlf+crlf: // RFC 5626 3.5.1
		return append(b, crlf...), source.Port()
	case len(bytes.TrimLeft(raw, "\r\n\x00")) == 0:
		return nil, 0
	case bytes.HasPrefix(raw, []byte("ACK ")) || bytes.HasPrefix(raw, []byte("CANCEL ")): // RFC 3261 8.2.7
		r.absorbed.Add(1)
		return nil, 0
	case !q.parse(raw) || q.method == nil || string(q.method) == "ACK" || !q.via.parse(q.first[hVia]):
		r.malformed.Add(1)
		return nil, 0
	}
	_, q.hasTag = param(q.first[hTo], "tag")
	port := q.via.port // RFC 3261 18.2.2
	if tcp || q.via.rport {
		port = source.Port()
	}
	return append(r.respond(b, &q), noBody...), port
}

// respond redirects any method that can be, and ignores Require (RFC 3261 8.3).
func (r *redirector) respond(b []byte, q *request) []byte {
	target, fault := parseTarget(q.uri)
	if q.fault != nil || fault == badURI {
		q.fail(fault)
		r.malformed.Add(1)
		return r.refuse(b, q, q.fault)
	}
	switch {
	case string(q.method) == "REGISTER":
		r.refused.Add(1)
		return append(r.refuse(b, q, notAllowed), allow...)
	case fault != nil:
		r.refused.Add(1)
		return r.refuse(b, q, fault)
	case q.hasTag || string(q.method) == "BYE" || string(q.method) == "CANCEL":
		r.refused.Add(1)
		return r.refuse(b, q, noDialog)
	case string(q.method) == "OPTIONS":
		r.options.Add(1)
		return append(r.appendHead(b, q, "200 OK"), allow...)
	}
	return r.redirect(b, q, &target)
}

func (r *redirector) redirect(b []byte, q *request, t *target) []byte {
	r.queries.Add(1)
	if r.Limiter != nil && !r.Limiter.Allow() {
		r.overloaded.Add(1)
		return r.refuse(b, q, overloaded)
	}
	asked, dn, ok := t.number(r.Plan, r.International)
	if !ok {
		r.noNumber.Add(1)
		return r.refuse(b, q, noNumber)
	}
	rn, ported := r.Source.Route(dn)
	outcome, sameURI := &r.ported, loop
	if !ported {
		rn, outcome, sameURI = number.Digits{}, &r.notPorted, notPorted
	}
	var room [maxSubscriber]byte
	subscriber, fits := r.appendSubscriber(room[:0], r.Plan, asked, dn, rn)
	if !fits {
		r.failed.Add(1)
		return r.refuse(b, q, noRoom)
	}
	outcome.Add(1)
	switch {
	case !ported && r.NotPorted == NotPorted404:
		return r.refuse(b, q, notPorted)
	case len(r.Hosts) == 0 && bytes.EqualFold(subscriber, t.subscriber): // RFC 3261 8.3
		return r.refuse(b, q, sameURI)
	}
	return r.appendContacts(r.appendHead(b, q, r.status()), subscriber, t.host)
}

func (r *redirector) refuse(b []byte, q *request, why *refusal) []byte {
	b = r.appendHead(b, q, why.status)
	if why.warning == "" {
		return b
	}
	return append(append(append(b, `Warning: 399 npdb "`...), why.warning...), `"`+crlf...)
}

// appendHead appends the status line, and the headers that a response copies (RFC 3261 8.2.6.2).
func (r *redirector) appendHead(b []byte, q *request, status string) []byte {
	b = append(append(append(b, version+" "...), status...), crlf...)
	b = q.appendVias(b)
	for _, h := range [...]header{hFrom, hTo, hCallID, hCSeq} {
		if len(q.first[h]) == 0 {
			continue
		}
		b = appendHeader(b, h, q.first[h])
		if h == hTo && !q.hasTag {
			b = strconv.AppendUint(append(b, ";tag="...), r.tag(q), 16)
		}
		b = append(b, crlf...)
	}
	return b
}

// tag is the same for a request and its retransmissions (RFC 3261 8.2.7).
func (r *redirector) tag(q *request) uint64 {
	const topBit = 1 << 63 // so that every tag has one length, and a count of bytes repeats
	sum := maphash.Bytes(r.tagSeed, q.first[hCallID]) + maphash.Bytes(r.tagSeed, q.first[hVia]) + maphash.Bytes(r.tagSeed, q.first[hFrom])
	return sum | topBit
}

func (q *request) appendVias(b []byte) []byte {
	b = q.appendTopVia(b)
	if q.vias == 1 {
		return b
	}
	top := true
	for value := range q.values(hVia) {
		if !top {
			b = append(appendHeader(b, hVia, value), crlf...)
		}
		top = false
	}
	return b
}

// appendTopVia notes where the request came from (RFC 3261 18.2.1, RFC 3581 4).
func (q *request) appendTopVia(b []byte) []byte {
	v := &q.via
	b = appendHeader(b, hVia, v.sent)
	for params := v.params; len(params) > 0; {
		whole, name, _, rest := cutParam(params)
		if !is(name, "rport") && !is(name, "received") {
			b = appendText(append(b, ';'), whole)
		}
		params = rest
	}
	if v.rport {
		b = strconv.AppendUint(append(b, ";rport="...), uint64(q.source.Port()), 10)
	}
	var room [64]byte
	source := q.source.Addr().WithZone("").AppendTo(room[:0])
	if v.rport || !bytes.Equal(source, bytes.Trim(v.host, "[]")) {
		b = append(append(b, ";received="...), source...)
	}
	if len(v.others) > 0 {
		b = appendText(append(b, ", "...), v.others)
	}
	return append(b, crlf...)
}

// target is a Request-URI. A tel URI has no host.
type target struct{ subscriber, host []byte }

func parseTarget(uri []byte) (t target, fault *refusal) {
	scheme, rest, _ := bytes.Cut(uri, []byte(":"))
	switch {
	case is(scheme, "tel"):
		return target{subscriber: rest}, nil
	case !is(scheme, "sip"):
		return t, badScheme
	}
	at := bytes.IndexByte(rest, '@')
	t.subscriber, _, _ = bytes.Cut(rest[:max(at, 0)], []byte(":")) // a password may follow
	t.host, _, _ = bytes.Cut(rest[at+1:], []byte(";"))
	if !hostChars.spans(t.host) {
		return t, badURI
	}
	return t, nil
}

// number returns the target's number as it is written, and as a directory number of the plan.
func (t *target) number(plan number.Plan, international bool) (asked teluri.Number, dn number.Digits, ok bool) {
	var u teluri.URI
	var err error
	digits, global := bytes.CutPrefix(t.subscriber, []byte("+"))
	if len(digits) <= number.Max && digitChars.spans(digits) { // the usual form, read without allocating
		u.Number.Global = global
		u.Number.Digits, err = number.Parse(digits)
	} else {
		u, err = teluri.ParseSubscriber(string(t.subscriber))
	}
	if err != nil {
		return asked, dn, false
	}
	dn = u.Read(plan)
	if international && u.Other == "" && u.Number.Digits.HasPrefix(plan.CountryCode) {
		dn = plan.FromGlobal(u.Number.Digits)
	}
	if u.Other != "" { // the digits alone may mean another number than they do in their phone-context
		u = teluri.For(plan, dn)
	}
	return u.Number, dn, !dn.Global() && dn.Decimal() && !plan.Significant(dn).IsZero() && plan.International(dn).Len() <= number.MaxNumber
}
