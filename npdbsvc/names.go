package npdbsvc

import (
	"github.com/portlab-ss7/portlab/npdbsvc/internal/audit"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

// The parts of orders, reports and statuses.
type (
	// CentreInfo is what a centre says of itself.
	//
	// Fields: Operator string; Operators []OrderParty; CountryCode, TrunkPrefix number.Digits; Records int; Position FeedPosition;
	// Run uint64; Feed FeedInfo.
	CentreInfo = porting.Info
	// OrderState is how far an order has come, such as "requested" or "completed".
	OrderState = order.State
	// OrderParty is an operator in an order.
	//
	// Fields: Name string; RN number.Digits.
	OrderParty = order.Party
	// OrderDuty is a step that an order awaits from an operator.
	//
	// Fields: Operator string; Step OrderStep.
	OrderDuty = order.Duty
	// OrderTask is an awaited step, as the centre gives it to its operator.
	//
	// Fields: Seq uint64; Step OrderStep; Order Order.
	OrderTask = porting.Task
	// OrderResult is the centre's answer to one command.
	//
	// Fields: Order OrderID; State OrderState; Repeated bool; Refusal *Refusal.
	OrderResult = porting.Result
	// RefusalCode is a kind of refusal, such as "too_late".
	RefusalCode = order.Code
	// AgentTable is an operator's list of subscribers, each one short line of text. It is an interface of
	// Get(dn Digits) (subscriber string, served bool), Put(dn Digits, subscriber string) and Remove(dn Digits).
	AgentTable = porting.Table
	// AuditDifference is a key whose records differ. One side may have none.
	//
	// Fields: Master, Local *Record.
	AuditDifference = audit.Difference
	// FeedInfo tells a follower where the feed is.
	//
	// Fields: URL, Servers, Stream, User, Password, Fault string.
	FeedInfo = porting.FeedInfo
	// FeedStatus is how a follower is doing.
	//
	// Fields: Position FeedPosition; Connected bool; Fault, CentreFault string; Lag uint64; Age time.Duration; Stale bool; Delay,
	// MaxDelay time.Duration; Snapshots, Fetched uint64.
	FeedStatus = porting.FeedStatus
	// FeedPosition is the last event that a follower has taken in.
	//
	// Fields: History FeedHistory; Seq uint64.
	FeedPosition = feed.Position
	// FeedHistory is a number that tells one centre's run of events from another's.
	FeedHistory = feed.History
	// PoolServerStatus is one translation server's load.
	//
	// Fields: Name string; Role PoolRole; Behind string; Remote bool; Records int; Queries, CacheHits, PassedOn uint64.
	PoolServerStatus = hashing.ServerStatus
	// PoolRole is what a translation server does: "first-stage", "holder" or "spare".
	PoolRole = hashing.Role
)
