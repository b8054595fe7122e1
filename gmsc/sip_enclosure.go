package gmsc

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// Encapsulation says whether the messages on a SIP trunk enclose ISUP (RFC 3204).
type Encapsulation uint8

// The kinds of SIP trunk.
const (
	NoISUP Encapsulation = iota
	SIPI                 // Q.1912.5 profile C: the peer must understand the ISUP
	SIPT                 // RFC 3372: the peer may ignore it
)

// UnmarshalText reads none, sip-i or sip-t.
func (e *Encapsulation) UnmarshalText(text []byte) error {
	i, err := suggest.Index("encapsulation", string(text), []string{"none", "sip-i", "sip-t"})
	*e = Encapsulation(i)
	return err
}

const typeISUP = "application/ISUP"

// cicSize is how much of a message's start an enclosure leaves out (RFC 3204 3.1).
const cicSize = 2

// isupVersions start the names of each variant's versions (RFC 3204 3.1). The first is the one that is written.
var isupVersions = map[mtp3.Variant][]string{mtp3.ITU: {"itu-t92+", "itu", "etsi"}, mtp3.ANSI: {"ansi00", "ansi", "gr317"}}

// otherVersions start those that neither variant can read.
var otherVersions = []string{"ttc"}

// readable reports whether a part may be in a variant. A version that names no standard is taken to be the trunk's.
func readable(p sip.Part, v mtp3.Variant) bool {
	for _, name := range [...]string{strings.ToLower(p.TypeParam("base")), strings.ToLower(p.TypeParam("version"))} {
		starts := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
		if slices.ContainsFunc(isupVersions[v], starts) {
			return true
		}
		if slices.ContainsFunc(slices.Concat(otherVersions, isupVersions[mtp3.ITU], isupVersions[mtp3.ANSI]), starts) {
			return false
		}
	}
	return true
}

// readEnclosed returns the ISUP message in m, or nil. It is lent until the next is read.
// The error is for one that cannot be read or is not wanted there, and carries a status.
func (s *sipSide) readEnclosed(m *sip.Message, from sipstack.Flow, wanted func(isup.Type) bool) (*isup.Message, error) {
	var room [2]sip.Part
	parts, err := m.AppendParts(room[:0])
	i := slices.IndexFunc(parts, func(p sip.Part) bool { return p.Is(typeISUP) })
	if i < 0 {
		return nil, err
	}
	part, v := parts[i], s.x.point.Variant()
	if part.Encoding != "" || !readable(part, v) {
		err = sip.Errorf(415, "the body is %.60q, and this exchange reads %s with no encoding", part.Type, isupVersions[v][0])
	} else if fault := s.enclosed.Decode(append(make([]byte, cicSize), part.Body...), v); fault != nil {
		err = sip.Errorf(400, "the enclosed message cannot be read: %v", fault)
	} else if !wanted(s.enclosed.Type) {
		err = sip.Errorf(400, "the enclosed %s does not belong in this message", s.enclosed.Type)
	}
	switch {
	case err == nil:
		return &s.enclosed, nil
	case part.Optional():
		s.warn("enclosed ISUP is ignored", from, err.Error())
		return nil, nil
	}
	return nil, err
}

// refuse answers a request with an error, and says what is taken if that is a 415 (RFC 3261 8.2.3).
func (t *sipTrunk) refuse(tx *sipstack.ServerTx, err error) {
	if sip.StatusOf(err) != 415 {
		tx.Refuse(err)
		return
	}
	tx.Refuse(err, sip.Header{Name: "Accept", Value: sip.SDP + ", multipart/mixed, " + typeISUP + ";version=" + isupVersions[t.used.Variant][0]})
}

// enclosedIn is readEnclosed for a message that cannot be refused. Its SIP still counts.
func (l *sipLeg) enclosedIn(m *sip.Message, wanted func(isup.Type) bool) *isup.Message {
	if !l.encloses {
		return nil
	}
	enclosed, err := l.side.readEnclosed(m, l.flow, wanted)
	if err != nil {
		l.side.warn("enclosed ISUP is ignored", l.flow, err.Error())
	}
	return enclosed
}

func only(types ...isup.Type) func(isup.Type) bool {
	return func(t isup.Type) bool { return slices.Contains(types, t) }
}

// travelsInCall reports whether a message goes from end to end, and neither starts, answers nor ends a call.
func (s *sipSide) travelsInCall(t isup.Type) bool {
	switch t {
	case isup.CPG, isup.SUS, isup.RES, isup.INR, isup.INF, isup.FOT, isup.FAR, isup.FAA, isup.FRJ, isup.PAM, isup.USR,
		isup.CRG, isup.NRM, isup.FAC, isup.IDR, isup.IRS, isup.LOP, isup.APM, isup.PRI:
		return true
	}
	return !t.Known(mtp3.ITU) && !t.Known(mtp3.ANSI)
}

func (s *sipSide) travelsInProgress(t isup.Type) bool { return t == isup.ACM || s.travelsInCall(t) }

// enclose adds an ISUP message to m's body. It may change the message.
func (s *sipSide) enclose(m *sip.Message, message *isup.Message, to *sipTrunk) error {
	if !to.Trusted {
		hidePrivateNumbers(message)
	}
	v := s.x.point.Variant()
	wire, err := message.Append(nil, v)
	if err != nil {
		return err
	}
	part := sip.Part{Type: typeISUP + ";version=" + isupVersions[v][0], Disposition: "signal;handling=required", Body: wire[cicSize:]}
	if to.Encapsulation == SIPT {
		part.Disposition = "signal;handling=optional"
	}
	m.AddPart(part)
	return nil
}

// enclose adds an ISUP message to one that goes out even without it.
func (l *sipLeg) enclose(m *sip.Message, message *isup.Message) {
	if err := l.side.enclose(m, message, l.trunk); err != nil {
		l.side.warn("ISUP cannot be enclosed", l.flow, err.Error())
	}
}

// isupOf returns the message that a signal came as, or else the one that stands for it.
func (s *sipSide) isupOf(sig signal) *isup.Message {
	if sig.isup != nil {
		return sig.isup
	}
	return s.x.isup.signalMessage(sig)
}

// addRelease gives a BYE or a failure its Reason and, if the leg encloses ISUP, its REL (RFC 3398 7.2.4, 10.2).
func (l *sipLeg) addRelease(m *sip.Message, r release) *sip.Message {
	if !l.encloses {
		return addCause(m, r)
	}
	rel := new(isup.Message).Reset(isup.REL)
	if r.isup != nil {
		rel.CopyFrom(r.isup)
		remove(rel, isup.ParamCongestionLevel) // it speaks of the exchange that sent it
	}
	rel.SetCause(r.cause)
	l.enclose(m, rel)
	if r.cause.Coding != isup.CodingANSI {
		r.meaning = meansNothing // so that the two give the same cause
	}
	return addCause(m, r)
}

// enclosedRelease returns the REL in a BYE or a failure, and its cause. A Reason with another cause wins (RFC 3398 7.2.3).
func (l *sipLeg) enclosedRelease(m *sip.Message) (_ isup.Release, found bool) {
	if !l.encloses {
		return isup.Release{}, false
	}
	rel := l.enclosedIn(m, only(isup.REL))
	if rel == nil {
		return isup.Release{}, false
	}
	cause, err := rel.Cause()
	if err != nil {
		l.side.warn("enclosed ISUP is ignored", l.flow, err.Error())
		return isup.Release{}, false
	}
	reason, given := m.Cause()
	if given && isup.CauseValue(reason) != cause.Value && cause.Coding != isup.CodingANSI {
		cause = isup.Cause{Value: isup.CauseValue(reason), Location: cause.Location}
	}
	return isup.Release{Cause: cause, Message: rel}, true
}

// inform sends a signal in an INFO, if the leg encloses ISUP (RFC 3398 9.1, 13.1).
func (l *sipLeg) inform(s signal) {
	if !l.encloses || l.hungUp || l.closed {
		return
	}
	message := l.side.isupOf(s)
	if message == nil || !l.side.travelsInCall(message.Type) {
		return
	}
	const mostUnanswered = 16
	var info *sip.Message
	if l.informing < mostUnanswered {
		info = l.session.Request(sip.Info)
	}
	if info == nil {
		l.side.warn("ISUP cannot be enclosed", l.flow, message.Type.String()+" has come before there is a dialog, or too many INFOs are unanswered")
		return
	}
	l.enclose(info, message)
	l.informing++
	l.session.Send(info, func(final *sip.Message) {
		l.informing--
		if final.Status >= 300 {
			l.side.warn("an INFO with ISUP failed", l.flow, final.Phrase)
		}
	})
}

// informed takes an INFO, and passes on any ISUP in it.
func (l *sipLeg) informed(tx *sipstack.ServerTx) {
	if !l.encloses || l.hungUp {
		tx.Reply(200)
		return
	}
	message, err := l.side.readEnclosed(tx.Request, l.flow, l.side.travelsInCall)
	if err != nil {
		l.trunk.refuse(tx, err)
		return
	}
	tx.Reply(200)
	switch {
	case message == nil || l.call.stage == over:
	case l.in != nil:
		l.call.forward(signalOf(message))
	default:
		l.call.backwardInOrder(signalOf(message))
	}
}
