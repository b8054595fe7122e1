package query

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Protocol is a way to query an NPDB. The zero value is INAP.
type Protocol uint8

// The protocols. [Protocol.Description] gives each one's standard and operation.
const (
	INAP Protocol = iota
	CAP
	ATI
	SRI
	SRISM
	AIN
	IN1
	ENUM
	SIP
)

// protocols is the one list of them. Each entry is defined in its protocol's file.
var protocols = []*protocol{
	INAP:  &inapProtocol,
	CAP:   &capProtocol,
	ATI:   &atiProtocol,
	SRI:   &sriProtocol,
	SRISM: &srismProtocol,
	AIN:   &ainProtocol,
	IN1:   &in1Protocol,
	ENUM:  &enumProtocol,
	SIP:   &sipProtocol,
}

// Transport is what carries a protocol's queries.
type Transport uint8

// The transports.
const (
	TCAP     Transport = iota // asked by [Node.NewClient], answered by [Node.Serve]
	DNS                       // asked by [DialENUM]
	Redirect                  // SIP, asked by [DialSIP]
)

// protocol is all that differs between protocols. The fields after transport are for those over TCAP.
type protocol struct {
	name, description string
	transport         Transport

	variant mtp3.Variant
	// ssn answers by default, and clientSSN, if it is another, asks.
	ssn, clientSSN sccp.SSN
	operation      tcap.Code
	// context is what a client proposes by default.
	context tcap.OID
	// contexts, if there is a choice of versions, has that of each from 1 up.
	contexts []tcap.OID
	// isMAP says that version 1 goes without a context, and that a service names its own version when it refuses another.
	isMAP bool
	// vendorContexts has a service accept no context, and ServiceConfig.INAPContexts.
	vendorContexts bool

	// format stands for FormatDefault.
	format Format
	// rnNatures says that answers use ISUP's natures of address for routing numbers.
	rnNatures bool
	// bareNumbers says that a query has no trunk prefix, and an answer no country code.
	bareNumbers bool

	// The client's side. readAnswer returns errNotTheAnswer to pass over a component.
	appendQuery func(c *Client, b []byte, q Query, v Version) ([]byte, error)
	readAnswer  func(c *Client, component *tcap.Component, dn number.Digits) (Answer, error)
	readError   func(tcap.Code) (Answer, error)
	// The service's side.
	answer      func(s *Service, p *protocol, r *tcap.Request, invoke *tcap.Component) reply
	appendError func(b []byte, f fault) (tcap.Code, []byte)
}

// entry returns an empty one for a value that is no protocol.
func (p Protocol) entry() *protocol {
	if int(p) >= len(protocols) {
		return &protocol{name: fmt.Sprint(uint8(p))}
	}
	return protocols[p]
}

func (p Protocol) tcapEntry() (*protocol, error) {
	if p.entry().answer == nil {
		return nil, fmt.Errorf("%s is not a query over TCAP", p)
	}
	return p.entry(), nil
}

// Protocols returns every protocol.
func Protocols() []Protocol {
	all := make([]Protocol, len(protocols))
	for i := range all {
		all[i] = Protocol(i)
	}
	return all
}

// ParseProtocol reads a protocol's name, such as inap, in either case.
func ParseProtocol(s string) (Protocol, error) {
	var names []string
	for _, p := range protocols {
		names = append(names, p.name)
	}
	return parseChoice[Protocol]("query protocol", names, s)
}

// String returns the name that ParseProtocol reads.
func (p Protocol) String() string { return p.entry().name }

// Description names the standard and its operation, as in "MAP SendRoutingInfo".
func (p Protocol) Description() string { return p.entry().description }

// Transport returns what carries the protocol.
func (p Protocol) Transport() Transport { return p.entry().transport }

// SSN returns the subsystem that answers the protocol by default, or 0 if it is not over TCAP.
func (p Protocol) SSN() sccp.SSN { return p.entry().ssn }

// MarshalText implements encoding.TextMarshaler.
func (p Protocol) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Protocol) UnmarshalText(text []byte) (err error) {
	*p, err = ParseProtocol(string(text))
	return err
}

// Variant returns the variant of TCAP that carries the protocol, which is also
// its usual variant of SCCP, though either will do. It reports false if there is none.
func (p Protocol) Variant() (mtp3.Variant, bool) { return p.entry().variant, p.Transport() == TCAP }

// Format is the way in which an answer writes a routing number.
type Format uint8

// The formats, with examples for RN 1403 and DN 01098000002 under country code 82.
const (
	// FormatDefault is FormatRNDN in INAP, CAP, SRI and SRI-for-SM, and FormatRN elsewhere.
	FormatDefault Format = iota
	FormatRN             // 1403
	FormatRNDN           // 1403 01098000002
	FormatCCRN           // 82 1403
	FormatCCRNDN         // 82 1403 1098000002
)

var formatNames = []string{FormatDefault: "default", FormatRN: "rn", FormatRNDN: "rn-dn", FormatCCRN: "cc-rn", FormatCCRNDN: "cc-rn-dn"}

// String returns default, rn, rn-dn, cc-rn or cc-rn-dn.
func (f Format) String() string {
	if int(f) >= len(formatNames) {
		return fmt.Sprint(uint8(f))
	}
	return formatNames[f]
}

// MarshalText implements encoding.TextMarshaler.
func (f Format) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText reads what String returns, in either case.
func (f *Format) UnmarshalText(text []byte) (err error) {
	*f, err = parseChoice[Format]("answer format", formatNames, string(text))
	return err
}

func (f Format) hasDN() bool { return f == FormatRNDN || f == FormatCCRNDN }

func (f Format) hasCountryCode() bool { return f == FormatCCRN || f == FormatCCRNDN }

func parseChoice[T ~uint8](what string, names []string, s string) (T, error) {
	i := slices.Index(names, strings.ToLower(s))
	if i < 0 {
		last := len(names) - 1
		return 0, fmt.Errorf("unknown %s %q: use %s or %s", what, s, strings.Join(names[:last], ", "), names[last])
	}
	return T(i), nil
}
