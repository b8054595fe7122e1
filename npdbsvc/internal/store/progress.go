package store

import "sync/atomic"

// Stage is a part of a load.
type Stage int32

// The stages in order.
const (
	Reading Stage = iota
	Sorting
	Writing
)

func (s Stage) String() string {
	switch s {
	case Sorting:
		return "sorting"
	case Writing:
		return "writing"
	default:
		return "reading"
	}
}

// Progress says how far a load has come in its present stage, in records. Total is 0 if it is not known.
type Progress struct {
	Stage       Stage
	Done, Total int64
}

// Progress reports on the load that is running.
func (s *Store) Progress() Progress {
	return Progress{Stage(s.meter.stage.Load()), s.meter.done.Load(), s.meter.total.Load()}
}

// meter is a Progress that other goroutines may read.
type meter struct {
	stage       atomic.Int32
	done, total atomic.Int64
	sorters     atomic.Int32 // that are open, and count as one load
}

func (m *meter) join() {
	if m.sorters.Add(1) == 1 {
		m.start(Reading, 0)
	}
}

func (m *meter) leave() { m.sorters.Add(-1) }

func (m *meter) start(stage Stage, total int64) {
	m.done.Store(0)
	m.total.Store(total)
	m.stage.Store(int32(stage))
}
