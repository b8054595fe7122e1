package load

import (
	"fmt"
	"math"
	"slices"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	// maxCircuits is the most in one trunk group, with extended CICs.
	maxCircuits = math.MaxUint16
	// headroom is how many circuits each call in progress is given, since one that
	// is over for its caller may still be clearing further on.
	headroom = 2
)

// provideCircuits sizes the trunk groups that are wholly in this process: as Options.Circuits
// says or, in the built-in lab, for the load. A lab file's own are otherwise what it says.
func (j *Job) provideCircuits() {
	j.circuits = "as in the lab file"
	if len(j.spec.Circuits) == 0 && len(j.spec.SIPTrunks) > 0 {
		j.circuits = "SIP legs, as many as are needed"
	}
	size := j.Circuits
	if size == 0 && j.spec.Embedded() != nil {
		size = j.enoughCircuits()
	}
	if size == 0 || j.QueriesOnly {
		return
	}
	j.Circuits = size
	extended, resized, kept := size > int(isup.MaxCIC(j.spec.Variant())), 0, 0
	for _, c := range j.spec.Circuits {
		if j.local(c.Between[0].Node) && j.local(c.Between[1].Node) {
			c.CICs, c.Extended = []labfile.CICRange{{Range: isup.Range{First: 1, Last: isup.CIC(size)}}}, extended
			resized++
		} else if !j.unused(c) {
			kept++
		}
	}
	if resized == 0 {
		return
	}
	j.circuits = fmt.Sprintf("%d in each trunk group", size)
	if extended {
		j.circuits += ", with extended CICs"
	}
	if kept > 0 {
		j.circuits += ", inside this process; the others as in the lab file"
	}
}

// enoughCircuits keeps to standard CICs unless the calls that are held need more.
func (j *Job) enoughCircuits() int {
	standard := float64(isup.MaxCIC(j.spec.Variant()))
	calls := max(j.Rate, j.RampTo, j.SearchTo) * j.Hold.Seconds()
	switch {
	case j.atMaxRate() && j.Concurrent > 0:
		calls = float64(j.Concurrent)
	case j.atMaxRate() && j.Hold == 0:
		return min(headroom*headroom*window*max(j.Workers, 1), int(standard))
	case j.Concurrent > 0:
		calls = min(calls, float64(j.Concurrent))
	}
	if j.Calls > 0 {
		calls = min(calls, float64(j.Calls))
	}
	return int(min(max(headroom*calls, standard), maxCircuits))
}

// defaultConcurrent is no cap to speak of at a set rate. At the highest rate it keeps within the circuits.
func (j *Job) defaultConcurrent() int {
	if !j.atMaxRate() {
		return maxConcurrent
	}
	generators := max(j.Workers, 1)
	most := window * generators
	if j.Hold > 0 {
		most = maxConcurrent
	}
	for _, c := range j.spec.Circuits {
		size := 0
		for _, r := range c.CICs {
			size += int(r.Last-r.First) + 1
		}
		if j.forWorkers(c.Between[0].Node) || j.forWorkers(c.Between[1].Node) {
			size *= generators // each has its own
		}
		if !j.QueriesOnly {
			most = min(most, max(size/headroom, generators))
		}
	}
	return most
}

// unused reports whether a trunk group is that of a worker, in a load that has none.
func (j *Job) unused(c *labfile.Circuits) bool {
	return slices.ContainsFunc(c.Between, func(r labfile.Ref) bool { return r.Node.IsWorker() && !j.local(r.Node) })
}
