package m2pa

import (
	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

type (
	// Set is the links to one adjacent point, and the MTP3 that runs over them (Q.704, Q.707 and T1.111).
	// It is attached to its point for as long as it has a link. Its counters are mtp3_changeovers, mtp3_changebacks, mtp3_retrieved,
	// mtp3_link_tests_failed, mtp3_malformed, mtp3_discarded, mtp3_congested and mtp3_diverted_unanswered. The last has the
	// changeovers and changebacks that had no answer, and so may have lost or reordered messages.
	Set = linkset.Set
	// SetConfig describes a link set. Adjacent is the point at the far end, and Destinations are behind it, with routes of Rank.
	// The set is used for its Fallbacks only if no other way is left, as an STP uses its mate.
	//
	// Fields: Adjacent mtp3.PointCode; Destinations []mtp3.PointCode; Rank mtp3.Rank; Fallbacks []mtp3.PointCode; Timers SetTimers.
	SetConfig = linkset.Config
	// SetTimers are those of Q.704 and Q.707. Each zero field takes its default:
	//
	//	Divert        T1 and T3, for which traffic is held when no changeover or changeback message is sure to arrive: 800 ms
	//	Changeover    T2, the wait for a changeover acknowledgement: 2 s
	//	Changeback    T4 and T5, the wait for a changeback acknowledgement: 1.2 s
	//	RouteTest     T10, the interval between route set tests: 30 s
	//	Realign       T17, the pause before a failed link aligns again: 1 s
	//	Restart       the wait for the adjacent point's TRA: 3 s
	//	Test          Q.707's T1, the wait for SLTA: 4 s
	//	TestInterval  Q.707's T2: 60 s
	SetTimers = linkset.Timers
	// FSN is a forward sequence number of 24 bits.
	FSN = linkset.FSN
	// A Filter is a func(msu []byte, sent bool, pass func(msu []byte)) between MTP3 and a link, to make it go wrong in a test.
	// Each message is lent to it from the service information octet on, and goes no further unless it is given to pass.
	Filter = linkset.Filter
)

// NewSet returns a set with no links. It may be called outside a turn.
func NewSet(point *mtp3.Point, cfg SetConfig) *Set { return linkset.New(point, cfg) }
