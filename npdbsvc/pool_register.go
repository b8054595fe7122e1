package npdbsvc

import (
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// A registration is a TCAP Begin to poolSSN, whose parameter is the DN as an octet string of ASCII digits. It is our own.
// The HLR is known by the point code in the calling address. The End has a result once the record is stored, or an error code.
const (
	registerOperation = 2
	octetString       = 0x04
	// registerTimeout outlasts a write's wait for a split.
	registerTimeout = 15 * time.Second
	// maxRegistering is the most registrations that a server stores at once.
	maxRegistering = 256
)

// The error codes of a registration, and what each means.
const (
	notAnHLR int32 = iota + 1
	badRegistration
	notStored
)

var registerErrors = map[int32]string{
	notAnHLR:        "the sender is not an HLR that the server knows",
	badRegistration: "the number cannot be read, or is not one of the plan",
	notStored:       "the server could not store it; its log says why",
}

// Registration lets HLRs tell a pool which numbers they serve.
type Registration struct {
	// HLRs has the RN of each one's network.
	HLRs map[mtp3.PointCode]Digits
	// Donor returns the RN of the network that holds a number's range, or nothing.
	Donor func(dn Digits) Digits
}

// Register has an HLR tell the holder of a number that it serves it. It is called in a turn of the HLR's
// node. done is called in one too, perhaps at once, and with nil once the record is stored.
func (n *Node) Register(p *Pool, dn Digits, done func(error)) {
	endpoint := n.Endpoint(poolSSN)
	var err error
	if endpoint == nil {
		endpoint, err = n.Bind(poolSSN, tcap.HandlerFunc(func(r *tcap.Request) { _ = r.Abort() }))
	}
	if err == nil {
		holder := p.members[p.shards.State().Place(dn).Holder]
		parameter := append([]byte{octetString, byte(dn.Len())}, dn.String()...)
		_, err = endpoint.Begin(&tcap.Opening{To: sccp.At(holder.Code, poolSSN), Timeout: registerTimeout},
			tcap.EndFunc(func(m *tcap.Message, err error) { done(registered(m, err)) }),
			tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(registerOperation), Parameter: parameter})
	}
	if err != nil {
		done(registered(nil, err))
	}
}

// registered reads the end of a registration.
func registered(m *tcap.Message, err error) error {
	switch {
	case errors.Is(err, tcap.ErrTimeout):
		return ErrTimeout
	case err != nil:
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	case len(m.Components) != 1:
		return ErrBadAnswer
	case m.Components[0].Type == tcap.Result:
		return nil
	}
	return fmt.Errorf("%w: %s", ErrRefused, registerErrors[m.Components[0].Code.Value])
}

func parseRegistration(parameter []byte) (dn Digits, ok bool) {
	tag, text, rest, err := ber.Split(parameter)
	if err != nil || tag != octetString || len(rest) > 0 {
		return dn, false
	}
	dn, err = number.Parse(text)
	return dn, err == nil
}

// register stores a registration outside the turn, or passes it on to the number's holder. TCAP counts what it cannot send.
func (s *poolServer) register(r *tcap.Request) {
	if len(r.Components) != 1 || r.Components[0].Type != tcap.Invoke || r.Components[0].Code != tcap.Local(registerOperation) {
		_ = r.Abort()
		return
	}
	cfg, invoke := s.pool.cfg.Registration, r.Components[0].ID
	refusal := func(code int32) tcap.Component {
		s.point.Counter("npdb_registrations_refused").Inc()
		return tcap.Component{Type: tcap.Error, ID: invoke, Code: tcap.Local(code)}
	}
	dn, readable := parseRegistration(r.Components[0].Parameter)
	rn, known := cfg.HLRs[r.Calling.PC]
	record := Record{DN: dn, Recipient: rn, PortedAt: time.Now()}
	switch {
	case !known || !r.Calling.HasPC:
		_ = r.End(refusal(notAnHLR))
		return
	case !readable || record.Check(s.pool.cfg.Plan) != nil:
		_ = r.End(refusal(badRegistration))
		return
	case s.registering == maxRegistering:
		_ = r.End(refusal(notStored))
		return
	}
	if holder := s.pool.shards.State().Place(dn).Holder; holder != s.id {
		if r.Relay(sccp.At(s.pool.members[holder].Code, poolSSN)) != nil {
			_ = r.End(refusal(notStored))
		}
		return
	}
	d, err := r.Hold(nil)
	if err != nil {
		return // TCAP has shed it
	}
	record.Donor = cfg.Donor(dn)
	s.registering++
	go func() {
		err := s.pool.Apply([]Change{{Record: record}})
		s.point.Do(func() {
			s.registering--
			if err != nil {
				s.point.Logger().Warn("registration not stored", "dn", dn, "error", err)
				_ = d.End(refusal(notStored))
				return
			}
			s.point.Counter("npdb_registrations").Inc()
			_ = d.End(tcap.Component{Type: tcap.Result, ID: invoke})
		})
	}()
}
