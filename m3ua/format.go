package m3ua

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	version    = 1
	headerSize = 8
	tagSize    = 4  // a parameter's tag and length
	labelSize  = 12 // the protocol data before the user part's message
	maxLength  = 1<<16 - 1
	maxCode    = 1<<24 - 1 // the widest point code
)

var be = binary.BigEndian

func padded(n int) int { return (n + 3) &^ 3 }

// Tag names a kind of parameter.
type Tag uint16

const (
	tagInfo           Tag = 0x0004
	tagContext        Tag = 0x0006
	tagDiagnostic     Tag = 0x0007
	tagHeartbeat      Tag = 0x0009
	tagMode           Tag = 0x000b
	tagError          Tag = 0x000c
	tagStatus         Tag = 0x000d
	tagASP            Tag = 0x0011
	tagAffected       Tag = 0x0012
	tagCorrelation    Tag = 0x0013
	tagAppearance     Tag = 0x0200
	tagUser           Tag = 0x0204
	tagCongestion     Tag = 0x0205
	tagConcerned      Tag = 0x0206
	tagKey            Tag = 0x0207
	tagRegistration   Tag = 0x0208
	tagDeregistration Tag = 0x0209
	tagKeyID          Tag = 0x020a
	tagDPC            Tag = 0x020b
	tagServices       Tag = 0x020c
	tagOrigins        Tag = 0x020e
	tagPayload        Tag = 0x0210
	tagRegStatus      Tag = 0x0212
	tagDeregStatus    Tag = 0x0213
)

// shape is the rule for the length of a parameter's value.
type shape uint8

const (
	octets   shape = iota // any length
	word                  // four octets
	words                 // one or more words
	labelled              // a routing label, then any length
)

// parameters is an array, since each parameter of each message is looked up in it.
var parameters = [...]struct {
	name  string
	shape shape
}{
	tagInfo:           {"info string", octets},
	tagContext:        {"routing context", words},
	tagDiagnostic:     {"diagnostic information", octets},
	tagHeartbeat:      {"heartbeat data", octets},
	tagMode:           {"traffic mode", word},
	tagError:          {"error code", word},
	tagStatus:         {"status", word},
	tagASP:            {"ASP identifier", word},
	tagAffected:       {"affected point code", words},
	tagCorrelation:    {"correlation identifier", word},
	tagAppearance:     {"network appearance", word},
	tagUser:           {"user/cause", word},
	tagCongestion:     {"congestion indications", word},
	tagConcerned:      {"concerned destination", word},
	tagKey:            {"routing key", octets},
	tagRegistration:   {"registration result", octets},
	tagDeregistration: {"deregistration result", octets},
	tagKeyID:          {"local key identifier", word},
	tagDPC:            {"destination point code", word},
	tagServices:       {"service indicators", octets},
	tagOrigins:        {"originating point codes", words},
	tagPayload:        {"protocol data", labelled},
	tagRegStatus:      {"registration status", word},
	tagDeregStatus:    {"deregistration status", word},
}

// String returns the parameter's name, or its tag in hex.
func (t Tag) String() string {
	if t.defined() {
		return parameters[t].name
	}
	return fmt.Sprintf("parameter 0x%04x", uint16(t))
}

// format lists the parameters of a message, or of a parameter that nests others.
type format struct {
	name      string
	mandatory int   // how many of tags, from the start
	tags      []Tag // at most 32
	single    bool  // its routing context is one value, not a list
}

var (
	networkTags = []Tag{tagAffected, tagAppearance, tagContext, tagInfo}
	dataFormat  = format{name: "DATA", mandatory: 1, tags: []Tag{tagPayload, tagAppearance, tagContext, tagCorrelation}, single: true}

	formats = map[Type]format{
		ERR:      {name: "ERR", mandatory: 1, tags: []Tag{tagError, tagContext, tagAffected, tagAppearance, tagDiagnostic, tagInfo}},
		NTFY:     {name: "NTFY", mandatory: 1, tags: []Tag{tagStatus, tagASP, tagContext, tagInfo}},
		DATA:     dataFormat,
		DUNA:     {name: "DUNA", mandatory: 1, tags: networkTags},
		DAVA:     {name: "DAVA", mandatory: 1, tags: networkTags},
		DAUD:     {name: "DAUD", mandatory: 1, tags: networkTags},
		DRST:     {name: "DRST", mandatory: 1, tags: networkTags},
		SCON:     {name: "SCON", mandatory: 1, tags: slices.Concat(networkTags, []Tag{tagConcerned, tagCongestion})},
		DUPU:     {name: "DUPU", mandatory: 2, tags: slices.Concat([]Tag{tagUser}, networkTags)},
		ASPUP:    {name: "ASPUP", tags: []Tag{tagASP, tagInfo}},
		ASPUPAck: {name: "ASPUP ACK", tags: []Tag{tagASP, tagInfo}},
		ASPDN:    {name: "ASPDN", tags: []Tag{tagInfo}},
		ASPDNAck: {name: "ASPDN ACK", tags: []Tag{tagInfo}},
		BEAT:     {name: "BEAT", tags: []Tag{tagHeartbeat}},
		BEATAck:  {name: "BEAT ACK", tags: []Tag{tagHeartbeat}},
		ASPAC:    {name: "ASPAC", tags: []Tag{tagMode, tagContext, tagInfo}},
		ASPACAck: {name: "ASPAC ACK", tags: []Tag{tagMode, tagContext, tagInfo}},
		// Peers that follow the drafts put a traffic mode in ASPIA and its answer.
		ASPIA:    {name: "ASPIA", tags: []Tag{tagMode, tagContext, tagInfo}},
		ASPIAAck: {name: "ASPIA ACK", tags: []Tag{tagMode, tagContext, tagInfo}},
		// Peers put an info string in these, as in most others.
		REGReq:   {name: "REG REQ", mandatory: 1, tags: []Tag{tagKey, tagInfo}},
		REGRsp:   {name: "REG RSP", mandatory: 1, tags: []Tag{tagRegistration, tagInfo}},
		DEREGReq: {name: "DEREG REQ", mandatory: 1, tags: []Tag{tagContext, tagInfo}},
		DEREGRsp: {name: "DEREG RSP", mandatory: 1, tags: []Tag{tagDeregistration, tagInfo}},
	}

	keyFormat = format{
		mandatory: 1, single: true, // RoutingKey.decode looks for the destination
		tags: []Tag{tagKeyID, tagDPC, tagContext, tagMode, tagAppearance, tagServices, tagOrigins},
	}
	registrationFormat   = format{mandatory: 3, single: true, tags: []Tag{tagKeyID, tagRegStatus, tagContext}}
	deregistrationFormat = format{mandatory: 2, single: true, tags: []Tag{tagContext, tagDeregStatus}}
)

// format spares DATA the map, since nearly every message is one.
func (t Type) format() (format, bool) {
	if t == DATA {
		return dataFormat, true
	}
	f, ok := formats[t]
	return f, ok
}

// defined reports whether RFC 4666 has the parameter, in any message.
func (p Parameter) defined() bool { return p.Tag.defined() }

func (t Tag) defined() bool { return int(t) < len(parameters) && parameters[t].name != "" }

func (t Tag) repeats() bool {
	switch t {
	case tagKey, tagRegistration, tagDeregistration, tagDPC, tagServices, tagOrigins:
		return true
	}
	return false
}

// strictness says what becomes of a fault that leaves a message's meaning clear.
type strictness bool

const (
	// strict reports it, for a reader that judges the sender.
	strict strictness = true
	// lenient lets a link go on: the first of a repeated optional parameter counts,
	// and a routing key without a destination is left for registration to refuse.
	lenient strictness = false
)

// walk checks each of the format's parameters in b, and hands it to visit. Any message may have
// others (RFC 4666, 3), which are added to unknown unless that is nil.
func (f format) walk(b []byte, mode strictness, unknown *[]Parameter, visit func(Parameter) *Error) *Error {
	var seen uint32
	for len(b) > 0 {
		p, rest, err := cutParameter(b)
		if err != nil {
			return err
		}
		b = rest
		i := slices.Index(f.tags, p.Tag)
		if i < 0 {
			if unknown != nil {
				*unknown = append(*unknown, p)
			}
			continue
		}
		if seen&(1<<i) != 0 && !p.Tag.repeats() {
			if mode == strict || i < f.mandatory {
				return fault(UnexpectedParameter, p.Tag.String(), "given twice")
			}
			continue
		}
		seen |= 1 << i
		if err := f.checkLength(p); err != nil {
			return err
		}
		if err := visit(p); err != nil {
			return err
		}
	}
	for i, tag := range f.tags[:f.mandatory] {
		if seen&(1<<i) == 0 {
			return fault(MissingParameter, tag.String(), "missing")
		}
	}
	return nil
}

// cutParameter takes the first parameter off b. The last one may lack its padding.
func cutParameter(b []byte) (p Parameter, rest []byte, err *Error) {
	if len(b) < tagSize {
		return p, nil, fault(ParameterFieldError, "parameters", "%d stray octets at the end", len(b))
	}
	tag, n := Tag(be.Uint16(b)), int(be.Uint16(b[2:]))
	if n < tagSize || n > len(b) {
		return p, nil, fault(ParameterFieldError, tag.String(), "length %d is outside %d to %d", n, tagSize, len(b))
	}
	return Parameter{Tag: tag, Value: b[tagSize:n:n]}, b[min(padded(n), len(b)):], nil
}

func (f format) checkLength(p Parameter) *Error {
	known := parameters[p.Tag]
	if p.Tag == tagContext && f.single {
		known.shape = word
	}
	switch n := len(p.Value); {
	case known.shape == word && n != 4:
		return fault(ParameterFieldError, known.name, "has %d octets, not 4", n)
	case known.shape == words && (n == 0 || n%4 != 0):
		return fault(ParameterFieldError, known.name, "has %d octets, not a list of 4-octet values", n)
	case known.shape == labelled && n < labelSize:
		return fault(ParameterFieldError, known.name, "has %d octets, too few for a label of %d", n, labelSize)
	}
	return nil
}
