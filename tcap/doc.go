// Package tcap is the Transaction Capabilities Application Part, ITU and ANSI:
// its messages, and an [Endpoint] that holds dialogues over SCCP.
//
// Build a node from the bottom up, with [mtp3.NewPoint], [sccp.NewNode] and
// [NewEndpoint], and then open an M3UA link that has the peer among its
// destinations. A client calls [Endpoint.Begin], and its [Listener] hears the
// answer. A server sets a [Handler]. Packages inap, gsmmap and ain encode the
// parameter of a [Component].
//
// Once a link is open, use the endpoint and its dialogues only inside [mtp3.Point.Do]:
//
//	point.Do(func() { _, err = endpoint.Begin(&opening, listener, invoke) })
//
// Listeners and handlers already run in such a turn. They must not block, call
// Do, or keep the message that they are lent. Wait for an answer outside Do.
//
// # Faulty and unexpected messages
//
//   - An unknown type, or a broken or incorrect transaction portion, gets a P-abort if the sender's ID can be read. A
//     dialogue of ours that it names ends, unless it is a Continue or an unknown type without the sender's ID.
//   - A Continue for no open dialogue gets a P-abort. An End or an Abort for none gets no answer.
//   - A broken dialogue portion, or a Begin whose portion is no AARQ, gets an Abort with the provider's ABRT.
//   - An AARQ without version 1 gets an Abort whose AARE says "no common dialogue portion".
//   - An unknown, mistyped or badly structured component is rejected, and those after it are dropped.
//   - A result, error or link for no pending invoke is rejected, and so is an invoke ID that comes twice in a message.
//   - A faulty reject gets no answer.
//
// Rejects go with the dialogue's next message, at most 8 at a time. A Begin with nothing but faulty components gets an
// End at once. A BER tag has at most 4 octets and an object identifier 23, and indefinite lengths nest 32 deep. What we
// send under ANSI always gives permission to release.
//
// # Counters
//
// Each name starts with tcap_.
//
//   - begun, served: dialogues that we began; requests given to the handler.
//   - refused, unanswered: dialogues over the limit or with no handler; Begins that the handler ignored.
//   - timeouts, idle_expired: dialogues that ran out of time.
//   - late, unknown_transaction: messages for an ID that we once used; for one that we never did.
//   - malformed, irregular_dialogue, components_rejected: faults in messages, dialogue portions and components.
//   - aborts_sent, aborts_received, unsent: aborts; messages that could not be sent.
package tcap
