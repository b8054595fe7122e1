package capture

// otherPayload reads an SCTP message that is not M3UA, M2UA or M2PA.
func (r *Reader) otherPayload([]byte) {
	r.skipNumbered(skipPPID, int(r.at.PPID))
}
