package store

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/portlab-ss7/portlab/number"
)

// Sorter collects records in any order, for one Store.Load. It sorts them in
// runs and packs each run. If the database has a folder, full runs go to a file there.
type Sorter struct {
	plan      number.Plan
	rns       *rnTable
	runLength int
	buffer    []entry
	meter     *meter
	closed    bool
	added     int64

	// One run is sorted and packed while the next is read. Its goroutine has what follows until packing is done.
	packing     sync.WaitGroup
	full, spare []entry
	runs        []*run
	spill       spill
}

// NewSorter returns an empty Sorter that checks records against the database's plan. Close it.
func (s *Store) NewSorter() *Sorter {
	s.meter.join()
	return &Sorter{plan: s.plan, rns: newRNTable(), runLength: 1 << 20, spill: spill{folder: s.spillFolder}, meter: &s.meter}
}

// Close gives back the disk space of the runs.
func (s *Sorter) Close() {
	if !s.closed {
		s.closed = true
		s.packing.Wait()
		s.spill.close()
		s.meter.leave()
	}
}

// Add takes a record, and its place in the input.
func (s *Sorter) Add(r Record, line int) error {
	e, err := s.rns.entry(r, s.plan)
	if err != nil {
		return err
	}
	return s.add(e, line)
}

func (s *Sorter) add(e entry, line int) error {
	if int64(line) > math.MaxUint32 {
		return fmt.Errorf("%w: one import takes at most %d lines", ErrInvalid, uint32(math.MaxUint32))
	}
	e.fields[fieldLine] = uint32(line)
	if len(s.buffer) == cap(s.buffer) {
		// Left to append, the buffer would be copied dozens of times on its way to a whole run.
		s.buffer = slices.Grow(s.buffer, min(7*len(s.buffer), s.runLength-len(s.buffer)))
	}
	s.buffer = append(s.buffer, e)
	s.added++
	s.meter.done.Add(1)
	if len(s.buffer) < s.runLength {
		return nil
	}
	err := s.startRun()
	s.buffer = slices.Grow(s.buffer, s.runLength)
	return err
}

// startRun hands the buffer over to be packed, and reports a failure to spill an earlier run.
func (s *Sorter) startRun() error {
	s.packing.Wait()
	s.buffer, s.full = s.full[:0], s.buffer
	if s.spill.err != nil || len(s.full) == 0 {
		return s.spill.err
	}
	s.packing.Go(s.packRun)
	return nil
}

// finishRuns packs what is left, and frees the memory that only adding needs. The merger reports any failure.
func (s *Sorter) finishRuns() {
	_ = s.startRun()
	s.packing.Wait()
	s.buffer, s.full, s.spare, s.spill.buffer = nil, nil, nil, nil
}

func (s *Sorter) packRun() {
	s.full, s.spare = sortEntries(s.full, s.spare)
	r := new(run)
	for chunk := range slices.Chunk(s.full, pageEntries) {
		r.pages = append(r.pages, newPage(chunk))
	}
	s.runs = append(s.runs, r)
	small := len(s.full) < s.runLength/16 // a file's last run, and not worth a trip to the disk
	if !small && s.spill.folder != "" {
		r.spillTo(&s.spill)
	}
}

// sortEntries is a radix sort on the bits in which the keys differ. It uses both slices, and returns both.
func sortEntries(entries, spare []entry) (sorted, _ []entry) {
	const radixBits = 9
	const mask = 1<<radixBits - 1
	var differing ordinal
	for i := range entries {
		differing |= entries[i].key ^ entries[0].key
	}
	spare = slices.Grow(spare[:0], len(entries))[:len(entries)]
	for shift := 0; differing>>shift != 0; shift += radixBits {
		if differing>>shift&mask == 0 {
			continue
		}
		var places [mask + 1]int
		for i := range entries {
			places[entries[i].key>>shift&mask]++
		}
		total := 0
		for digit, count := range places {
			places[digit], total = total, total+count
		}
		for i := range entries {
			digit := entries[i].key >> shift & mask
			spare[places[digit]] = entries[i]
			places[digit]++
		}
		entries, spare = spare, entries
	}
	return entries, spare
}
