package testnet

import (
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/compare"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// The parts of options, results and statuses.
type (
	// LinkStatus is the state of one end of a link.
	//
	// Fields: Name, Peer string; Role m3ua.Role; Protocol string; SLC *mtp3.SLC; Listens bool; Address, State string; Disabled,
	// Blocked bool; LastError string.
	LinkStatus = lab.LinkStatus
	// TrunkStatus counts the circuits to one neighbour.
	//
	// Fields: To string; TrunkStatus isup.TrunkStatus; Peer mtp3.PointCode; Ready bool; Total, Idle, Busy, Releasing, Resetting,
	// Unequipped, Blocked, Available int.
	TrunkStatus = lab.TrunkStatus
	// MemberStatus is a row of a PBX's registers.
	//
	// Fields: DN number.Digits; Home, At string.
	MemberStatus = lab.MemberStatus
	// WLANStatus is what a handset has learnt of a WLAN in one part of the day.
	//
	// Fields: WLAN, From string; Attempts, Successes uint64; MeanCallMillis float64.
	WLANStatus = lab.WLANStatus
	// LoadNumbers say whom a load calls: those in a file, or a population made for the run.
	//
	// Fields: File string; Ported *float64; Population int; Zipf float64; Seed uint64.
	LoadNumbers = load.Numbers
	// LoadSearch is the outcome of a search for the highest rate that meets the thresholds.
	//
	// Fields: Rate float64; LimitedBy string; Steps []*LoadResult.
	LoadSearch = load.Search
	// ComparisonRow is one scheme at one share. Its figures are means for one call.
	//
	// Fields: Scheme string; Ported float64; PortedCalls, Failed int64; Messages, Bytes, Queries, Circuits, CircuitMillis,
	// SetUpMillis, PausedMillis, Cost float64; Extra *ComparisonExtra; Ports int64; Cache *ComparisonCache.
	ComparisonRow = compare.Row
	// ComparisonMetric is one of a row's figures.
	//
	// Fields: Key, Title string; Decimals int; Of func(*ComparisonRow) float64.
	ComparisonMetric = compare.Metric
	// ComparisonCrossing is a share at which one scheme overtakes another.
	//
	// Fields: Metric string; Ported float64; Below, Above string.
	ComparisonCrossing = compare.Crossing
	// ComparisonExtra is the messages that portability adds to a SIP call, counted in three ways.
	//
	// Fields: Measured, Counted, Paper float64.
	ComparisonExtra = compare.Extra
	// ComparisonCache is how the calls of a row fared in the exchanges' caches, and what a stale hit cost.
	//
	// Fields: Hits, StaleHits int64; MissShare, StaleShare float64; StaleCost *float64; PaperStaleCost float64.
	ComparisonCache = compare.Cache
	// ModelCurve is a sweep's figures for one value of its second parameter.
	//
	// Fields: By float64; Points [][]ModelFigure.
	ModelCurve = model.Curve
	// ModelParameter is an input of a model.
	//
	// Fields: Name, Usage string; Default, Min, Max float64; Whole bool.
	ModelParameter = model.Parameter
	// ModelFigure is an output of a model.
	//
	// Fields: Key, Label string; Value float64; Unit string.
	ModelFigure = model.Figure
)
