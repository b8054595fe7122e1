package gmsc

// acq queries for every call, and goes straight to the serving network with the
// call marked as queried. As a donor it still answers its neighbours' QoR.
var acq = rules{
	name:     "acq",
	Traits:   Traits{Family: ACQ},
	first:    always(queryNow),
	ownCalls: queryNow,
	left:     releasePorted,
}
