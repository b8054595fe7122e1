package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// draft is a message that is being built from fields.
type draft struct {
	dissect.Draft
	kind dissect.Kind
	// raw holds the octets of a raw message.
	raw []byte

	// The rest is for a query or an answer.
	protocol *queryProtocol
	own      number.Digits
	// question is the ENUM query that is being answered.
	question *dns.Msg
}

// messageParts returns the parts of a kind of message that fields can be written to.
func messageParts(k dissect.Kind) dissect.Part {
	if raw, ok := rawKinds[k.Name]; ok {
		return raw.parts
	}
	switch k.Layer {
	case dissect.M2PA:
		return dissect.PartM2PA
	case dissect.MTP3:
		return dissect.PartM2PA | dissect.PartData | dissect.PartManagement
	case dissect.ISUP:
		return dissect.PartM2PA | dissect.PartData | dissect.PartCIC | dissect.PartISUP
	case dissect.SCCP:
		return dissect.PartM2PA | dissect.PartData | dissect.PartSCCP | dissect.PartTCAP
	}
	return dissect.PartM3UA
}

func canSet(k dissect.Kind, id dissect.ID) error {
	if isSIP(k) {
		if k.Name == rawSIP || !slices.Contains(sipSendable, id) {
			return fmt.Errorf("%s cannot be sent with the field %s: give it among headers", k.Name, id)
		}
		return nil
	}
	forENUM := (k.Name == nameQuery || k.Name == nameAnswer) && slices.Contains(enumFields, id)
	if !messageParts(k).CanSet(id) && !forENUM {
		return fmt.Errorf("%s cannot be sent with the field %s: give its octets with parameter or undecoded, or send a raw message", k.Name, id)
	}
	return nil
}

func newDraft(k dissect.Kind, v mtp3.Variant) *draft {
	d := &draft{kind: k, Draft: dissect.Draft{Variant: v, Parts: messageParts(k)}}
	switch k.Layer {
	case dissect.M3UA:
		d.M3UA.Type = k.M3UAType()
	case dissect.ISUP:
		t, _ := isup.ParseType(k.Name) // a raw message has its type in its octets
		d.ISUP.Init(t, v)
		d.M3UA.Type, d.M3UA.Payload.Service = m3ua.DATA, mtp3.ISUP
	default:
		d.M3UA.Type, d.M3UA.Payload.Service = m3ua.DATA, mtp3.SCCP
	}
	return d
}

func (d *draft) set(fields terms) error {
	for _, t := range fields {
		if err := canSet(d.kind, t.id); err != nil {
			return err
		}
		for _, text := range t.values {
			if err := d.Set(t.id, text); err != nil {
				return err
			}
		}
	}
	return nil
}

// encode returns the whole M3UA message.
func (d *draft) encode() (b []byte, err error) {
	payload := &d.M3UA.Payload
	switch {
	case d.kind.Name == rawM3UA || d.kind.Name == rawM2PA:
		if len(d.raw) == 0 {
			return nil, errors.New("an empty message cannot be sent")
		}
		return d.raw, nil
	case d.kind.Layer == dissect.MTP3:
		payload.Data = d.Management.Append(nil, d.Variant)
	case d.kind.Name == rawISUP:
		payload.Data = append([]byte{byte(d.ISUP.CIC), byte(d.ISUP.CIC >> 8)}, d.raw...)
	case d.kind.Name == rawSCCP:
		payload.Data = d.raw
	case payload.Service == mtp3.ISUP:
		payload.Data, err = d.ISUP.Append(nil, d.Variant)
	case payload.Service == mtp3.SCCP:
		payload.Data, err = d.encodeSCCP()
	}
	if err != nil {
		return nil, err
	}
	return d.M3UA.Append(nil)
}

// withStatus gives a group message that has a range and no status the usual one:
// every circuit in a request, and none blocked in a GRA. The range comes first, as the status needs it.
func withStatus(name string, fields terms) terms {
	span := fields.find(dissect.Range)
	if span == nil || !slices.Contains([]string{"GRA", "CGB", "CGU", "CGBA", "CGUA"}, name) {
		return fields
	}
	if status := fields.find(dissect.Status); status != nil {
		return fields.with(*status)
	}
	n, _ := scalar.Uint[uint8](span.values[0]) // the range's own setter reports an error
	bit := "1"
	if name == "GRA" {
		bit = "0"
	}
	return fields.with(is(dissect.Status, strings.Repeat(bit, int(n)+1)))
}
