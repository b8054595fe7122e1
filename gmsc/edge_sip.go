package gmsc

import (
	"cmp"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// maxExpires is the longest Expires. A registration between PBXs lasts until it is withdrawn.
const maxExpires = "4294967295"

// readCalled is readURI for an INVITE's own URI, which may hold the special code.
func (x *Exchange) readCalled(text string) (sipAddress, error) {
	if !x.edge.present() {
		return x.readURI(text)
	}
	uri, _ := sip.ParseURI(text) // readURI reports the error
	dialled, coded := x.edge.Code.ReadUser(uri.Subscriber)
	if !coded || uri.Scheme != "sip" && uri.Scheme != "tel" {
		return x.readURI(text)
	}
	rn, dn, err := x.edge.Code.Split(dialled)
	if err != nil {
		return sipAddress{}, sip.Errorf(484, "%v", err)
	}
	return sipAddress{dn: x.cfg.Plan.FromNational(dn), hint: rn}, nil
}

// register implements edge.Registers.Tell.
func (s *sipSide) register(ally mtp3.PointCode, dn Digits, present bool, done func(error)) {
	t := s.trunks[ally]
	member := "<" + s.writeURI(sipAddress{dn: dn}, t.host) + ">"
	m := sip.NewRequest(sip.Register, "sip:"+t.Address.String())
	m.Add("From", s.stack.ContactOn(t.flow(), "")+";tag="+s.stack.Token())
	m.Add("To", member)
	m.Add("Call-ID", s.stack.Token()+"@portlab")
	m.SetCSeq(1)
	m.Add("Contact", s.stack.ContactOn(t.flow(), ""))
	m.Add("Expires", "0")
	if present {
		m.Set("Expires", maxExpires)
	}
	s.stack.Ask(m, t.flow(), &t.Agent, func(r *sip.Message) {
		if r.Status >= 300 {
			done(fmt.Errorf("REGISTER got %d %s", r.Status, r.Phrase))
		} else if r.Status >= 200 {
			done(nil)
		}
	})
}

// registered takes an ally's REGISTER.
func (s *sipSide) registered(tx *sipstack.ServerTx) {
	m, registers, from := tx.Request, s.x.edge.Registers, s.trunkOf(tx.Flow())
	if from == s.stranger || !registers.IsAlly(from.Code) {
		tx.Refuse(sip.Errorf(403, "only the PBXs of the community may register its members"))
		return
	}
	member, err := s.x.readURI(sip.AddressURI(m.Get("To")))
	if err != nil {
		tx.Refuse(err)
		return
	}
	contact := m.First("Contact")
	if contact == "" { // it would be a question, and must change nothing
		tx.Refuse(sip.Errorf(400, "the REGISTER has no Contact"))
		return
	}
	expires, _ := sip.Param(contact, "expires")
	present := cmp.Or(expires, m.Get("Expires")) != "0"
	if err := registers.Told(from.Code, member.dn, present); err != nil {
		tx.Refuse(sip.Errorf(404, "%s is not in this PBX's home register", member.dn))
		return
	}
	r := tx.Response(200)
	if present {
		r.Add("Contact", sip.WithParam(contact, "expires", maxExpires))
	}
	tx.Respond(r)
}
