package fault

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
)

// Source is an NPDB's data, which faults of kind StaleData can put out of date.
type Source struct {
	npdbsvc.Source

	mu    sync.Mutex
	stale atomic.Pointer[[]staleBlock]
}

type staleBlock struct {
	*Armed
	prefix number.Digits
}

// Add applies a fault to the numbers that start with prefix, which may be empty.
func (s *Source) Add(f *Armed, prefix number.Digits) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stale.Store(new(append(slices.Clip(s.blocks()), staleBlock{f, prefix})))
}

// Remove undoes Add.
func (s *Source) Remove(f *Armed) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stale.Store(new(slices.DeleteFunc(slices.Clone(s.blocks()), func(b staleBlock) bool { return b.Armed == f })))
}

func (s *Source) blocks() []staleBlock {
	if list := s.stale.Load(); list != nil {
		return *list
	}
	return nil
}

// Route implements npdbsvc.Source.
func (s *Source) Route(dn number.Digits) (rn number.Digits, ported bool) {
	for _, b := range s.blocks() {
		if dn.HasPrefix(b.prefix) && b.affects() {
			return b.RN, !b.RN.IsZero()
		}
	}
	return s.Source.Route(dn)
}
