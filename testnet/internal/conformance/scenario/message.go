package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// The names that scenarios have beside those of real messages.
const (
	// nameQuery and nameAnswer are those of the device's query protocol.
	nameQuery  = "query"
	nameAnswer = "answer"
	// nameClosed is the end of an association.
	nameClosed = "closed"

	rawM3UA = "raw-m3ua"
	rawM2PA = "raw-m2pa"
	rawISUP = "raw-isup"
	rawSCCP = "raw-sccp"
	rawTCAP = "raw-tcap"
)

// rawKinds has the layer of each raw message, and the parts around its octets.
var rawKinds = map[string]struct {
	layer dissect.Layer
	parts dissect.Part
}{
	rawM3UA: {dissect.M3UA, 0},
	rawM2PA: {dissect.M2PA, 0},
	rawISUP: {dissect.ISUP, dissect.PartData | dissect.PartCIC},
	rawSCCP: {dissect.SCCP, dissect.PartData},
	rawTCAP: {dissect.SCCP, dissect.PartData | dissect.PartSCCP},
	rawSIP:  {dissect.SIP, 0},
}

// message is what a step says of a message, with its variables not yet filled in.
type message struct {
	kinds  []dissect.Kind
	fields []field
	np     *portability
	// hex and stream are for sending.
	hex, stream *template
	// enclosed has the fields of the ISUP in a SIP message, and again says that the message is a repeat of an earlier one.
	enclosed *step
	again    bool
}

// field is a field, and what a step says of its value.
type field struct {
	place
	pos yamlfile.Pos
	// values are those to send, or those of which one must be found, or with not, none.
	values   []*template
	not      bool
	min, max *template
	// ground is the field's own, if it has one.
	ground ground
}

func (m *message) names() string {
	names := make([]string, len(m.kinds))
	for i, k := range m.kinds {
		names[i] = k.Name
	}
	return strings.Join(names, " or ")
}

func (m *message) has(id dissect.ID) bool {
	return slices.ContainsFunc(m.fields, func(f field) bool { return f.id == id })
}

func (p *parser) kinds(n *yamlfile.Node, toSend bool) (kinds []dissect.Kind, err error) {
	further := []string{nameQuery, nameAnswer, nameClosed}
	if toSend {
		further = []string{nameQuery, nameAnswer, rawM3UA, rawM2PA, rawISUP, rawSCCP, rawTCAP, rawSIP}
	}
	if len(n.Each()) == 0 || toSend && n.Kind != yamlfile.Scalar {
		return nil, n.Pos.Errorf("name one message, such as IAM")
	}
	for _, item := range n.Each() {
		if t, err := isup.ParseType(item.Text); err == nil && !toSend && strings.HasPrefix(item.Text, "0x") {
			kinds = append(kinds, dissect.Kind{Name: t.String(), Layer: dissect.ISUP})
			continue
		}
		if k, ok := p.parseSIPKind(item.Text); ok {
			kinds = append(kinds, k)
			continue
		}
		k, err := dissect.ParseKind(item.Text, slices.Concat(further, m2paNames, sipMethods)...)
		if err != nil {
			return nil, item.Pos.Errorf("%w", err)
		}
		if slices.Contains(m2paNames, k.Name) {
			k.Layer = dissect.M2PA
		}
		if k.Name == nameQuery || k.Name == nameAnswer {
			k.Layer = dissect.SCCP
		} else if raw, ok := rawKinds[k.Name]; ok {
			k.Layer = raw.layer
		}
		kinds = append(kinds, k)
	}
	return kinds, nil
}

// checkCanHave refuses a field that the message could never have, on which a check would be idle.
func (m *message) checkCanHave(id dissect.ID) error {
	canHave := func(k dissect.Kind) bool {
		if isSIP(k) {
			return slices.Contains(sipFields, id)
		}
		return id.CanBeIn(k)
	}
	if slices.ContainsFunc(m.kinds, canHave) {
		return nil
	}
	return fmt.Errorf("%s never has the field %s, which belongs to %s", m.names(), id, id.Group())
}

// unknownKey words the error for a key that is neither the step's own nor a field.
func unknownKey(v verb, key string, notField error) error {
	switch {
	case key == "at" && v == verbSend:
		return errors.New(`a send step names its node with "from", not "at"`)
	case key == "from" || key == "to":
		return fmt.Errorf(`unknown key %q: the device is always one end; name the other with "from" in send, and with "at" in expect and allow`, key)
	}
	if err := suggest.Unknown("key", key, ownKeys[v]); strings.Contains(err.Error(), "did you mean") {
		return err
	}
	return notField
}

func (p *parser) field(s *step, pair yamlfile.Pair) error {
	id, err := dissect.ParseField(pair.Key)
	if err != nil {
		return pair.Pos.Errorf("%w", unknownKey(s.verb, pair.Key, err))
	}
	f := field{place: place{id: id}, pos: pair.Pos}
	if err := s.checkCanHave(f.id); err != nil {
		return pair.Pos.Errorf("%w", err)
	}
	if (id == dissect.FSN || id == dissect.BSN) && p.role != roleM2PA {
		return pair.Pos.Errorf("%s is left to portlab in role %s: to script M2PA, give the case role m2pa", id, p.role)
	}
	check := id.Check
	if s.verb == verbSend {
		if pair.Value.Kind == yamlfile.Map {
			return pair.Pos.Errorf("%s: a message is sent with a value, or a list of them to repeat the field", f.id)
		}
		if err := canSet(s.kinds[0], f.id); err != nil {
			return pair.Pos.Errorf("%w", err)
		}
		switch {
		case isSIP(s.kinds[0]):
			check = sipValueCheck(id)
		case !slices.Contains(enumFields, id):
			check = func(text string) error { return newDraft(s.kinds[0], mtp3.ITU).Set(id, text) }
		}
	}
	if err := p.fieldValues(&f, pair.Value, check); err != nil {
		return err
	}
	s.fields = append(s.fields, f)
	return nil
}

func (p *parser) fieldValues(f *field, n *yamlfile.Node, check func(string) error) (err error) {
	if n.Kind == yamlfile.Map {
		var keys struct {
			Is     *yamlfile.Node `yaml:"is"`
			Ground ground         `yaml:"ground"`
			Not    *yamlfile.Node `yaml:"not"`
			Min    *yamlfile.Node `yaml:"min"`
			Max    *yamlfile.Node `yaml:"max"`
		}
		if err := yamlfile.Decode(n, &keys); err != nil {
			return err
		}
		f.ground = keys.Ground
		listed := cmp.Or(keys.Is, keys.Not)
		if (listed == nil) == (keys.Min == nil && keys.Max == nil) || keys.Is != nil && keys.Not != nil {
			return n.Pos.Errorf("%s: give either not, or min and max, or is", f.name())
		}
		if listed == nil {
			f.min, err = p.limit(keys.Min)
			if err == nil {
				f.max, err = p.limit(keys.Max)
			}
			least, _ := fillAs(f.min, nil, scalar.Uint[uint32]) // one with a variable counts as 0
			if most, maxErr := fillAs(f.max, nil, scalar.Uint[uint32]); f.max != nil && maxErr == nil && least > most {
				return n.Pos.Errorf("%s: min is above max", f.name())
			}
			return err
		}
		f.not, n = keys.Not != nil, listed
	}
	if len(n.Each()) == 0 {
		return f.pos.Errorf("field %s has no value: give one, or present or absent", f.name())
	}
	for _, item := range n.Each() {
		t, err := p.checked(item, check)
		if err != nil {
			return err
		}
		f.values = append(f.values, t)
	}
	return nil
}

// limit reads a min or a max, which may be missing.
func (p *parser) limit(n *yamlfile.Node) (*template, error) {
	if n == nil {
		return nil, nil
	}
	return p.checked(n, reads(scalar.Uint[uint32]))
}

// checkSendable refuses a send step from which no message can be built.
func (s *step) checkSendable() error {
	k := s.kinds[0]
	_, raw := rawKinds[k.Name]
	switch {
	case raw && s.hex == nil:
		return s.pos.Errorf("%s needs its octets, such as hex: \"01 00\"", k.Name)
	case !raw && s.hex != nil:
		return s.pos.Errorf("hex goes with %s, %s, %s, %s, %s or %s", rawM3UA, rawM2PA, rawISUP, rawSCCP, rawTCAP, rawSIP)
	case isSIP(k):
		return s.checkSendableSIP()
	case k.Name == "DATA" || k.Layer == dissect.SCCP && !raw && !canSendOverSCCP(k.Name):
		return s.pos.Errorf("%s cannot be built from fields: send it raw", k.Name)
	case k.Name == "IAM" && s.np == nil && !s.has(dissect.Called):
		return s.pos.Errorf("an IAM needs a number: give it np, or called")
	case k.Name == nameQuery && s.np == nil:
		return s.pos.Errorf("a query needs a number, such as np: {dn: $ported}")
	}
	return nil
}
