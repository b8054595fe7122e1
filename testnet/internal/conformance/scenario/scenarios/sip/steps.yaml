# Sequences for the sip suite. Those for a call through the device have origin as the caller, and are used "at" the callee.
version: 1
sequences:
  answer-queries:
    - {allow: query, reply: answer}

  # A number that has not ported goes to the donor under any scheme.
  invites-donor:
    - use: answer-queries
    - {send: INVITE, from: origin, np: {dn: $not_ported}}
    - {expect: INVITE, at: donor, ground: profile}
  # The same, for a case about a call's later requests.
  stays-in-call:
    - either:
        - - {expect: INVITE, at: donor, headers: {Record-Route: absent, Contact: "<sip:portlab@$peer_sip*"}}
          - skip: the device does not record its route, so it sees none of a call's later requests
        - {expect: INVITE, at: donor}
      ground: profile
  invites-donor-and-stays:
    - use: answer-queries
    - {send: INVITE, from: origin, np: {dn: $not_ported}}
    - use: stays-in-call
  rings:
    - send: 180
    - {expect: 180, at: origin, ground: MUST RFC 3261 16.7}
  answers:
    - send: 200
    - {expect: 200, at: origin, reply: ACK, ground: MUST RFC 3261 16.7}
    - {expect: ACK, ground: MUST RFC 3261 16.6}
  clears:
    - {send: BYE, from: origin}
    - {expect: BYE, reply: 200, ground: MUST RFC 3261 16.6}
    - {expect: 200, at: origin, ground: MUST RFC 3261 16.7}
  completes:
    - use: rings
    - use: answers
    - use: clears
  is-busy:
    - send: 486
    - {expect: 486, at: origin, reply: ACK, ground: MUST RFC 3261 16.7}
    - {expect: ACK, ground: MUST RFC 3261 17.1.1.2}

  # The device refuses the peer's INVITE.
  refuses:
    - {expect: [4xx, 5xx, 6xx], reply: ACK}
  # The device's subscriber answers the peer's INVITE; the peer hangs up.
  picks-up:
    - allow: 1xx
    - {expect: 200, reply: ACK, ground: profile}
  hangs-up:
    - send: BYE
    - {expect: 2xx, ground: MUST RFC 3261 15.1.2}
  # The peer answers the device's own INVITE, and hangs up.
  takes-call:
    - send: 180
    - send: 200
    - {expect: ACK, ground: MUST RFC 3261 13.2.2.4}
    - use: hangs-up
