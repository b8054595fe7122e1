package sipstack

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"
)

//nolint:gosec // RFC 3261 22.4 requires it

var hashes = map[sip.Algorithm]func() hash.Hash{sip.MD5: md5.New, sip.SHA256: sha256.New, sip.SHA512256: sha512.New512_256}

func sum(a sip.Algorithm, parts ...string) string {
	h := hashes[a]()
	h.Write([]byte(strings.Join(parts, ":")))
	return hex.EncodeToString(h.Sum(nil))
}

// digest has the parameters of a challenge or of its answer, without quotes, by their names in lower case.
type digest map[string]string

// parseDigest reads a header's value. It is nil if the scheme is not Digest.
func parseDigest(value string) digest {
	blank := strings.IndexAny(value, " \t")
	if blank < 0 || !strings.EqualFold(value[:blank], "Digest") {
		return nil
	}
	d := digest{}
	for rest := value[blank:]; rest != ""; {
		var param string
		param, rest = siptext.CutOutside(rest, ',')
		name, text, _ := strings.Cut(param, "=")
		d[strings.ToLower(siptext.TrimBlanks(name))] = unquote(siptext.TrimBlanks(text))
	}
	return d
}

func unquote(text string) string {
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return text
	}
	var out []byte
	for i := 1; i < len(text)-1; i++ {
		if text[i] == '\\' {
			i++
		}
		out = append(out, text[i])
	}
	return string(out)
}

var escapeQuoted = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\x00", "\\\x00")

// String returns the header's value.
func (d digest) String() string {
	var params []string
	for _, name := range [...]string{"username", "realm", "nonce", "uri", "response", "cnonce", "opaque", "algorithm", "qop", "nc", "stale"} {
		value, ok := d[name]
		bare := name == "algorithm" || name == "nc" || name == "stale" || name == "qop" && d["response"] != ""
		switch {
		case !ok:
		case bare:
			params = append(params, name+"="+value)
		default:
			params = append(params, name+`="`+escapeQuoted.Replace(value)+`"`)
		}
	}
	return "Digest " + strings.Join(params, ", ")
}

// algorithm returns the hash function, whether it is the session variant, and whether it is known.
func (d digest) algorithm() (a sip.Algorithm, session, known bool) {
	name, session := strings.CutSuffix(strings.ToUpper(d["algorithm"]), "-SESS")
	if name == "" && !session {
		return sip.MD5, false, true
	}
	return sip.Algorithm(name), session, hashes[sip.Algorithm(name)] != nil
}

// response computes an answer's response from its other parameters (RFC 2617 3.2.2). Its algorithm must be known.
func (d digest) response(password sip.Password, request *sip.Message) string {
	a, session, _ := d.algorithm()
	secret := sum(a, d["username"], d["realm"], string(password))
	if session {
		secret = sum(a, secret, d["nonce"], d["cnonce"])
	}
	subject := sum(a, request.Method, d["uri"])
	if d["qop"] == "auth-int" {
		subject = sum(a, request.Method, d["uri"], sum(a, string(request.Body)))
	}
	if d["qop"] == "" {
		return sum(a, secret, d["nonce"], subject)
	}
	return sum(a, secret, d["nonce"], d["nc"], d["cnonce"], d["qop"], subject)
}

// quality returns the qop with which to answer a challenge, and whether it can be answered.
func (d digest) quality() (qop string, ok bool) {
	_, session, known := d.algorithm()
	offered := strings.FieldsFunc(strings.ToLower(d["qop"]), func(r rune) bool { return r == ',' || r == ' ' })
	for _, qop := range [...]string{"auth", "auth-int"} {
		if slices.Contains(offered, qop) {
			return qop, known
		}
	}
	return "", known && !session && len(offered) == 0
}

// authHeaders are the names of a challenge and of its answer.
type authHeaders struct{ challenge, answer string }

var (
	userAuth  = authHeaders{"WWW-Authenticate", "Authorization"}
	proxyAuth = authHeaders{"Proxy-Authenticate", "Proxy-Authorization"}
)

// maxRealms bounds the challenges that one request answers.
const maxRealms = 4

// authorization answers one realm's challenge, each time that a request is sent.
type authorization struct {
	headers    authHeaders
	challenge  digest
	credential sip.Credential
	count      int
}

// authorizations are those of one request.
type authorizations []*authorization

// learn takes the first challenge of each realm that can be answered (RFC 8760 2.4), and reports whether there was
// one. A realm that challenges an answer has refused it, unless it says that the nonce was stale (RFC 3261 22.1).
func (all *authorizations) learn(response *sip.Message, credentials []sip.Credential) bool {
	var learnt bool
	for _, h := range response.Headers {
		headers := proxyAuth
		if h.Is(userAuth.challenge) {
			headers = userAuth
		} else if !h.Is(proxyAuth.challenge) {
			continue
		}
		d := parseDigest(h.Value)
		credential, held := credentialFor(d["realm"], credentials)
		if _, ok := d.quality(); !ok || !held || d["nonce"] == "" {
			continue
		}
		next := &authorization{headers: headers, challenge: d, credential: credential}
		i := slices.IndexFunc(*all, func(a *authorization) bool { return a.headers == headers && a.challenge["realm"] == d["realm"] })
		switch {
		case i < 0 && len(*all) < maxRealms:
			*all, learnt = append(*all, next), true
		case i >= 0 && (*all)[i].count > 0 && strings.EqualFold(d["stale"], "true"):
			(*all)[i], learnt = next, true
		}
	}
	return learnt
}

// credentialFor prefers a credential that names the realm.
func credentialFor(realm string, credentials []sip.Credential) (sip.Credential, bool) {
	for _, wanted := range [...]string{realm, ""} {
		if i := slices.IndexFunc(credentials, func(c sip.Credential) bool { return c.Realm == wanted }); i >= 0 {
			return credentials[i], true
		}
	}
	return sip.Credential{}, false
}

// sign gives a request its answers, in place of those that it last went with.
func (all authorizations) sign(request *sip.Message) {
	for _, a := range all {
		request.Delete(a.headers.answer)
	}
	for _, a := range all {
		a.count++
		d := digest{"username": a.credential.User, "uri": request.URI}
		for _, name := range [...]string{"realm", "nonce", "opaque", "algorithm"} {
			if value, ok := a.challenge[name]; ok {
				d[name] = value
			}
		}
		if qop, _ := a.challenge.quality(); qop != "" {
			d["qop"], d["nc"], d["cnonce"] = qop, fmt.Sprintf("%08x", a.count), rand.Text()
		}
		d["response"] = d.response(a.credential.Password, request)
		request.Add(a.headers.answer, d.String())
	}
}
