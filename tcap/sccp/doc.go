// Package sccp is the connectionless Signalling Connection Control Part, ITU and
// ANSI: its messages, and a [Node] that routes them for a signalling point.
//
// Give an [mtp3.Point] a node with [NewNode], and hand that to tcap.NewEndpoint, or
// [Node.Bind] a [User] of your own and call [Subsystem.Send]. [At] makes an address
// that routes on a subsystem number, and [Titled] one that routes on a global title.
//
// Once the point has a link, use the node and its subsystems only inside
// [mtp3.Point.Do]. A User's methods already run in such a turn, and must not block.
//
// # Routing on global title
//
// A local user's message goes by the first of these that applies: the address's own point code, if it is another
// point's; the translation table; [Config.DefaultHop]; and for a reply, the point that the request came from. A message
// from another point goes by the table, to the called subsystem if that is local, or to DefaultHop. Otherwise it is
// returned with cause 0 or 1.
//
// # Counters
//
// Each name starts with sccp_.
//
//   - malformed, unsupported: messages dropped unread.
//   - undeliverable, returned, notices: messages given up; those sent back; ours that came back.
//   - relayed: messages passed on by translation or a relay.
//   - segmented, reassembled, reassembly_failed: whole messages. The last also counts stray segments.
//   - subsystem_prohibited, subsystem_tests: remote subsystems lost; SSTs sent.
package sccp
