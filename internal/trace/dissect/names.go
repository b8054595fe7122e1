package dissect

import (
	"slices"
	"strings"
	"sync"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Kind is a name by which a user picks out messages, such as IAM, InitialDP or ASPUP ACK.
type Kind struct {
	Name string
	// Layer is M3UA, MTP3, ISUP, or SCCP for whatever that carries.
	Layer Layer
}

var sccpNames = []string{
	"UDTS", "XUDTS", "SSA", "SSP", "SST", "Begin", "End", "TCAP Continue", "Abort", "Result", "Error", "Reject",
	"InitialDP", "Connect", "Continue", "ReleaseCall", "InfoAnalyzed", "AnalyzeRoute", "Disconnect", "ProvideInstruction",
	"SendRoutingInfo", "SendRoutingInfo result", "SendRoutingInfoForSM", "SendRoutingInfoForSM result",
	"AnyTimeInterrogation", "AnyTimeInterrogation result",
}

var kinds = sync.OnceValue(func() (all []Kind) {
	for t := range 256 {
		if t := isup.Type(t); t.Known(mtp3.ITU) || t.Known(mtp3.ANSI) {
			all = append(all, Kind{t.String(), ISUP})
		}
	}
	for _, t := range m3uaTypes() {
		all = append(all, Kind{t.String(), M3UA})
	}
	for _, h := range linkset.Headings() {
		all = append(all, Kind{h.String(), MTP3})
	}
	for _, name := range sccpNames {
		all = append(all, Kind{name, SCCP})
	}
	return all
})

// m3uaTypes has the types that RFC 4666 defines.
var m3uaTypes = sync.OnceValue(func() (types []m3ua.Type) {
	for t := range m3ua.DEREGRsp + 1 {
		if !strings.HasPrefix(t.String(), "class ") {
			types = append(types, t)
		}
	}
	return types
})

// M3UAType returns the M3UA message type that has the kind's name, or 0.
func (k Kind) M3UAType() m3ua.Type {
	for _, t := range m3uaTypes() {
		if t.String() == k.Name {
			return t
		}
	}
	return 0
}

// ParseKind reads a message's name, in either case. The caller's own further
// names are accepted too, and have no layer.
func ParseKind(name string, further ...string) (Kind, error) {
	all := slices.Clone(kinds())
	for _, name := range further {
		all = append(all, Kind{Name: name})
	}
	names := make([]string, len(all))
	for i, k := range all {
		names[i] = k.Name
	}
	i, err := suggest.Index("message", name, names)
	return all[i], err
}

// UnmarshalText implements encoding.TextUnmarshaler with ParseKind.
func (k *Kind) UnmarshalText(text []byte) (err error) {
	*k, err = ParseKind(string(text))
	return err
}

// Is reports whether the message has this name, or has an operation of this name
// among others. Whatever has a routing label is also DATA.
func (m *Message) Is(name string) bool {
	if m.Name == name || name == "DATA" && m.HasLabel {
		return true
	}
	return m.TCAP != nil && strings.Contains(m.Name, name) && slices.Contains(strings.Split(m.Name, ", "), name)
}
