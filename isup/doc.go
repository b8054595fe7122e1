// Package isup is the ISDN user part, ITU and ANSI: [Message] and its typed
// parameters, and [Endpoint], which runs the call and circuit procedures.
//
// Give an [mtp3.Point] an endpoint with [NewEndpoint], naming a [Trunk] to each
// peer, and then open an M3UA link that has those peers among its destinations.
// [Endpoint.Setup] places a call and a [Handler] takes one. Either end follows it
// with a [CallHandler], and goes on with [Call.Send] and [Call.Release].
//
// Once a link is open, use the endpoint and its calls only inside [mtp3.Point.Do]:
//
//	point.Do(func() { call, err = endpoint.Setup(peer, &iam, handler) })
//
// Handlers already run in such a turn. They must not block, call Do, or keep
// the message that they are lent. The codec needs no point and has no such rule.
//
// # What an endpoint does by itself
//
// docs/isup.md has what a peer most often sees. These are the finer points.
//
//   - A call is repeated on another circuit after a lost dual seizure, and after RSC, GRS, blocking, UCIC or an
//     unexpected message that comes before any backward message.
//   - A CPG before the ACM is handed over, and T7 runs on. An exchange does not pass it on. An ANM with no ACM is an
//     answer under ANSI or after a CPG, and is otherwise unexpected.
//   - An RLC with no REL is ignored on an idle circuit, and otherwise draws REL with cause 111.
//   - A group reset or blocking with range 0, or that affects too many circuits, is discarded and counted.
//   - After UCIC a circuit is not used until it is reset, or the peer uses it.
//   - An IAM on a circuit that we have blocked is discarded, and the circuit blocked again, unless it is a test call.
//   - CQM, ITU's UPT and ANSI's CVT are answered. A CQR releases and blocks again the circuits on which the ends
//     disagree.
//   - Under ITU, an IAM, ACM, CPG, CON or ANM that announces a segment is handed over whole when its SGM comes. After
//     T34, or if a message other than blocking comes first, it is handed over without, and a late SGM is discarded.
//     Under ANSI an SGM is handed over as it is.
//   - When a lost peer returns, unanswered RELs and maintenance requests are sent again at once. On a congested link
//     they, and the RLC for a REL, are tried again every 250 ms.
//   - A call whose message the link refuses ends with cause 41.
//   - The counter isup_calls_held_back has the calls that are refused for a peer's automatic congestion level.
//
// # ANSI
//
// The texts of T1.113 were not at hand. That ANSI lacks CON rests on Ribbon's manual, that it lacks SDM is our
// inference, and most of the other missing messages rest on open-source stacks. The priorities follow Ribbon's manual
// and libss7, and the group of 24 a vendor's text. As in libss7 and Yate, GRS and CGB go twice and CGU once, and one
// answer or two will do. Each copy that we receive is answered. A second GRS spares a call that we placed after the
// first and that has had no answer.
package isup
