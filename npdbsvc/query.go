package npdbsvc

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Node is a [query.Node], with all of its methods, that can also run a pool's translation server.
type Node struct {
	*query.Node
	point *mtp3.Point
}

// NewNode returns a node with no services or clients. An SCCP node needs only one.
func NewNode(n *sccp.Node, cfg NodeConfig) *Node { return &Node{query.NewNode(n, cfg), n.Point()} }

// These types are package [query]'s.
//
//nolint:revive // each is documented there
type (
	Protocol         = query.Protocol
	Format           = query.Format
	Source           = query.Source
	Query            = query.Query
	Answer           = query.Answer
	Resolver         = query.Resolver
	AnswerHandler    = query.AnswerHandler
	AnswerFunc       = query.AnswerFunc
	ClientConfig     = query.ClientConfig
	Client           = query.Client
	ENUMClientConfig = query.ENUMClientConfig
	ENUMClient       = query.ENUMClient
	DNSTap           = query.DNSTap
	CacheConfig      = query.CacheConfig
	Cache            = query.Cache
	NodeConfig       = query.NodeConfig
	ServiceConfig    = query.ServiceConfig
	Service          = query.Service
	HLRConfig        = query.HLRConfig
	Subscriber       = query.Subscriber
	Subscribers      = query.Subscribers
	SubscribersFunc  = query.SubscribersFunc
	RelayFunc        = query.RelayFunc
	Placement        = query.Placement
)

// These constants are package [query]'s.
const (
	INAP             = query.INAP
	CAP              = query.CAP
	ATI              = query.ATI
	SRI              = query.SRI
	SRISM            = query.SRISM
	AIN              = query.AIN
	IN1              = query.IN1
	ENUM             = query.ENUM
	FormatDefault    = query.FormatDefault
	FormatRN         = query.FormatRN
	FormatRNDN       = query.FormatRNDN
	FormatCCRN       = query.FormatCCRN
	FormatCCRNDN     = query.FormatCCRNDN
	DefaultTimeout   = query.DefaultTimeout
	DefaultCacheSize = query.DefaultCacheSize
	MaxDelay         = query.MaxDelay
)

// These errors are package [query]'s.
var (
	ErrUnreachable = query.ErrUnreachable
	ErrTimeout     = query.ErrTimeout
	ErrRefused     = query.ErrRefused
	ErrBadAnswer   = query.ErrBadAnswer
)

// Protocols is [query.Protocols].
func Protocols() []Protocol { return query.Protocols() }

// ParseProtocol is [query.ParseProtocol].
func ParseProtocol(s string) (Protocol, error) { return query.ParseProtocol(s) }

// Failover is [query.Failover].
func Failover(p *mtp3.Point, list ...Resolver) Resolver { return query.Failover(p, list...) }

// NewCache is [query.NewCache].
func NewCache(p *mtp3.Point, next Resolver, cfg CacheConfig) *Cache {
	return query.NewCache(p, next, cfg)
}

// DialENUM is [query.DialENUM].
func DialENUM(p *mtp3.Point, address string, cfg ENUMClientConfig) (*ENUMClient, error) {
	return query.DialENUM(p, address, cfg)
}
