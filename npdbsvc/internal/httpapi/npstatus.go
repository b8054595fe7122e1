package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/number"
)

// This file has the Nmnpf_NPStatus service of 3GPP TS 29.578.

// PLMNs returns that of the network with the routing number rn or, if that is empty, of the one that holds dn's range.
type PLMNs func(dn, rn number.Digits) (plmn number.PLMN, known bool)

type npStatusInfo struct {
	SubscriptionNetwork number.PLMN `json:"subscriptionNetwork"`
}

// problemDetails is that of TS 29.571.
type problemDetails struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	Cause  string `json:"cause"`
}

func problem(w http.ResponseWriter, status int, cause, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(problemDetails{http.StatusText(status), status, detail, cause}) // fails only if the client has gone
}

func (a *api) npStatus(w http.ResponseWriter, r *http.Request) {
	const shortest, notFound = 5, "GPSI_NOT_FOUND"
	text, isMSISDN := strings.CutPrefix(r.PathValue("gpsi"), "msisdn-")
	digits, err := number.Parse(text)
	if !isMSISDN || err != nil || !digits.Decimal() || digits.Len() < shortest || digits.Len() > number.MaxNumber {
		problem(w, http.StatusBadRequest, "MANDATORY_IE_INCORRECT", "the GPSI must be msisdn- and 5 to 15 digits, which start with the country code")
		return
	}
	dn, home := digits, true
	if plan := a.db.Plan(); !plan.CountryCode.IsZero() {
		dn, home = plan.FromInternational(digits)
	}
	if !home {
		problem(w, http.StatusNotFound, notFound, fmt.Sprintf("+%s is another country's number", digits))
		return
	}
	var rn number.Digits
	detail := fmt.Sprintf("%s has not ported, and no PLMN is known for its range", dn)
	record, found := a.db.View().Lookup(dn)
	if found {
		rn = record.Recipient
		detail = fmt.Sprintf("%s is served by the network with RN %s, which has no PLMN", dn, rn)
	}
	plmn, known := a.plmns(dn, rn)
	if !known && found && !record.Ported() {
		plmn, known = a.plmns(dn, number.Digits{})
	}
	if !known {
		problem(w, http.StatusNotFound, notFound, detail)
		return
	}
	httpguard.JSON(w, http.StatusOK, npStatusInfo{plmn})
}
