package npdbsvc

import (
	"context"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

// The neutral centre. docs/porting.md describes the procedure, and the centre
// serves the description of its API, with every member, at /openapi.yaml.
type (
	// Centre runs porting orders, writes the master database and publishes the feed.
	// It has URL, Client, Position, Counters, Unpublished and Close.
	Centre = porting.Centre
	// CentreConfig describes a centre.
	//
	// Fields: Dir, HTTP, TLSCert, TLSKey string; Operators []Operator; Token string; NumberLength int; Limits PortingLimits;
	// Feed FeedConfig; Locals []LocalName; Logger *slog.Logger.
	CentreConfig = porting.Config
	// Operator is a network that takes part in porting.
	//
	// Fields: Name string; RN number.Digits; Ranges []number.Digits; Token string.
	Operator = porting.Operator
	// PortingLimits are the times allowed for the steps of an order.
	//
	// Fields: Answer, Confirm, PortOut, PortIn, Retraction, Notice time.Duration.
	PortingLimits = order.Limits
	// FeedConfig gives the access to an outside NATS cluster, or the address at which the centre runs its own.
	//
	// Fields: Access FeedAccess; Listen string; Keep, Replicas int; MaxBytes int64; Memory bool; URL, User, Password, Token,
	// Credentials, CA, Cert, Key string.
	FeedConfig = porting.FeedConfig
	// FeedAccess says how to reach a NATS cluster.
	//
	// Fields: URL, User, Password, Token, Credentials, CA, Cert, Key string.
	FeedAccess = feed.Access
)

// ErrCentreConfig reports settings that no centre can start with.
var ErrCentreConfig = porting.ErrConfig

// StartCentre starts a centre on a master database, which must outlive it.
func StartCentre(master *DB, cfg CentreConfig) (*Centre, error) {
	return porting.Start(master.store, cfg)
}

// Orders, as a client sees them.
type (
	// CentreClient has Info, Do, DoAll, Order, Orders, LatestOrders, Follow, Tasks, Locals, Audit and Close.
	CentreClient = porting.Client
	// CentreAccess says how to reach a centre, and its method Client returns a client. The URL is https if it
	// has no scheme and there is a CA, which is the path of the certificates to trust in place of the system's.
	// The Logger, unless nil, is warned if the token would cross the network without TLS.
	//
	// Fields: URL, Token, CA string; Logger *slog.Logger.
	CentreAccess = porting.Access
	// Order is one move of one number, with its Log.
	//
	// Fields: ID OrderID; Number number.Digits; State OrderState; Donor, Recipient, Holder OrderParty; Key string; NotBefore,
	// Effective, Due time.Time; Bill int64; Subscriber, Reason string; EndedIn OrderState; Retracts, Retraction OrderID;
	// Log []OrderEntry.
	Order = order.Order
	// OrderID numbers a centre's orders.
	OrderID = order.ID
	// OrderEntry is a line of an order's log.
	//
	// Fields: Time time.Time; By string; Step OrderStep; Detail string.
	OrderEntry = order.Entry
	// OrderStep names a step, such as "request" or "port-out".
	OrderStep = order.Step
	// OrderCommand is a Step that an operator asks to take, with its details.
	//
	// Fields: Step OrderStep; Order OrderID; Number, Recipient, Donor, Key string; NotBefore time.Time; Bill int64; Subscriber,
	// Reason string.
	OrderCommand = order.Command
	// Refusal is the error for a command that the centre does not take. Its Code is such as "too_late".
	//
	// Fields: Code RefusalCode; Text string.
	Refusal = order.Refusal
)

// The steps that operators take, and StepStart, with which the centre begins the hand-over.
const (
	StepRequest     = order.Request
	StepApprove     = order.Approve
	StepRefuse      = order.Refuse
	StepConfirm     = order.Confirm
	StepPortOut     = order.PortOut
	StepPortIn      = order.PortIn
	StepWithdraw    = order.Withdraw
	StepRetract     = order.Retract
	StepAcknowledge = order.Acknowledge
	StepStart       = order.Start
)

// ErrCentreToken says that a centre does not know a client's token.
var ErrCentreToken = porting.ErrToken

// NewCentreClient returns a client for the centre at an address, such as http://127.0.0.1:8440.
func NewCentreClient(address, token string) (*CentreClient, error) {
	return porting.NewClient(address, token)
}

// Emulated operators.
type (
	// Agent plays an operator's side of its orders. It has Ready and Close.
	Agent = porting.Agent
	// AgentConfig describes an agent.
	//
	// Fields: Centre *CentreClient; Table AgentTable; Passive bool; Bill int64; Rules []AgentRule; MaxBill *int64;
	// Delays AgentDelays; Logger *slog.Logger.
	AgentConfig = porting.AgentConfig
	// AgentRule gives the numbers under a Prefix their Bill, or a reason to Refuse them.
	//
	// Fields: Prefix number.Digits; Refuse string; Bill int64.
	AgentRule = porting.Rule
	// AgentDelays are the times that an agent takes over its steps.
	//
	// Fields: Answer, Confirm, PortOut, PortIn time.Duration.
	AgentDelays = porting.Delays
)

// StartAgent starts an agent.
func StartAgent(cfg AgentConfig) *Agent { return porting.StartAgent(cfg) }

// Followers of the feed.
type (
	// FollowConfig says how to reach the centre and, on an outside cluster, its feed.
	//
	// Fields: Centre *CentreClient; Feed FeedAccess; MaxAge time.Duration; Logger *slog.Logger.
	FollowConfig = porting.FollowConfig
	// Local keeps a database equal to the master. It has Status, Sync, Audit, Counters, Gauges and Close.
	//
	// Fields: FollowConfig FollowConfig; Centre *CentreClient; Feed FeedAccess; MaxAge time.Duration; Logger *slog.Logger.
	Local = porting.Local
	// LocalConfig describes a local.
	//
	// Fields: FollowConfig FollowConfig; Name string; AuditEvery time.Duration; Repair bool; Centre *CentreClient; Feed FeedAccess;
	// MaxAge time.Duration; Logger *slog.Logger.
	LocalConfig = porting.LocalConfig
	// LocalName identifies a local.
	//
	// Fields: Operator, Name string.
	LocalName = porting.LocalName
	// LocalReport is what a centre knows of a local.
	//
	// Fields: LocalName LocalName; Lag uint64; Age time.Duration; Stale, OnFeed bool; Heard time.Time; Audit *AuditReport; Operator,
	// Name string.
	LocalReport = porting.LocalReport
	// PortWatcher follows a list of numbers. It has Status, Sync and Close.
	//
	// Fields: FollowConfig FollowConfig; Centre *CentreClient; Feed FeedAccess; MaxAge time.Duration; Logger *slog.Logger.
	PortWatcher = porting.Watcher
	// WatchedRoute is a number's route, and the next one if a port is announced.
	//
	// Fields: DN, RN number.Digits; Ported bool; NextRN number.Digits; Effective time.Time.
	WatchedRoute = porting.Route
	// AuditRequest names the only Local to audit, if any, and says whether to Repair.
	//
	// Fields: Local string; Repair bool.
	AuditRequest = porting.AuditRequest
	// AuditReport counts the Differences, and those Repaired. Its method Clean gives the verdict.
	//
	// Fields: Time time.Time; Records int; Behind uint64; Differences int; More bool; Repaired int; Examples []AuditDifference;
	// Bytes int64; Stale bool; Age time.Duration; Error string.
	AuditReport = porting.AuditReport
)

// Follow makes db a local of a centre. If it has not followed that centre before, a snapshot replaces its content.
func (db *DB) Follow(cfg LocalConfig) (*Local, error) { return porting.Follow(db.store, cfg) }

// Audit compares db with a centre's master. While a Local follows db, use that one's Audit.
func (db *DB) Audit(ctx context.Context, centre *CentreClient, repair bool) AuditReport {
	return porting.Audit(ctx, db.store, centre, repair)
}

// WatchPorts calls changed with the route of each of up to 100,000 numbers, and again whenever a
// port of one is announced, cancelled or completed. The calls come in order, one at a time.
func WatchPorts(cfg FollowConfig, numbers []Digits, changed func(WatchedRoute)) (*PortWatcher, error) {
	return porting.Watch(cfg, numbers, changed)
}
