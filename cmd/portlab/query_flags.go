package main

import (
	"cmp"
	"encoding"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// queryEndFlags are the flags that query and npdb serve share: each is one end of a query.
type queryEndFlags struct {
	format                   query.Format
	sipNumber                query.SIPNumber
	nature                   uint8
	network                  string
	omitTrunkPrefix          bool
	serviceKey               int32
	context, appearance      uint32
	suffix, mode, ownTitle   string
	translation, titleNature uint8
	pcap                     string
	tap                      queryTap
}

func (f *queryEndFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.TextVar(&f.format, "format", query.FormatDefault, "`form` of an answer: rn, rn-dn, cc-rn or cc-rn-dn (default: the protocol's)")
	hideDefault(cmd, "format")
	flags.BoolVar(&f.omitTrunkPrefix, "omit-trunk-prefix", false, "send national numbers without the trunk prefix")
	flags.StringVar(&f.network, "network-indicator", "national", "network `indicator`: international, national, either with -spare, or 0 to 3")
	flags.Uint32Var(&f.context, "routing-context", 0, "M3UA routing `context` (default none)")
	flags.Uint32Var(&f.appearance, "network-appearance", 0, "M3UA network `appearance` (default none)")
	flags.StringVar(&f.mode, "traffic-mode", "", "M3UA traffic `mode`: override, loadshare or broadcast")
	flags.StringVar(&f.ownTitle, "own-gt", "", "this end's own global title `digits`")
	flags.Uint8Var(&f.translation, "gt-type", 0, "translation `type` of global titles")
	flags.Uint8Var(&f.titleNature, "gt-nature", uint8(sccp.NatureInternational), "`nature` of global titles: 3 national, 4 international")
	flags.StringVar(&f.pcap, "pcap", "", "write every message of SIGTRAN, ENUM and SIP to this capture `file`")
	flags.TextVar(&f.sipNumber, "sip-number", query.SIPGlobal, "`form` of the number in a SIP dip: global (with +), international, national or significant")
	flags.StringVar(&f.suffix, "enum-suffix", "e164.arpa", "ENUM `zone`")
}

// protocolHelp lists the query protocols, to end a command's description.
func protocolHelp() string {
	help := "\n\nProtocols:"
	for _, p := range query.Protocols() {
		help += fmt.Sprintf("\n  %-7s %s", p, p.Description())
		if variant, ok := p.Variant(); ok {
			help += fmt.Sprintf(" (%s TCAP, subsystem %d)", strings.ToUpper(variant.String()), p.SSN())
		}
	}
	return help
}

// readText reads a flag's value into a setting, unless it is empty.
func readText(flag, text string, into encoding.TextUnmarshaler) error {
	if text == "" {
		return nil
	}
	return aboutFlag(flag, into.UnmarshalText([]byte(text)))
}

// aboutFlag passes nil through.
func aboutFlag(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}

// link returns the part of a link's settings that the flags give.
func (f *queryEndFlags) link(cmd *cobra.Command, role m3ua.Role) (m3ua.Config, error) {
	cfg := m3ua.Config{Role: role}
	if cmd.Flags().Changed("routing-context") {
		cfg.Context = m3ua.Some(m3ua.RoutingContext(f.context))
	}
	if cmd.Flags().Changed("network-appearance") {
		cfg.Appearance = m3ua.Some(m3ua.NetworkAppearance(f.appearance))
	}
	err := readText("traffic-mode", f.mode, &cfg.Mode)
	return cfg, err
}

func (f *queryEndFlags) title(d number.Digits, v mtp3.Variant) sccp.GlobalTitle {
	title := sccp.E164(d, sccp.Nature(f.titleNature), v)
	title.Type = sccp.TranslationType(f.translation)
	return title
}

// node makes a signalling point, which the caller closes, and its query layer.
func (f *queryEndFlags) node(point mtp3.Config, routing sccp.Config) (*mtp3.Point, *query.Node, error) {
	if err := point.Network.UnmarshalText([]byte(f.network)); err != nil {
		return nil, nil, aboutFlag("network-indicator", err)
	}
	var own number.Digits
	if err := cmp.Or(readText("own-gt", f.ownTitle, &own), checkNatureFlag("gt-nature", f.titleNature), checkNatureFlag("nature", f.nature)); err != nil {
		return nil, nil, err
	}
	var cfg query.NodeConfig
	if !own.IsZero() {
		cfg.Title = f.title(own, point.Variant)
	}
	p := mtp3.NewPoint(point)
	n, err := sccp.NewNode(p, routing)
	if err != nil {
		return nil, nil, err
	}
	return p, query.NewNode(n, cfg), nil
}

func checkNatureFlag(flag string, nature uint8) error {
	if nature > 127 {
		return fmt.Errorf("--%s %d: want 0 to 127", flag, nature)
	}
	return nil
}
