package scenario

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// testbedFaults are the faults of played nodes and of links, in one case.
type testbedFaults struct {
	armed []placedFault
	lines map[lineKey]*fault.Line

	// point runs the faults' timers. passed has the messages that have come through them, and is used in its turns.
	point  *mtp3.Point
	passed []*packet
	wake   chan struct{}
}

type placedFault struct {
	*fault.Armed
	site labfile.Site
}

// lineKey is a played node's use of a wire or, with no wire, its ENUM or SIP with the device.
type lineKey struct {
	node, device *labfile.Node
	wire         *wire
	layer        dissect.Layer
}

func (f placedFault) addTo(line *fault.Line, key lineKey) {
	switch {
	case f.site.Node != nil && f.site.Node != key.node:
	case key.wire != nil && f.site.OnLink(key.wire.link) && f.Traffic()&fault.SS7 != 0:
		line.Add(f.Armed, f.site.Node == nil)
	case key.wire == nil && (f.site.Ends[0] == nil || f.site.Joins(key.node, key.device)) && f.Traffic()&fault.SIPAndDNS != 0:
		line.AddFor(f.Armed, true, f.site.Node == nil)
	}
}

func (fs *testbedFaults) add(f placedFault) {
	fs.armed = append(fs.armed, f)
	fs.point.Do(func() {
		for key, line := range fs.lines {
			f.addTo(line, key)
		}
	})
}

// clear ends every fault, and loses what they hold.
func (fs *testbedFaults) clear() {
	fs.point.Do(func() { fs.armed, fs.lines, fs.passed = nil, nil, nil })
}

// treat puts a message through the faults that are on its way.
func (b *testbed) treat(p *packet) {
	fs := &b.faults
	if len(fs.armed) == 0 || p.wire == nil && p.socket == nil && p.flow.socket == nil || p.wire != nil && p.wire.bare {
		b.pass(p)
		return
	}
	fs.point.Do(func() {
		key := lineKey{p.node, b.device, p.wire, dissect.DNS}
		if p.flow.socket != nil {
			key.layer = dissect.SIP
		}
		line := fs.line(key, b.spec.Plan)
		line.Treat(transport.Message{Stream: p.stream, Data: p.Raw}, p.sent, func(m transport.Message) {
			if fs.lines[key] != line {
				return
			}
			treated := *p
			treated.stream = m.Stream
			if !slices.Equal(m.Data, p.Raw) {
				treated.Message = dissect.Decode(line.Layer(), b.spec.Variant(), m.Data)
			}
			fs.passed = append(fs.passed, &treated)
			select {
			case fs.wake <- struct{}{}:
			default:
			}
		})
	})
	b.release()
}

func (fs *testbedFaults) line(key lineKey, plan number.Plan) *fault.Line {
	if fs.lines == nil {
		fs.lines = map[lineKey]*fault.Line{}
	}
	if fs.lines[key] == nil {
		fs.lines[key] = fault.NewLine(fs.point, &key.node.Profile)
		if key.wire == nil {
			fs.lines[key] = fault.NewSocketLine(fs.point, key.layer, plan)
		}
		for _, f := range fs.armed {
			f.addTo(fs.lines[key], key)
		}
	}
	return fs.lines[key]
}

// release lets the messages that have come through their faults go on.
func (b *testbed) release() {
	var passed []*packet
	b.faults.point.Do(func() { passed, b.faults.passed = b.faults.passed, nil })
	for _, p := range passed {
		b.pass(p)
	}
}

func (b *testbed) pass(p *packet) {
	if p.sent {
		b.transmit(p)
	} else {
		b.ready = append(b.ready, p)
	}
}
