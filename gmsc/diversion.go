package gmsc

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// maxDiversions is the most that ITU's redirection counter holds (Q.763 3.45).
const maxDiversions = 5

// divertReason is a redirecting reason (Q.763 3.45).
type divertReason uint8

const (
	divertUnknown divertReason = iota
	divertBusy
	divertNoReply
	divertAlways
	divertWhileAlerting
	divertAtOnce
	divertUnreachable
)

// The redirecting indicators of a diverted call, and of a rerouted one that shows nothing (Q.763 3.45).
const reroutedPrivately, diverted, divertedPrivately = 2, 3, 4

// diverter is a party that has sent a call on.
type diverter struct {
	party
	reason divertReason
}

// diversion is how a call has been sent on from the number that was dialled.
type diversion struct {
	count       int
	first, last diverter
}

func (d *diversion) add(by diverter, times int) {
	if d.count == 0 {
		d.first = by
	}
	d.last = by
	d.count += times
}

// readDiversion reads an IAM's redirection information, and its redirecting and original called numbers.
func (x *Exchange) readDiversion(iam *isup.Message) (d diversion) {
	d.first.party = x.partyOf(iam.Number(isup.ParamOriginalCalledNumber))
	d.last.party = x.partyOf(iam.Number(isup.ParamRedirectingNumber))
	value, informed := iam.Get(isup.ParamRedirectionInformation)
	var info [2]byte
	copy(info[:], value)
	d.first.reason, d.last.reason, d.count = divertReason(info[0]>>4), divertReason(info[1]>>4), int(info[1]&0xf)
	if x.point.Variant() == mtp3.ITU {
		d.count &= 7
		hidden := hidesDiversion(iam)
		d.first.private, d.last.private = d.first.private || hidden, d.last.private || hidden
	}
	first, last := d.first.number, d.last.number
	switch {
	case !informed && first.IsZero() && last.IsZero():
		return diversion{}
	case d.count > 1:
	case !first.IsZero() && !last.IsZero() && first != last:
		d.count = 2
	default:
		d.count = 1
		if last.IsZero() {
			d.last.party = d.first.party
		}
		if d.last.reason == divertUnknown {
			d.last.reason = d.first.reason
		}
		d.last.private = d.last.private || d.first.private
		d.first = d.last
	}
	return d
}

// hidesDiversion reports whether the redirection information restricts both of its numbers.
func hidesDiversion(iam *isup.Message) bool {
	info, _ := iam.Get(isup.ParamRedirectionInformation)
	return len(info) > 0 && (info[0]&7 == reroutedPrivately || info[0]&7 == divertedPrivately)
}

func (x *Exchange) writeDiversion(iam *isup.Message, used *Profile, d diversion) {
	var indicator byte
	switch {
	case used.Variant == mtp3.ANSI: // in which the bits are spare
	case d.first.private && d.last.private:
		indicator = divertedPrivately
	default:
		indicator = diverted
	}
	iam.Set(isup.ParamRedirectionInformation, []byte{byte(d.first.reason)<<4 | indicator, byte(d.last.reason)<<4 | byte(min(d.count, maxDiversions))})
	x.writeParty(iam, isup.ParamRedirectingNumber, used, d.last.party)
	x.writeParty(iam, isup.ParamOriginalCalledNumber, used, d.first.party)
}

// writeParty leaves a parameter as it is if it has the party already.
func (x *Exchange) writeParty(iam *isup.Message, code isup.Code, used *Profile, p party) {
	switch {
	case p.number.IsZero():
		remove(iam, code)
	case x.partyOf(iam.Number(code)) != p:
		iam.SetNumber(code, x.numberOf(p, used))
	}
}
