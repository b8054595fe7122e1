# The 302 dip, with the device as the redirect server and as its client.
version: 1
suite: sip
include: steps.yaml
when: {query: sip, usual_dip: yes}
role: npdb

sequences:
  redirects:
    - {expect: [300, 301, 302], np: {dn: $ported, rn: $rn}, reply: ACK}
  dips:
    - {send: INVITE, from: origin, np: {dn: $ported}}
    - {expect: INVITE, at: npdb, np: {dn: $ported}, ground: profile}
  reaches-recipient:
    - {expect: ACK, at: npdb, ground: MUST RFC 3261 17.1.1.2}
    - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
    - {use: is-busy, at: recipient}
  redirected-by:
    - use: dips
    - {send: $status, from: npdb, np: {dn: $ported, rn: $rn}}
    - use: reaches-recipient
  # With no answer from the database, a call must not claim one.
  does-without:
    - either:
        - - {expect: INVITE, at: donor, np: {dn: $ported}, when: {on_npdb_failure: donor}}
          - {use: is-busy, at: donor}
        - {expect: [4xx, 5xx, 6xx], at: origin, reply: ACK, when: {on_npdb_failure: release}}

cases:
  - name: dip/server/ported
    title: A ported number is redirected with npdi and rn
    ground: MUST RFC 4694 5.2.1
    steps:
      - {send: INVITE, np: {dn: $ported}}
      - use: redirects

  - name: dip/server/not-ported
    title: A number that has not ported is redirected with npdi alone
    ground: MUST RFC 4694 5.2.1
    steps:
      - {send: INVITE, np: {dn: $not_ported}}
      - {expect: [300, 301, 302], np: {dn: $not_ported, queried: yes}, reply: ACK}

  - name: dip/server/tel-uri
    title: A tel URI is answered alike
    ground: choice a server may refuse the scheme with 416
    steps:
      - {send: INVITE, uri: "tel:+$ported_gt"}
      - use: redirects

  - name: dip/server/record-changes
    title: A number that ports and ports back is answered as it stands each time
    ground: profile
    steps:
      - record: {dn: $unallocated, rn: $rn}
      - {send: INVITE, np: {dn: $unallocated}}
      - {expect: 3xx, np: {dn: $unallocated, rn: $rn}, reply: ACK}
      - record: {dn: $unallocated}
      - {send: INVITE, np: {dn: $unallocated}}
      - {expect: 3xx, np: {dn: $unallocated, queried: yes}, reply: ACK}

  - name: dip/server/ignores-require
    title: An unknown tag in Require, and an unknown header, are ignored
    ground: MUST RFC 3261 8.3
    steps:
      - {send: INVITE, np: {dn: $ported}, headers: {Require: no-such-thing, X-Portlab: 1}}
      - use: redirects

  - name: dip/server/unknown-method
    title: An unknown method is redirected too
    ground: MUST RFC 3261 8.3
    steps:
      - {send: MESSAGE, sip_method: NOSUCH, np: {dn: $ported}}
      - {expect: 3xx, np: {dn: $ported, rn: $rn}}

  - name: dip/server/repeated-invite
    title: A repeated INVITE gets the same response, with the same tag
    ground: MUST RFC 3261 8.2.6.2
    when: {sip_transport: udp}
    steps:
      - {send: INVITE, np: {dn: $ported}}
      - expect: 3xx
      - {send: INVITE, again: yes}
      - {expect: 3xx, again: yes, reply: ACK}

  - name: dip/server/two-vias
    title: The response has every Via of a request that came through a proxy
    ground: MUST RFC 3261 8.2.6.2
    when: {sip_transport: udp}
    steps:
      - send: INVITE
        np: {dn: $ported}
        headers: {Via: ["SIP/2.0/UDP $peer_sip;branch=z9hG4bK$unique", "SIP/2.0/UDP $peer_sip;branch=z9hG4bKsecond"]}
      - use: redirects

  - name: dip/server/not-to-itself
    title: A request is never redirected to its own URI
    ground: MUST RFC 3261 8.3
    steps:
      - {send: INVITE, np: {dn: $not_ported, queried: yes}, keep: {asked: uri}}
      - {expect: [3xx, 4xx, 5xx, 6xx], uri: {not: $asked}, reply: ACK}

  - name: dip/server/not-a-number
    title: A name is refused with 404
    ground: SHOULD RFC 3261 8.2.2.1
    steps:
      - {send: INVITE, uri: "sip:nobody@$device_sip"}
      - {expect: [404, 604], reply: ACK}

  - name: dip/client/ported
    title: The device dips, acknowledges the 302, and routes on its rn
    role: proxy
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: dips
      - {send: 302, from: npdb, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient

  - name: dip/client/another-rn
    title: It routes on the rn that the 302 gives, whichever network's that is
    role: proxy
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: dips
      - {send: 302, from: npdb, np: {dn: $ported, rn: $donor_rn}}
      - {expect: ACK, at: npdb, ground: MUST RFC 3261 17.1.1.2}
      - {expect: INVITE, at: donor, np: {dn: $ported, rn: $donor_rn}}
      - {use: is-busy, at: donor}

  - name: dip/client/global-rn
    title: It reads a global rn, after a 100 Trying
    role: proxy
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: dips
      - {send: 100, from: npdb}
      - {send: 302, from: npdb, np: {dn: $ported, queried: yes}, routing_number: "+$country_code$rn"}
      - use: reaches-recipient

  - name: dip/client/other-statuses
    title: It reads a 300 and a 301 like a 302
    role: proxy
    ground: choice some databases answer so
    when: {scheme: acq}
    steps:
      - {use: redirected-by, each: {status: [300, 301]}}

  - name: dip/client/each-call-anew
    title: A call's rn does not stay for the next call
    role: proxy
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: dips
      - {send: 302, from: npdb, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}}
      - {expect: INVITE, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: is-busy, at: donor}

  - name: dip/client/repeats
    title: A dip that draws no response is sent again
    role: proxy
    ground: MUST RFC 3261 17.1.1.2
    when: {scheme: acq, sip_transport: udp}
    steps:
      - use: dips
      - {expect: INVITE, at: npdb, again: yes}
      - {send: 302, from: npdb, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient

  - name: dip/client/refused
    title: After a 503 the call follows the lab's policy, and has neither npdi nor the last call's rn
    role: proxy
    ground: profile
    when: {scheme: acq, failover: no}
    steps:
      - use: dips
      - {send: 302, from: npdb, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - use: dips
      - {send: 503, from: npdb}
      - {expect: ACK, at: npdb, ground: MUST RFC 3261 17.1.1.2}
      - use: does-without

  - name: dip/client/unanswered
    title: After the query's time-out the call follows the lab's policy, and has no npdi
    role: proxy
    ground: profile
    when: {scheme: acq, failover: no}
    steps:
      - use: dips
      - wait: $query_timeout
      - use: does-without

  - name: dip/client/caller-gives-up
    title: A call that is cancelled during the dip goes no further
    role: proxy
    ground: MUST RFC 3261 16.10
    when: {scheme: acq}
    steps:
      - use: dips
      - send: CANCEL
      - expect: 200
      - {send: 302, from: npdb, np: {dn: $ported, rn: $rn}}
      - {expect: ACK, at: npdb}
      - {expect: [3xx, 4xx], sip_status: {is: 487, ground: choice the caller has no use for the dip}, reply: ACK}
      - silence: 500ms

  - name: dip/client/isup
    title: A switch that dips by SIP calls on by ISUP, with the rn in the profile's form
    role: originator
    ground: profile
    when: {scheme: acq}
    steps:
      - {do: call, number: $ported}
      - {expect: INVITE, at: npdb, np: {dn: $ported}, reply: {send: 302, np: {dn: $ported, rn: $rn}}}
      - {expect: ACK, at: npdb, ground: MUST RFC 3261 17.1.1.2}
      - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}, reply: {send: REL, cause: 17}}
      - {expect: RLC, at: recipient}
