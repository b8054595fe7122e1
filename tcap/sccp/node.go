package sccp

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// MaxHops is the highest hop counter.
const MaxHops = 15

// Config describes a node. The zero value routes on SSN and translates nothing.
type Config struct {
	Translations []Translation
	// DefaultHop, if not nil, is sent the global titles that no translation matches.
	DefaultHop *mtp3.PointCode
	// BothVariants also reads messages of the variant that is not the point's,
	// and answers them in it. A message counts as ANSI if both its addresses have
	// the national bit set, or if it makes sense in no other way.
	BothVariants bool
	// Extended sends XUDT even where a UDT would do, so that hops are counted.
	Extended bool
	// Hops is the hop counter with which an XUDT starts. The default is 15.
	Hops uint8
	// ReassemblyTimeout is T(reassembly). The default is 10 s.
	ReassemblyTimeout time.Duration
	// MaxReassemblies is how many messages may be in reassembly at once. The default is 1,024.
	MaxReassemblies int
	// TestInterval is the wait before the first SST for a prohibited subsystem.
	// It doubles up to MaxTestInterval. The defaults are 5 s and 20 min.
	TestInterval, MaxTestInterval time.Duration
	// Concerned points are told whenever a local subsystem goes out of or into service.
	Concerned []mtp3.PointCode
}

// Node is a signalling point's SCCP. Like all that is attached to a
// [mtp3.Point], it is used in the point's turns, or before the point starts.
type Node struct {
	point   *mtp3.Point
	variant mtp3.Variant
	cfg     Config
	table   table
	screen  Screen

	subsystems   [256]*Subsystem
	prohibited   map[remote]*statusTest
	reassemblies map[reassemblyKey]*reassembly
	reference    uint32

	// in, given and wire are reused for each message.
	in    Message
	given Unitdata
	wire  []byte

	count struct {
		malformed, unsupported, undeliverable, returned, notices *mtp3.Counter
		relayed, segmented, reassembled, reassemblyFailed        *mtp3.Counter
		prohibited, tests                                        *mtp3.Counter
	}
}

// NewNode makes a node and binds it to p as its SCCP.
func NewNode(p *mtp3.Point, cfg Config) (*Node, error) {
	switch {
	case cfg.Hops > MaxHops:
		return nil, fmt.Errorf("sccp: hop counter %d is above %d", cfg.Hops, MaxHops)
	case min(cfg.ReassemblyTimeout, cfg.TestInterval, cfg.MaxTestInterval) < 0 || cfg.MaxReassemblies < 0:
		return nil, errors.New("sccp: a timer or limit is negative")
	case cfg.DefaultHop != nil && (*cfg.DefaultHop == p.Code() || *cfg.DefaultHop > p.Variant().MaxPointCode()):
		return nil, fmt.Errorf("sccp: default hop %d is not another %s point code", *cfg.DefaultHop, p.Variant())
	}
	cfg.Hops = cmp.Or(cfg.Hops, MaxHops)
	cfg.ReassemblyTimeout = cmp.Or(cfg.ReassemblyTimeout, 10*time.Second)
	cfg.MaxReassemblies = cmp.Or(cfg.MaxReassemblies, 1024)
	cfg.TestInterval = cmp.Or(cfg.TestInterval, 5*time.Second)
	cfg.MaxTestInterval = max(cmp.Or(cfg.MaxTestInterval, 20*time.Minute), cfg.TestInterval)
	n := &Node{
		point: p, variant: p.Variant(), cfg: cfg,
		prohibited:   map[remote]*statusTest{},
		reassemblies: map[reassemblyKey]*reassembly{},
		reference:    rand.Uint32(),
	}
	if err := n.SetTranslations(cfg.Translations); err != nil {
		return nil, err
	}
	c := &n.count
	c.malformed, c.unsupported = p.Counter("sccp_malformed"), p.Counter("sccp_unsupported")
	c.undeliverable, c.returned = p.Counter("sccp_undeliverable"), p.Counter("sccp_returned")
	c.notices, c.relayed = p.Counter("sccp_notices"), p.Counter("sccp_relayed")
	c.segmented, c.reassembled = p.Counter("sccp_segmented"), p.Counter("sccp_reassembled")
	c.reassemblyFailed = p.Counter("sccp_reassembly_failed")
	c.prohibited, c.tests = p.Counter("sccp_subsystem_prohibited"), p.Counter("sccp_subsystem_tests")
	p.Bind(mtp3.SCCP, userPart{n})
	return n, nil
}

// Point returns the signalling point. It may be called outside a turn.
func (n *Node) Point() *mtp3.Point { return n.point }

// userPart keeps the methods of mtp3.User out of Node's own.
type userPart struct{ n *Node }

func (u userPart) Transfer(m mtp3.Message) { u.n.receive(m) }
func (u userPart) Status(s mtp3.Status)    { u.n.pointStatus(s) }

// Unitdata is a whole message as a subsystem sends and receives it.
type Unitdata struct {
	// A received Calling address that routes on SSN always has a point code: the
	// node fills in a missing one from the routing label.
	Called, Calling Address
	// Data is lent for the length of a call: whoever keeps it must copy it.
	Data []byte
	// InSequence (protocol class 1) asks that messages with one SLS stay in order.
	InSequence    bool
	ReturnOnError bool
	SLS           mtp3.SLS
	// Hops is the hop counter of an XUDT. With 0, a UDT is sent where one will do.
	Hops uint8
	// Origin, if HasOrigin is set, is the point that a message came from. In
	// sending, it is the last resort for a global title with no translation.
	Origin    mtp3.PointCode
	HasOrigin bool
	// OtherVariant marks a message whose variant is not the point's. See [Config.BothVariants].
	OtherVariant bool
	// Long marks an LUDT, which carries up to [MaxData] octets whole.
	Long bool
}

// message returns u as a UDT.
func (u *Unitdata) message() Message {
	return Message{
		Type: UDT, InSequence: u.InSequence, ReturnOnError: u.ReturnOnError,
		Called: u.Called, Calling: u.Calling, Data: u.Data, otherVariant: u.OtherVariant,
	}
}

// extendedType returns the type that u has if it counts hops.
func (u *Unitdata) extendedType() MessageType {
	if u.Long {
		return LUDT
	}
	return XUDT
}

// Status is news that a destination can or cannot be reached.
type Status struct {
	PC mtp3.PointCode
	// SSN is the subsystem concerned, or 0 for all at the point.
	SSN SSN
	// Err is nil if it can be reached, else MTPFailure, SCCPFailure or SubsystemFailure.
	Err error
}

// User is the application in a local subsystem. Its methods are called in a
// turn, never from inside its own calls, and must not keep their argument.
type User interface {
	// Unitdata hands over a message.
	Unitdata(*Unitdata)
	// Notice hands back one that could not be delivered: Calling is the address
	// that was called. Of a segmented message, only the first segment comes back.
	Notice(*Unitdata, ReturnCause)
	// Status gives news about a destination.
	Status(Status)
}

// Subsystem is a local subsystem.
type Subsystem struct {
	node         *Node
	ssn          SSN
	user         User
	outOfService bool
	told         map[concernedPoint]bool // points that hold it prohibited
}

// Bind makes u the user of a subsystem, which starts in service.
func (n *Node) Bind(ssn SSN, u User) (*Subsystem, error) {
	if ssn <= SSNManagement {
		return nil, fmt.Errorf("sccp: subsystem number %d is reserved: use 2 to 255", ssn)
	}
	if n.subsystems[ssn] != nil {
		return nil, fmt.Errorf("sccp: subsystem %d is already in use at %s", ssn, n.point.Name())
	}
	n.subsystems[ssn] = &Subsystem{node: n, ssn: ssn, user: u, told: map[concernedPoint]bool{}}
	return n.subsystems[ssn], nil
}

// Unbind makes the subsystem unequipped.
func (s *Subsystem) Unbind() {
	if s.node.subsystems[s.ssn] == s {
		s.node.subsystems[s.ssn] = nil
	}
}

// Address returns the subsystem's point code and SSN.
func (s *Subsystem) Address() Address { return At(s.node.point.Code(), s.ssn) }

// Hop is where a message went first.
type Hop struct {
	PC mtp3.PointCode
	// SSN is the subsystem at PC, or 0 if PC is to translate a global title.
	SSN SSN
}

// Send sends u, in segments if need be, and keeps no part of it. An empty
// calling address stands for the subsystem's own.
//
// A destination that is known to be out of reach fails at once, with a
// [ReturnCause] as the error. A message for this same point is delivered at the
// end of the turn.
func (s *Subsystem) Send(u *Unitdata) (Hop, error) {
	n := s.node
	if s.outOfService {
		return Hop{}, SubsystemFailure
	}
	m := u.message()
	if m.Calling.Title.Format == NoTitle && m.Calling.SSN == 0 && !m.Calling.HasPC {
		m.Calling = s.Address()
	}
	if u.Hops != 0 || n.cfg.Extended || u.Long {
		m.Type, m.Hops = u.extendedType(), min(cmp.Or(u.Hops, n.cfg.Hops), MaxHops)
	}
	hop, err := n.route(&m.Called, u.Origin, u.HasOrigin)
	if err != nil {
		return Hop{}, err
	}
	return hop, n.originate(&m, hop.PC, u.SLS)
}

// Relay passes a received message on to another address with its calling
// address kept, so that the answer goes straight to whoever asked.
//
// It goes with one hop less, and as an XUDT if it came as a UDT, so that
// relays which disagree cannot pass it round for ever.
func (s *Subsystem) Relay(received *Unitdata, to Address) error {
	u := *received
	u.Called, u.HasOrigin = to, false
	if u.Hops == 1 {
		return HopCounterViolation
	}
	if u.Hops == 0 {
		u.Hops = s.node.cfg.Hops
	} else {
		u.Hops--
	}
	_, err := s.Send(&u)
	if err == nil {
		s.node.count.relayed.Inc()
	}
	return err
}

// Return refuses a received message. It goes back to its sender if that asked for return on error.
func (s *Subsystem) Return(received *Unitdata, cause ReturnCause) {
	m := received.message()
	if received.Hops != 0 {
		m.Type = received.extendedType()
	}
	s.node.refuse(&m, mtp3.Label{OPC: received.Origin, SLS: received.SLS}, cause)
}
