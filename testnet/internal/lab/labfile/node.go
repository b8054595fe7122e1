package labfile

import (
	"errors"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Node is a signalling point, or the centre. Only the settings for its type are filled.
type Node struct {
	Common
	Exchange Exchange
	Database Database
	Server   Server
	Local    Local
	ShareAPI ShareAPI
	Centre   Centre
	Edge     Edge
	// Own holds the keys of a type that only its own file reads.
	Own any

	// Index is the node's place in the file.
	Index   int
	Code    mtp3.PointCode
	Network *Network
	// Pool is that of a translation server.
	Pool    *Pool
	Profile gmsc.Profile

	like *Node // the exchange of which a worker's node is a copy
}

// Identity holds the keys of every node.
type Identity struct {
	yamlfile.Source
	Name string `yaml:"name,required"`
	Type Type   `yaml:"type,required"`
	// External marks the user's device, which portlab never runs.
	External bool `yaml:"external"`
}

// Common holds the keys of every signalling point.
type Common struct {
	Identity
	PointCode   written `yaml:"point_code"`
	NetworkName written `yaml:"network"`
	// GlobalTitle, in international form, is how others address the node through an STP.
	GlobalTitle  number.Digits  `yaml:"global_title"`
	Translations []*Translation `yaml:"translations"`
	XUDT         bool           `yaml:"xudt"`
	// Lacks names messages and features that a device does not have, so that the cases that need them are skipped.
	Lacks []string `yaml:"lacks"`
}

// Translation is a row of a node's global title table.
type Translation struct {
	Prefix number.Digits         `yaml:"prefix"`
	Type   *sccp.TranslationType `yaml:"type"`
	To     Ref                   `yaml:"to,required"`
	SSN    sccp.SSN              `yaml:"ssn"`
}

// Exchange holds the keys of an exchange. An MSC has those of Switch.
type Exchange struct {
	Switch
	Scheme        gmsc.Scheme        `yaml:"scheme"`
	NPDBs         []Ref              `yaml:"npdb"`
	Query         Query              `yaml:"query"`
	OnNPDBFailure gmsc.FailurePolicy `yaml:"on_npdb_failure"`
	Requery       bool               `yaml:"requery"`
	Threshold     float64            `yaml:"threshold"`
	Cache         Cache              `yaml:"cache"`
	Via           Ref                `yaml:"via"`
	DefaultRoute  []Ref              `yaml:"default_route"`
	Routes        []*Route           `yaml:"routes"`
	HintsFrom     []Ref              `yaml:"hints_from"`
	Calls         Calls              `yaml:"calls"`
}

// Calls says what the IAM has when a device's subscriber calls. Only scenarios read it.
type Calls struct {
	Category *uint8 `yaml:"category"`
	Medium   *uint8 `yaml:"medium"`
}

// Switch holds the keys of any node that has circuits.
type Switch struct {
	ProfileName    string      `yaml:"profile"`
	Timers         isup.Timers `yaml:"timers"`
	RequestCalling bool        `yaml:"request_calling"`
	SIP            SIPKeys     `yaml:"sip"`
	// MaxCalls and MaxCallRate are those of gmsc.Limits.
	MaxCalls    uint32 `yaml:"max_calls"`
	MaxCallRate uint32 `yaml:"max_rate"`
}

// Cache describes the cache of scheme cached.
type Cache struct {
	Size int           `yaml:"size"`
	TTL  time.Duration `yaml:"ttl"`
}

// Route replaces or adds to the routes that an exchange works out from the circuits.
type Route struct {
	yamlfile.Source
	RN    number.Digits `yaml:"rn"`
	Range written       `yaml:"range"`
	To    []Ref         `yaml:"to,required"`

	prefixes []number.Digits // of Range
}

// Query says how an exchange asks its NPDBs.
type Query struct {
	yamlfile.Source
	Protocol        npdbsvc.Protocol `yaml:"protocol"`
	Timeout         time.Duration    `yaml:"timeout"`
	ServiceKey      *int32           `yaml:"service_key"`
	OwnSSN          sccp.SSN         `yaml:"own_ssn"`
	Nature          isup.Nature      `yaml:"nature"`
	OmitTrunkPrefix bool             `yaml:"omit_trunk_prefix"`
	Versions        query.Versions   `yaml:"versions"`
	EmptyBegin      bool             `yaml:"empty_begin"`
	LUDT            bool             `yaml:"ludt"`

	// chosenAt is where the protocol was chosen, unless it is a default.
	chosenAt yamlfile.Pos
}

// UnmarshalNode also takes a protocol alone.
func (q *Query) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind == yamlfile.Scalar {
		q.chosenAt = n.Pos
		return q.Protocol.UnmarshalText([]byte(n.Text))
	}
	type keys Query
	err := yamlfile.Decode(n, (*keys)(q))
	if q.Has("protocol") {
		q.chosenAt = q.At("protocol")
	}
	return err
}

// Service holds the keys of any node that answers queries.
type Service struct {
	Delay    time.Duration  `yaml:"delay"`
	MaxRate  int            `yaml:"max_rate"`
	Versions ServedVersions `yaml:"versions"`
}

// ServedVersions has the versions that a node serves, of the protocols of which it does not serve all.
type ServedVersions map[npdbsvc.Protocol]query.Versions

// UnmarshalNode refuses a version that its protocol does not have.
func (v *ServedVersions) UnmarshalNode(n *yamlfile.Node) error {
	if err := yamlfile.Decode(n, (*map[npdbsvc.Protocol]query.Versions)(v)); err != nil {
		return err
	}
	for _, p := range npdbsvc.Protocols() {
		if err := p.CheckVersions((*v)[p]); err != nil {
			return n.Pos.Errorf("%w", err)
		}
	}
	return nil
}

// Database holds the keys of an NPDB. An HLR has those of Service. Those of an
// external NPDB tell the exchanges how to ask it.
type Database struct {
	Service
	Content
	ServiceKey      *int32                        `yaml:"service_key"`
	SSNs            map[npdbsvc.Protocol]sccp.SSN `yaml:"ssn"`
	Format          npdbsvc.Format                `yaml:"format"`
	Nature          isup.Nature                   `yaml:"nature"`
	OmitTrunkPrefix bool                          `yaml:"omit_trunk_prefix"`
	SegmentResults  bool                          `yaml:"segment_results"`
	Relay           bool                          `yaml:"relay"`
	Routing         query.Routing                 `yaml:"routing"`
	ENUM            ENUM                          `yaml:"enum"`
	NPStatus        APIRoot                       `yaml:"npstatus"`
	Dip             Dip                           `yaml:"sip"`
}

// Content holds the keys that say where the records of an NPDB, a pool or the centre are.
type Content struct {
	Data    string    `yaml:"data"`
	Dir     string    `yaml:"db"`
	Records []*Record `yaml:"records"`
}

// Record is a ported number written in the lab file itself.
type Record struct {
	Number Number        `yaml:"number,required"`
	RN     number.Digits `yaml:"rn,required"`
}

// ENUM describes an NPDB's DNS service.
type ENUM struct {
	yamlfile.Source
	Address            string         `yaml:"address,alone"`
	Suffix             string         `yaml:"suffix"`
	Format             npdbsvc.Format `yaml:"format"`
	SIPHost            string         `yaml:"sip_host"`
	MissingIsNotPorted bool           `yaml:"missing_is_not_ported"`
}

// Server holds the keys of a node that has one listener for many peers.
type Server struct {
	// Listen is, at an NPDB, for clients that the lab does not list. At an STP it
	// is shared by its links that have no address, and open to peers that register.
	Listen *transport.Address `yaml:"listen"`
}

// UnmarshalNode reads the keys that the node's type allows.
func (n *Node) UnmarshalNode(in *yamlfile.Node) error {
	if in.Kind != yamlfile.Map {
		return errors.New("a node is written as keys with values, such as {name: donor, type: exchange, point_code: 2}")
	}
	if t := in.Get("type"); t != nil {
		if err := yamlfile.Decode(t, &n.Type); err != nil {
			return err
		}
	}
	return yamlfile.DecodeParts(in, nodeTypes[n.Type].keys(n)...)
}

func exchangeKeys(n *Node) []any {
	n.Exchange.Threshold = gmsc.DefaultThreshold
	return []any{&n.Common, &n.Exchange}
}

func npdbKeys(n *Node) []any { return []any{&n.Common, &n.Database, &n.Server, &n.Local, &n.ShareAPI} }
func stpKeys(n *Node) []any  { return []any{&n.Common, &n.Server} }
func hlrKeys(n *Node) []any  { return []any{&n.Common, &n.Database.Service} }
func mscKeys(n *Node) []any  { return []any{&n.Common, &n.Exchange.Switch} }

func hlrPlace(net *Network) **Node { return &net.HLR }
func mscPlace(net *Network) **Node { return &net.MSC }

func startNPDB(h Host) error { return h.ServeNPDB() }
func startHLR(h Host) error  { return h.ServeHLR() }

// Switches reports whether the node has circuits and handles calls.
func (n *Node) Switches() bool { return n.Can(SwitchCalls) }

// Asks reports whether the node queries an NPDB, or its pool.
func (n *Node) Asks(npdb *Node) bool {
	return slices.ContainsFunc(n.Exchange.NPDBs, func(r Ref) bool { return r.Node.DataOwner() == npdb.DataOwner() })
}
