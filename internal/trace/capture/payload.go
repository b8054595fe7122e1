package capture

import "math/bits"

const (
	ppidSUA = 4
	portSUA = 14001

	classSUAConnectionless = 7
	classSUAConnection     = 8
)

// otherPayload reads an SCTP message that is not M3UA, M2UA or M2PA.
func (r *Reader) otherPayload(b []byte) {
	ppid := r.at.PPID
	switch {
	case ppid == ppidSUA, ppid == bits.ReverseBytes32(ppidSUA), r.onPort(portSUA), ppid == 0 && isSUAData(b):
		r.emit(SUA, b)
	case startsLikeSIP(b): // RFC 4168 5.1 gives it no identifier
		r.emit(SIP, b)
	case ppid == 0:
		r.skipPort(skipSCTP)
	default:
		r.skipNumbered(skipPPID, int(ppid))
	}
}

func isSUAData(b []byte) bool {
	return len(b) >= sigtranHeader && b[0] == 1 && be.Uint32(b[4:]) == uint32(len(b)) &&
		(b[2] == classSUAConnectionless || b[2] == classSUAConnection)
}
