package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// This file reads what a step says of a SIP message, and finds that in one.

const (
	rawSIP = "raw-sip"

	keyHeaders = "headers"
	keyBody    = "body"
	keyISUP    = "isup"
	keyAgain   = "again"
)

var (
	sipMethods = []string{"INVITE", "ACK", "BYE", "CANCEL", "OPTIONS", "PRACK", "UPDATE", "INFO", "REGISTER", "MESSAGE", "REFER", "NOTIFY", "SUBSCRIBE"}
	// sipStatus is a status, or a class of them such as 4xx.
	sipStatus  = regexp.MustCompile(`^[1-6]([0-9][0-9]|xx)$`)
	headerName = regexp.MustCompile("^[A-Za-z0-9.!%*_+`'~-]+$")

	// sipSendable are the fields that a SIP message can be sent with, and sipFields all that it can have.
	sipSendable = []dissect.ID{
		dissect.URI, dissect.DirectoryNumber, dissect.NPDI, dissect.RoutingNumber, dissect.RNContext, dissect.Calling, dissect.Cause,
		dissect.CallID, dissect.CSeq, dissect.SIPMethod, dissect.MaxForwards, dissect.Encapsulated,
	}
	sipFields = slices.Concat(sipSendable, []dissect.ID{dissect.SIPStatus, dissect.DialString, dissect.Warning})
)

func sipKind(name string) dissect.Kind { return dissect.Kind{Name: name, Layer: dissect.SIP} }

// parseSIPKind reads a method or a status. In role m2pa, Ack is M2PA's.
func (p *parser) parseSIPKind(text string) (dissect.Kind, bool) {
	if method := strings.ToUpper(text); slices.Contains(sipMethods, method) {
		return sipKind(method), p.role != roleM2PA
	}
	status := strings.ToLower(text)
	return sipKind(status), sipStatus.MatchString(status)
}

func isSIP(k dissect.Kind) bool { return k.Layer == dissect.SIP }

func isResponse(k dissect.Kind) bool { return isSIP(k) && sipStatus.MatchString(k.Name) }

// isNamed reports whether a message has a name that a step gives.
func isNamed(m *dissect.Message, name string) bool {
	if m.SIP == nil || m.SIP.Method != "" {
		return m.Is(name) || name == enumResponse && m.DNS != nil && m.DNS.Response // whatever type was asked for
	}
	return m.Type == name || name == m.Type[:1]+"xx"
}

// sipKey reads one of the keys that only a SIP message has.
func (p *parser) sipKey(s *step, n *yamlfile.Node, pair yamlfile.Pair) error {
	if !slices.ContainsFunc(s.kinds, isSIP) {
		return pair.Pos.Errorf("%s goes with a SIP message, not with %s", pair.Key, s.names())
	}
	switch pair.Key {
	case keyAgain:
		return yamlfile.Decode(pair.Value, &s.again)
	case keyBody:
		return p.header(s, pair)
	case keyISUP:
		return p.enclosed(s, n.Get(dissect.Encapsulated.String()), pair.Value)
	}
	if pair.Value.Kind != yamlfile.Map {
		return pair.Pos.Errorf("headers takes names with values, such as {Require: 100rel}")
	}
	for _, header := range pair.Value.Pairs {
		if !headerName.MatchString(header.Key) || header.Key == keyBody {
			return header.Pos.Errorf("%q is not the name of a header", header.Key)
		}
		if err := p.header(s, header); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) header(s *step, pair yamlfile.Pair) error {
	if s.verb == verbSend && pair.Value.Kind == yamlfile.Map {
		return pair.Pos.Errorf("%s: a message is sent with a value, or a list of them to repeat the header", pair.Key)
	}
	f := field{place: place{header: pair.Key}, pos: pair.Pos}
	err := p.fieldValues(&f, pair.Value, func(string) error { return nil })
	s.fields = append(s.fields, f)
	return err
}

func parseEnclosed(name string) (dissect.Kind, error) {
	k, err := dissect.ParseKind(name)
	if err == nil && k.Layer != dissect.ISUP {
		err = fmt.Errorf("%s is not an ISUP message", k.Name)
	}
	return k, err
}

// enclosed reads the fields of the ISUP message in a body.
func (p *parser) enclosed(s *step, name, n *yamlfile.Node) error {
	if name == nil || name.Kind != yamlfile.Scalar || n.Kind != yamlfile.Map {
		return n.Pos.Errorf("isup has the fields of the one message that encapsulated names, as in {encapsulated: REL, isup: {cause: 17}}")
	}
	k, err := parseEnclosed(name.Text)
	if err != nil {
		return name.Pos.Errorf("%w", err)
	}
	s.enclosed = &step{verb: s.verb, pos: n.Pos, message: message{kinds: []dissect.Kind{k}}}
	for _, pair := range n.Pairs {
		if pair.Key == "np" {
			s.enclosed.np, err = p.portability(s.enclosed, pair.Value)
		} else {
			err = p.field(s.enclosed, pair)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sipValueCheck returns the check of a value that a SIP message is sent with. It may be as wrong as the field's type allows.
func sipValueCheck(id dissect.ID) func(string) error {
	if id == dissect.Encapsulated {
		return reads(parseEnclosed)
	}
	return id.Check
}

func (s *step) checkSendableSIP() error {
	switch k := s.kinds[0]; {
	case strings.HasSuffix(k.Name, "xx"):
		return errors.New("a response is sent with one status, such as 486")
	case s.again && (isResponse(k) || s.np != nil || len(s.fields) > 0):
		return errors.New("again sends the node's latest request of that method just as it was, so it takes no fields")
	}
	return nil
}

// noteSIP notes what a step needs of the lab.
func (p *parser) noteSIP(s *step) error {
	if !slices.ContainsFunc(s.kinds, isSIP) {
		return nil
	}
	if !slices.Contains(sipRoles, p.role) {
		return fmt.Errorf("SIP is not played in role %s", p.role)
	}
	p.mentions.sip = true
	p.mentions.sipCalls = p.mentions.sipCalls || p.role != roleNPDB && !strings.EqualFold(s.node.name, partNPDB)
	if s.verb != verbAllow {
		p.mentions.overSIP = append(p.mentions.overSIP, s.node)
	}
	return nil
}

// inSIP returns what a SIP message has at a place. A header has a value for each element of its list, and each line whole.
func (at place) inSIP(m *dissect.Message) (found []string) {
	switch {
	case at.header == keyBody && len(m.SIP.Body) > 0:
		return []string{strings.ReplaceAll(string(m.SIP.Body), "\r\n", "\n")}
	case at.header != "":
		found = m.SIP.List(at.header)
		if whole := strings.Join(found, ", "); len(found) > 1 || len(found) == 0 && m.SIP.Has(at.header) {
			found = append(found, whole)
		}
		return found
	case at.id == dissect.Encapsulated:
		return m.Values(at.id)
	}
	for _, f := range m.Fields() {
		if f.Name == at.id.String() && (f.Protocol != string(dissect.SIP)) == at.enclosed {
			found = append(found, f.Value)
		}
	}
	return found
}

// fitsText reports whether text is the wanted one, in either case and with * for any run of characters.
func fitsText(want, text string) bool {
	parts := strings.Split(strings.ToLower(want), "*")
	rest, ok := strings.CutPrefix(strings.ToLower(text), parts[0])
	if len(parts) == 1 || !ok {
		return ok && rest == ""
	}
	for _, part := range parts[1 : len(parts)-1] {
		_, rest, ok = strings.Cut(rest, part)
		if !ok {
			return false
		}
	}
	return strings.HasSuffix(rest, parts[len(parts)-1])
}

// sameTransaction reports whether two SIP arrivals must keep their order.
func sameTransaction(a, b *packet) bool {
	return a.SIP != nil && b.SIP != nil && a.node == b.node && a.tx == b.tx
}

// forestalls reports whether an arrival leaves no room for a SIP message: it is the request, or the final response, in its place.
func (a *packet) forestalls(one pattern) bool {
	if a.SIP == nil || !isResponse(one.Kind) {
		return a.SIP != nil && a.SIP.Method == one.Name
	}
	other := func(t term) bool {
		return (t.id == dissect.CallID || t.id == dissect.SIPMethod) && !t.holds(a.Message)
	}
	return a.SIP.Status >= 200 && !slices.ContainsFunc(one.terms, other)
}

// methodOf returns the method that a step's response is to, if it names one.
func methodOf(fields terms) string { return strings.ToUpper(fields.first(dissect.SIPMethod)) }
