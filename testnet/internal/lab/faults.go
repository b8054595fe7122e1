package lab

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// faults is what a lab knows of its faults. The zero value has none.
type faults struct {
	// written are those of the lab file.
	written []*ActiveFault
	sources map[*labfile.Node]*fault.Source
	ports   map[*labfile.Node]*fault.HTTP
	sockets []*socketLine
	outages sync.Once

	// mu orders the changes to links, and guards the rest.
	mu     sync.Mutex
	timers map[*ActiveFault][]*time.Timer
	closed bool
}

// ActiveFault is an armed rule at its place in a lab.
type ActiveFault struct {
	*fault.Armed
	lab  *Lab
	site labfile.Site
	// outage loses SIP and DNS messages while a link-down fault holds.
	outage *fault.Armed
	// down and stopped are guarded by the lab's faults.mu.
	down, stopped bool
}

// armFaults arms the lab file's faults, before there are links for them.
func (l *Lab) armFaults(context.Context) error {
	l.faults.sources, l.faults.timers = map[*labfile.Node]*fault.Source{}, map[*ActiveFault][]*time.Timer{}
	l.faults.ports = map[*labfile.Node]*fault.HTTP{}
	for _, n := range l.Spec.Nodes {
		l.faults.ports[n] = new(fault.HTTP)
	}
	for _, r := range l.Spec.Faults {
		site, err := l.Spec.Site(r)
		if err != nil {
			return r.Pos().Errorf("%w", err)
		}
		f := &ActiveFault{Armed: fault.Arm(*r), lab: l, site: site}
		l.faults.written = append(l.faults.written, f)
		f.changePort((*fault.HTTP).Add)
		if l.opts.Logger != nil {
			l.opts.Logger.Warn("the lab file sets a fault", "fault", r.String())
		}
		l.warnIfIdle(r, site)
	}
	return nil
}

func (l *Lab) warnIfIdle(r *fault.Rule, site labfile.Site) {
	err := l.Spec.CheckActs(r, site)
	if err != nil && l.opts.Logger != nil {
		l.opts.Logger.Warn(err.Error())
	}
}

// faultySource returns an NPDB's data as its faults leave it.
func (l *Lab) faultySource(npdb *labfile.Node, data npdbsvc.Source) npdbsvc.Source {
	source := &fault.Source{Source: data}
	l.faults.sources[npdb] = source
	for _, f := range l.faults.written {
		if f.Kind == fault.StaleData && f.site.Node == npdb {
			source.Add(f.Armed, f.site.Prefix)
		}
	}
	return source
}

// faultFilter gives a link that is about to open the lab file's faults.
func (l *Lab) faultFilter(link *Link) fault.Filter {
	link.line = fault.NewLine(link.node.Point, &link.node.Spec.Profile)
	for _, f := range l.faults.written {
		if f.onMessages() && f.covers(link) {
			link.line.Add(f.Armed, f.onArrival(link))
		}
	}
	return link.line.Filter()
}

// startOutages starts the clocks of the lab file's link-down faults. It is for
// when the lab is first ready, which with a link down it would never be.
func (l *Lab) startOutages() {
	l.faults.outages.Do(func() {
		for _, f := range l.faults.written {
			if f.Kind == fault.LinkDown {
				f.start()
			}
		}
	})
}

func (l *Lab) stopOutages() {
	l.faults.mu.Lock()
	defer l.faults.mu.Unlock()
	l.faults.closed = true
	for _, timers := range l.faults.timers {
		stopAll(timers)
	}
}

func stopAll(timers []*time.Timer) {
	for _, t := range timers {
		t.Stop()
	}
}

// WrittenFaults returns the lab file's faults.
func (l *Lab) WrittenFaults() []*ActiveFault { return l.faults.written }

// AddFault puts a fault in force, at nodes of this process.
func (l *Lab) AddFault(r fault.Rule) (*ActiveFault, error) {
	site, err := l.Spec.Site(&r)
	if err != nil {
		return nil, err
	}
	l.warnIfIdle(&r, site)
	f := &ActiveFault{Armed: fault.Arm(r), lab: l, site: site}
	if len(f.links()) == 0 && !slices.ContainsFunc(l.faults.sockets, f.actsOn) && l.faults.sources[site.Node] == nil {
		return nil, fmt.Errorf("fault %s has no link in this process to act on", &r)
	}
	f.start()
	return f, nil
}

func (f *ActiveFault) onMessages() bool { return f.Kind != fault.StaleData && f.Kind != fault.LinkDown }

func (f *ActiveFault) covers(link *Link) bool {
	return (f.site.Node == nil || f.site.Node == link.node.Spec) && f.site.OnLink(link.Spec) && f.Traffic()&fault.SS7 != 0
}

// onArrival reports whether an end must also treat what it receives, because the other end cannot treat what it sends.
func (f *ActiveFault) onArrival(link *Link) bool {
	return f.site.Node == nil && (f.lab.Local(link.Peer) == nil || link.Spec.Shared())
}

func (f *ActiveFault) links() (links []*Link) {
	for _, n := range f.lab.Nodes {
		for _, link := range n.Links {
			if f.covers(link) {
				links = append(links, link)
			}
		}
	}
	return links
}

func (f *ActiveFault) start() {
	all := &f.lab.faults
	all.mu.Lock()
	defer all.mu.Unlock()
	switch f.Kind {
	case fault.StaleData:
		all.sources[f.site.Node].Add(f.Armed, f.site.Prefix)
	case fault.LinkDown:
		f.schedule(f.After, true)
		if f.For > 0 {
			f.schedule(f.After+f.For, false)
		}
	default:
		f.changePort((*fault.HTTP).Add)
		f.changeLines(func(link *Link) { link.line.Add(f.Armed, f.onArrival(link)) })
		f.setOnSockets(f.Armed, true)
	}
}

// Stop ends the fault. It may be called more than once.
func (f *ActiveFault) Stop() {
	all := &f.lab.faults
	all.mu.Lock()
	defer all.mu.Unlock()
	f.stopped = true
	switch f.Kind {
	case fault.StaleData:
		all.sources[f.site.Node].Remove(f.Armed)
	case fault.LinkDown:
		stopAll(all.timers[f])
		delete(all.timers, f)
		f.setDown(false)
	default:
		f.changePort((*fault.HTTP).Remove)
		f.changeLines(func(link *Link) { link.line.Remove(f.Armed) })
		f.setOnSockets(f.Armed, false)
	}
}

// changePort applies a change to the HTTP port of the fault's node, unless the fault is on a link.
func (f *ActiveFault) changePort(change func(*fault.HTTP, *fault.Armed)) {
	if f.site.Ends[0] == nil {
		change(f.lab.faults.ports[f.site.Node], f.Armed)
	}
}

func (f *ActiveFault) changeLines(change func(*Link)) {
	for _, link := range f.links() {
		var filter fault.Filter
		link.node.Point.Do(func() {
			change(link)
			filter = link.line.Filter()
		})
		link.SetFaults(filter)
	}
}

func (f *ActiveFault) schedule(after time.Duration, down bool) {
	if after == 0 {
		f.setDown(down)
		return
	}
	all := &f.lab.faults
	all.timers[f] = append(all.timers[f], time.AfterFunc(after, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if !f.stopped && !all.closed {
			f.setDown(down)
			f.stopped = !down
		}
	}))
}

// setDown takes the fault's links down, or brings up those that no other fault keeps down.
func (f *ActiveFault) setDown(down bool) {
	if f.down == down {
		return
	}
	f.down = down
	if down {
		f.outage = fault.Arm(fault.Rule{Kind: fault.Drop})
	}
	f.setOnSockets(f.outage, down)
	for _, link := range f.links() {
		if down {
			link.downs++
			link.Disable()
			continue
		}
		link.downs--
		if link.downs == 0 {
			link.Enable()
		}
	}
}
