// Package ris is both ends of a list's synchronisation with a routing information server. It is a SIP event
// package (RFC 6665) of our own: a SUBSCRIBE names a profile and a stamp, and NOTIFYs bring what changed after it.
// With no stamp it asks for all entries. They are spelt as in the lab's API, and a long NOTIFY goes by TCP.
//
// A Server or a Client belongs to a signalling point, and but for Close is used in that point's turns.
package ris

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	event       = "portlab-routes"
	contentType = "application/json"
	// pageSize is the most entries in one NOTIFY, which keeps it under 64 KiB.
	pageSize = 400
	// maxExpires is the longest subscription.
	maxExpires = time.Minute
	// maxTransactions bounds the requests that either end serves at once.
	maxTransactions = 256
)

// page is the body of a NOTIFY. Its stamp counts once a page has come without More.
type page struct {
	edge.Changes
	More bool `json:"more,omitempty"`
}

func parsePage(body []byte) (p page, err error) {
	if err := json.Unmarshal(body, &p); err != nil {
		return page{}, err
	}
	if p.Stamp.Unix() <= 0 || !time.Unix(0, p.Stamp.UnixNano()).Equal(p.Stamp) {
		return page{}, errors.New("it has no stamp from the years 1970 to 2261")
	}
	for _, e := range p.Entries {
		if e.DN.IsZero() || !e.DN.Decimal() || max(e.DN.Len(), e.RN.Len(), e.NextRN.Len()) > number.MaxNumber {
			return page{}, fmt.Errorf("the entry for %q needs a decimal dn, and no number of more than %d digits", e.DN, number.MaxNumber)
		}
	}
	return p, nil
}

// spellEvent returns the Event that asks for the changes after a stamp, which is in nanoseconds since 1970.
func spellEvent(since time.Time) string {
	if since.IsZero() {
		return event
	}
	return fmt.Sprint(event, ";since=", since.UnixNano())
}

// request is what a SUBSCRIBE asks for.
type request struct {
	profile string
	since   time.Time
	expires time.Duration
}

// parseRequest returns an error that has the status to refuse with.
func parseRequest(m *sip.Message) (r request, err error) {
	name, _, _ := strings.Cut(m.Get("Event"), ";")
	if strings.TrimSpace(name) != event {
		return r, sip.Errorf(489, "the only event is %s", event)
	}
	if text, given := sip.Param(m.Get("Event"), "since"); given {
		nanos, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return r, sip.Errorf(400, "since is not a count of nanoseconds")
		}
		r.since = time.Unix(0, nanos)
	}
	r.profile, r.expires = ProfileOf(m), maxExpires
	if m.Has("Expires") {
		seconds, err := strconv.ParseUint(m.Get("Expires"), 10, 32)
		if err != nil {
			return r, sip.Errorf(400, "Expires is not a count of seconds")
		}
		r.expires = min(time.Duration(seconds)*time.Second, maxExpires)
	}
	if sip.AddressURI(m.First("Contact")) == "" {
		return r, sip.Errorf(400, "the SUBSCRIBE has no Contact")
	}
	return r, nil
}

// ProfileOf returns the name of the profile that any message of a synchronisation is about.
func ProfileOf(m *sip.Message) string {
	header := "To"
	if _, method := m.CSeq(); method == notify {
		header = "From"
	}
	uri, _ := sip.ParseURI(sip.AddressURI(m.Get(header))) // no profile has the empty name
	name, _ := url.PathUnescape(uri.Subscriber)
	return name
}

const (
	subscribe = "SUBSCRIBE"
	notify    = "NOTIFY"
)
