// Package check judges a capture. It joins circuits and queries into calls, and holds them to a profile's rules.
//
// A message belongs to a leg: one use of a circuit, or one query. A visit is a call's stay at one
// exchange, with the leg that brought it and the legs that the exchange then starts. Nothing on the
// wire ties these together, so join.go does it by node, numbers and state. A call is judged, handed
// over and forgotten once nothing in it is open.
//
// Before that, timeline.go corrects the probes' clocks and puts the messages in order. After it,
// evidence.go holds each verdict to what the capture shows of its own faults.
//
// # Evidence
//
// A direction has a hole where its sequence numbers skip, where an INIT or an acknowledgement shows frames that the
// capture lacks, at an unreadable frame, around a reply without its request, and where its clock jumps. A rule about one
// circuit or dialogue needs that link to have no hole. Any other rule needs that of all the links of the call's exchanges,
// and a pass needs it from 100 ms before the set-up. No gap shows the loss of a link's first or last frames, so a rule
// that misses a message also needs numbered frames from before and after that time, in both directions.
// [Options.Complete] stands in for those while the capture shows no loss. Checksums are not verified, because a
// sender's card often fills them in after the capture.
//
// Two SCTP associations are never taken for each other's copies, so runs of one lab can be checked together. Where two
// overlap in time between the same sockets, their calls are inconclusive. Without sequence numbers, a second probe is
// recognised if nearly every message comes again after the same lag.
//
// # Clocks
//
// No clock moves until some messages exclude a single clock under every pairing. Once one offset is proven, the most
// regular pairing decides the others. Pairs that only a number ties move a clock by more than 50 ms only if there are 12
// of them or they cover a third of their causes, and never against a larger set of steps that are prompt already.
//
// # Fine points of some rules
//
// A query that is repeated within half a second of the refusal of its version belongs to the same call. One that follows
// a service's release with cause 1 starts another call, unless the capture has the IAM that led to both.
// tcap-activity-test needs 20 s with no answer, or 1 s if either end then gives the dialogue up. tcap-no-abort needs an
// IAM that goes on without the answer, and the dialogue still open 1 s later. Both follow a dialogue only until the
// service gives its instruction. map-names-version needs the node's versions in the lab file.
//
// The ACK of a 2xx may take another link, so a link with no gap does not prove it missing. A 481 to a BYE is a violation
// only with Complete, TCP or SCTP, because a BYE that crossed it may have been lost.
package check
