// Package m3ua speaks M3UA (RFC 4666): its messages, and the procedures of an
// application server process, a signalling gateway and an IP server process.
//
// [Open] attaches a [Link] to an [mtp3.Point], whose user parts then send and
// receive through it. The link dials, or listens, and recovers by itself:
//
//	link, err := m3ua.Open(point, m3ua.Config{Role: m3ua.ASP, Address: gateway, Destinations: []mtp3.PointCode{2}})
//	...
//	defer link.Close()
//	err = link.WaitActive(ctx)
//
// Bind the user parts before Open, and list in Destinations every point code
// that they will send to. After Open, send only inside [mtp3.Point.Do], and call
// the link's own methods only outside it. Packages tcap and isup have whole examples.
//
// [Message] and [Data] are the codec, which needs no link.
//
// A send from outside a turn races with the link. It is not refused, but the first one seen draws a warning in the
// node's log, or in slog's default log. A send during another goroutine's turn is not seen; the race detector finds
// those.
//
// # Kinds of link
//
// A point-to-point link has one peer. With [Config.AnyClient] a link answers any peer on its own association, with the
// routing context and network appearance that the peer used. With [Config.Servers] or [Config.AcceptKeys], on a point
// that relays, it is a signalling gateway, which tells peers apart by routing context or ASP identifier. A lab's STP
// makes each link's asp_id a member of its server.
//
// A point reaches the point codes that its open links declare, or have learnt from clients. Sending to any other fails
// with [mtp3.ErrUnreachable], and the first such code that has never had a route is named in a warning.
//
// # Registration
//
// A key that lies within a configured server's destinations joins that server, even if it covers only some of them,
// which is our choice. With AcceptKeys, a key for new destinations makes a server, which lasts until its last ASP
// deregisters or goes down. Its lists of service indicators and originating point codes filter the traffic, and an
// identical key joins it. A new key may name a free context, although RFC 4666 4.4.1 would refuse that, since Osmocom's
// ASPs register in that way. The refusals have these statuses:
//
//   - 4: the key has no destination.
//   - 6: it overlaps another.
//   - 9: it has a circuit range.
//   - 11: it would change an existing key.
//   - 12: it is exactly that of a server whose ASPs list the peer.
//
// # Errors
//
// ERR is never answered. A parameter that is unknown, or belongs to another message, is ignored. These codes are sent:
//
//   - 1, 3, 4: an unknown version, class or type.
//   - 5: a traffic mode that is unknown, or not the server's.
//   - 6: a message that does not suit the role or state. An inactive ASP drops DATA silently.
//   - 7: a header whose length is not the message's.
//   - 9: DATA on stream 0; ASPUP, ASPDN, their answers or registration on any other. This is not checked on TCP.
//   - 13: ASPUP or ASPAC while blocked or closing; ASPAC for a server that the peer may not join.
//   - 14, 15: a missing ASP identifier; one that is unknown or in use. Its holder then has T(ack) to answer a BEAT.
//   - 17: a point code over 24 bits, a congestion level over 3, a DUPU for a range, or an audit of over 1,024 entries.
//   - 18, 19: a parameter of the wrong length; a mandatory one that is repeated.
//   - 21: a network appearance other than the link's.
//   - 22: a missing parameter; ASPAC without a routing context from an ASP that belongs to no server but could join
//     one.
//   - 25: a routing context that is not configured, in any message but ASPAC; ASPAC without one when there is no
//     server.
//   - 26: ASPAC with a routing context that is not configured; ASPAC or ASPIA without one from an ASP that has no
//     server to join; such an ASPIA if every server lists other members.
//
// # Counters
//
// Each name starts with m3ua_.
//
//   - associations_opened, associations_lost, associations_refused: associations.
//   - dial_failed, heartbeat_failed: failed attempts to dial; peers dropped for silence.
//   - malformed, err_sent, err_received: messages that did not decode; ERRs.
//   - requests_repeated: expiries of T(ack).
//   - congested, management_dropped: DATA and other messages that met a full queue.
//   - data_discarded: DATA received in the wrong state, context or stream, or with service indicator 0.
//   - recovery_dropped: DATA lost when T(r) expired.
package m3ua
