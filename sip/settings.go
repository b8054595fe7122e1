package sip

import (
	"fmt"
	"log/slog"
	"strings"
	"time"
)

// This file has the settings of a user agent, which an exchange of package gmsc takes.

// Support says how a user agent treats an extension.
type Support uint8

// The ways to treat an extension.
const (
	// Supported offers the extension, and uses it when the peer asks.
	Supported Support = iota
	// Required insists on it, as caller and as callee.
	Required
	// Unsupported neither offers it nor takes it.
	Unsupported
)

// Agent is how a user agent behaves toward a peer. The zero value takes SDP,
// supports every extension and asks for none. It must not change once it is in use.
type Agent struct {
	// Accept has the types of body that are understood beside SDP, alone or in a multipart body, such as "application/ISUP".
	Accept []string
	// Reliable is for provisional responses and PRACK (RFC 3262).
	Reliable Support
	// Timer is for session timers (RFC 4028).
	Timer Support
	// SessionExpires is the session interval to ask for. At 0 none is asked for, unless Timer is Required.
	SessionExpires time.Duration
	// MinSE is the shortest session interval that is taken. It is never less than 90 seconds.
	MinSE time.Duration
	// Credentials answer a 401 or a 407.
	Credentials []Credential
}

// LeastMinSE is the shortest session interval that there can be (RFC 4028 4).
const LeastMinSE = 90 * time.Second

// Password is a secret. Whatever prints, logs or marshals one gets a mask.
type Password string

const mask = "[hidden]"

// Format writes the mask.
func (Password) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(mask)) }

// LogValue returns the mask.
func (Password) LogValue() slog.Value { return slog.StringValue(mask) }

// MarshalText returns the mask.
func (Password) MarshalText() ([]byte, error) { return []byte(mask), nil }

// Credential is a user's name and password for digest authentication (RFC 3261 22).
type Credential struct {
	// Realm is the one whose challenges it answers. If it is empty, it answers any.
	Realm    string
	User     string
	Password Password
}

// Algorithm is a digest's hash function, by its name in a header.
type Algorithm string

// The algorithms of RFC 3261 and RFC 8760.
const (
	MD5       Algorithm = "MD5"
	SHA256    Algorithm = "SHA-256"
	SHA512256 Algorithm = "SHA-512-256"
)

// UnmarshalText reads an algorithm's name, in any case.
func (a *Algorithm) UnmarshalText(text []byte) error {
	*a = Algorithm(strings.ToUpper(string(text)))
	if *a != MD5 && *a != SHA256 && *a != SHA512256 {
		return fmt.Errorf("digest algorithm %q is not %s, %s or %s", text, MD5, SHA256, SHA512256)
	}
	return nil
}

// Challenge says how requests are authenticated.
type Challenge struct {
	Realm string
	// Users are those who are let in. Their own Realm is ignored.
	Users []Credential
	// Algorithms are offered in this order. The default is MD5, then SHA-256, since older clients read only the first.
	Algorithms []Algorithm
	// AsUserAgent challenges an INVITE with 401 in place of a proxy's 407. A REGISTER always gets 401.
	AsUserAgent bool
}
