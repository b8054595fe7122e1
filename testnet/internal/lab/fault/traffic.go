package fault

import (
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// Traffic is a set of sorts of message: those that a node sends, or those that a fault can affect.
type Traffic uint16

// The sorts.
const (
	LinkControl Traffic = 1 << iota // M3UA's and MTP3's own
	ISUP
	SCCP
	SIPCalls
	DipQueries
	DipAnswers
	ENUMQueries
	ENUMAnswers
	NPStatus // answers to the 5G request, on which only its own misbehaviours act

	// SS7 is what links carry.
	SS7 = LinkControl | ISUP | SCCP
	// SIPAndDNS is what goes by a node's own sockets.
	SIPAndDNS = SIPCalls | DipQueries | DipAnswers | ENUMQueries | ENUMAnswers
)

var trafficNames = []string{
	"M3UA or MTP3", "ISUP", "SCCP", "SIP calls", "SIP dips", "answers to SIP dips", "ENUM queries", "ENUM responses", "answers to the 5G request",
}

// String lists the sorts, as alternatives.
func (t Traffic) String() string {
	var names []string
	for i, name := range trafficNames {
		if t&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return suggest.Or(names)
}

// Message is a name by which a rule picks out messages: one of SS7, a SIP method or status, "ENUM query" or "ENUM response".
type Message struct {
	name    string
	traffic Traffic
}

var messagesOverIP = []Message{
	{"INVITE", SIPCalls | DipQueries}, {"ACK", SIPCalls | DipQueries}, {"CANCEL", SIPCalls | DipQueries}, {"BYE", SIPCalls},
	{"OPTIONS", SIPCalls}, {"PRACK", SIPCalls}, {"UPDATE", SIPCalls}, {"INFO", SIPCalls},
	{"ENUM query", ENUMQueries}, {"ENUM response", ENUMAnswers},
}

// UnmarshalText reads a name, in either case.
func (m *Message) UnmarshalText(text []byte) error {
	name := string(text)
	status, err := strconv.Atoi(name)
	if err == nil && status >= 100 && status < 700 {
		*m = Message{strconv.Itoa(status), SIPCalls | DipAnswers}
		return nil
	}
	var further []string
	for _, known := range messagesOverIP {
		further = append(further, known.name)
	}
	kind, err := dissect.ParseKind(name, further...)
	*m = Message{kind.Name, SS7} // DATA, which is M3UA's, carries the rest
	switch kind.Layer {
	case dissect.ISUP:
		m.traffic = ISUP
	case dissect.SCCP:
		m.traffic = SCCP
	case "":
		*m = messagesOverIP[slices.Index(further, kind.Name)]
	}
	return err
}

func (m Message) names(d *dissect.Message) bool {
	return d.Is(m.name) || d.SIP != nil && strings.HasPrefix(d.Name, m.name+" ")
}

// Traffic returns what the rule can affect.
func (r *Rule) Traffic() Traffic {
	traffic := SS7 | SIPAndDNS
	if m, ok := Lookup(string(r.Kind)); ok {
		traffic = m.Traffic
	} else if r.Kind == WrongCause {
		traffic = ISUP | SIPCalls
	}
	if len(r.Messages) == 0 {
		return traffic
	}
	var named Traffic
	for _, m := range r.Messages {
		named |= m.traffic
	}
	return traffic & named
}
