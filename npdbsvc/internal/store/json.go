package store

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/number"
)

// Text is a record as it is spelled in JSON.
type Text struct {
	DN        string `json:"dn"`
	Donor     string `json:"donor_rn,omitempty"`
	Recipient string `json:"recipient_rn"`
	PortedAt  string `json:"ported_at,omitempty"`
}

// Record reads the fields other than the DN, which the caller has read as key.
func (t Text) Record(key Key) (r Record, err error) {
	r = key.Record()
	r.Donor, err = number.Parse(t.Donor)
	if err != nil {
		return r, fmt.Errorf("donor_rn: %w", err)
	}
	r.Recipient, err = number.Parse(t.Recipient)
	if err != nil {
		return r, fmt.Errorf("recipient_rn: %w", err)
	}
	if t.PortedAt == "" {
		return r, nil
	}
	layout := time.RFC3339
	if len(t.PortedAt) == len(time.DateOnly) {
		layout = time.DateOnly
	}
	at, err := time.Parse(layout, t.PortedAt)
	if err != nil {
		return r, fmt.Errorf("ported_at: %.40q is neither a date (2024-03-04) nor an RFC 3339 time", t.PortedAt)
	}
	r.PortedAt = at.UTC().Truncate(time.Second)
	return r, nil
}

// MarshalJSON writes the members dn, donor_rn, recipient_rn and ported_at, as in a file.
func (r Record) MarshalJSON() ([]byte, error) {
	return json.Marshal(Text{r.Key().String(), r.Donor.String(), r.Recipient.String(), string(r.AppendDate(nil))})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (r *Record) UnmarshalJSON(data []byte) error {
	var t Text
	if err := json.Unmarshal(data, &t); err != nil {
		return err
	}
	key, err := ReadKey(t.DN)
	if err != nil {
		return fmt.Errorf("dn: %w", err)
	}
	*r, err = t.Record(key)
	return err
}
