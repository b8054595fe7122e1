// Package npstatus makes the 5G request of 3GPP TS 29.578, finds it in a capture, and holds its answers to the OpenAPI file.
package npstatus

import (
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

const (
	// resource is what stands between the API's root and the GPSI.
	resource = "/nmnpf-npstatus/v1/"
	// maxBody is the longest body that is read.
	maxBody = 64 << 10

	typeJSON, typeProblem = "application/json", "application/problem+json"
)

// Answer is a final response.
type Answer struct {
	Status      int
	ContentType string
	Body        []byte
}

// Fault is how an answer departs from the OpenAPI file.
type Fault struct{ Expected, Found string }

// Read returns the PLMN in an answer with status 200. It also checks that a body with status 400 or 404 is a problem document.
func (a Answer) Read() (number.PLMN, *Fault) {
	switch {
	case a.Status == http.StatusOK:
		return a.readInfo()
	case len(a.Body) > 0 && (a.Status == http.StatusBadRequest || a.Status == http.StatusNotFound):
		_, fault := a.object(typeProblem)
		return number.PLMN{}, fault
	}
	return number.PLMN{}, nil
}

// object is a map, since a struct would take its keys in either case.
type object map[string]json.RawMessage

func (a Answer) object(mediaType string) (o object, _ *Fault) {
	found, _, _ := mime.ParseMediaType(a.ContentType)
	if found != mediaType {
		return nil, &Fault{fmt.Sprintf("content type %s with status %d", mediaType, a.Status), "content type " + quote(a.ContentType)}
	}
	if err := json.Unmarshal(a.Body, &o); err != nil || o == nil {
		return nil, &Fault{"a JSON object", quote(string(a.Body))}
	}
	return o, nil
}

func (a Answer) readInfo() (number.PLMN, *Fault) {
	info, fault := a.object(typeJSON)
	if fault != nil {
		return number.PLMN{}, fault
	}
	var network object
	var mcc, mnc string
	err := json.Unmarshal(info["subscriptionNetwork"], &network)
	err = errors.Join(err, json.Unmarshal(network["mcc"], &mcc), json.Unmarshal(network["mnc"], &mnc))
	plmn := number.PLMN{MCC: decimal(mcc), MNC: decimal(mnc)}
	if err != nil || !plmn.Valid() {
		return number.PLMN{}, &Fault{"a subscriptionNetwork whose mcc is a string of 3 digits, and mnc one of 2 or 3", quote(string(a.Body))}
	}
	return plmn, nil
}

// decimal returns no digits unless the text has nothing else.
func decimal(text string) (d number.Digits) {
	if strings.Trim(text, "0123456789") == "" {
		d, _ = number.Parse(text)
	}
	return d
}

// MSISDN returns the international number in a GPSI, or no digits if it has another form (TS 29.571, Gpsi).
func MSISDN(gpsi string) (none number.Digits) {
	const shortest = 5
	text, found := strings.CutPrefix(gpsi, "msisdn-")
	if !found || len(text) < shortest || len(text) > number.MaxNumber {
		return none
	}
	return decimal(text)
}

// String returns the status, with the PLMN if there is one.
func (a Answer) String() string {
	plmn, _ := a.Read()
	if plmn.Valid() {
		return fmt.Sprintf("status %d, PLMN %s", a.Status, plmn)
	}
	return fmt.Sprint("status ", a.Status)
}

// quote makes a peer's text safe to print, and short.
func quote(text string) string { return fmt.Sprintf("%.120q", strings.TrimSpace(text)) }
