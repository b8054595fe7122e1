# Signalling network management: what a gateway says of destinations, and what an ASP does with that news.
version: 1
suite: m3ua
include: [../links.yaml]

sequences:
  # To answer an audit is a SHOULD, and it may be refused. An answer that is given must be true.
  audit:
    - either:
        - [{expect: $right, affected_pc: $code}]
        - [{expect: ERR, error_code: 20, affected_pc: $code}]
        - [{expect: ERR, error_code: 20}, {deviates: ERR 20 does not name the point code, ground: MUST RFC 4666 3.8.1}]
        - [{expect: $wrong, affected_pc: $code}, {deviates: the audit's answer is not the destination's state, ground: MUST RFC 4666 4.5.3}]
  audit-available:
    - {use: audit, with: {code: $other_pc, right: [DAVA, DRST], wrong: DUNA}}
  audit-unknown:
    - either:
        - [{expect: DUNA, affected_pc: $unknown_pc}]
        - [{expect: ERR, error_code: 20, affected_pc: $unknown_pc}]
  lose-other:
    - use: flows
    - disconnect: other
    - {expect: DUNA, affected_pc: $other_pc, within: 10s}

  # The ASP is told $news of the exchange that it has circuits to.
  tell:
    - {send: $news, affected_pc: $peer_pc, when: {traffic: peer}}
    - {send: $news, affected_pc: $other_pc, when: {traffic: other}}
    - wait: 100ms
  pause:
    - use: flows
    - allow: DAUD
    - {use: tell, with: {news: DUNA}}

cases:
  - name: gateway/audit-available
    role: gateway
    title: DAUD for a destination that it reaches is answered with DAVA or DRST, or refused with ERR 20
    ground: SHOULD RFC 4666 4.5.3
    when: {traffic: relay}
    steps:
      - {use: flows, ground: MUST RFC 4666 3.3.1}
      - {send: DAUD, affected_pc: $other_pc}
      - use: audit-available

  - name: gateway/audit-unknown
    role: gateway
    title: DAUD for a destination that it has no route to is answered with DUNA, or refused with ERR 20
    ground: SHOULD RFC 4666 4.5.3
    when: {type: stp}
    steps:
      - {send: DAUD, affected_pc: $unknown_pc}
      - use: audit-unknown

  - name: gateway/audit-list
    role: gateway
    title: Each destination in a DAUD is answered for
    ground: SHOULD RFC 4666 4.5.3
    when: {traffic: relay}
    steps:
      - {use: flows, ground: MUST RFC 4666 3.3.1}
      - allow: ERR
      - {send: DAUD, affected_pc: [$unknown_pc, $other_pc]}
      - either:
          - [{expect: ERR, error_code: 20}]
          - [{expect: DUNA, affected_pc: $unknown_pc}, {use: audit-available}]

  - name: gateway/audit-lost
    role: gateway
    title: DAUD for a destination that has been lost is answered with DUNA, or refused with ERR 20
    ground: SHOULD RFC 4666 4.5.3
    when: {traffic: relay}
    steps:
      - use: lose-other
      - {send: DAUD, affected_pc: $other_pc}
      - {use: audit, with: {code: $other_pc, right: DUNA, wrong: [DAVA, DRST]}}

  - name: gateway/audit-without-destination
    role: gateway
    title: DAUD that names no destination is answered with ERR 22
    ground: MUST RFC 4666 3.8.1
    when: {type: stp}
    steps:
      - {send: raw-m3ua, hex: 01 00 02 03 00000008}
      - {expect: ERR, error_code: 22}

  - name: gateway/data-to-unknown
    role: gateway
    title: DATA for a destination that it has no route to is answered with DUNA
    ground: MUST RFC 4666 3.4.1
    when: {type: stp}
    steps:
      # A gateway may hold back a second DUNA for one destination, so no other case uses this one.
      - {send: ANM, dpc: $unknown_pc-1}
      - {expect: DUNA, affected_pc: $unknown_pc-1}

  - name: gateway/destination-lost
    role: gateway
    title: It announces a destination that is lost with DUNA, and its return with DAVA, and then relays to it
    ground: MUST RFC 4666 3.4.1 and 3.4.2
    when: {traffic: relay}
    steps:
      - use: lose-other
      - connect: other
      - {expect: [DAVA, DRST], affected_pc: $other_pc}
      - use: flows

  - name: gateway/congestion-from-asp
    role: gateway
    title: SCON from an ASP that says it is not congested leaves the traffic alone
    ground: MUST RFC 4666 3.4.4
    when: {traffic: relay}
    steps:
      - allow: ERR
      - {send: SCON, affected_pc: $peer_pc, congestion_level: 0}
      - wait: 100ms
      - use: flows

  - name: asp/duna-stops-traffic
    role: asp
    title: After DUNA it sends nothing to the destination, and after DAVA it does again
    ground: MUST RFC 4666 4.6
    when: {m3ua_role: asp, traffic: [peer, other]}
    steps:
      - use: pause
      - use: stopped
      - {use: tell, with: {news: DAVA}}
      - use: flows

  - name: asp/duna-list
    role: asp
    title: DUNA and DAVA hold for each destination in their lists
    ground: MUST RFC 4666 3.4.1
    when: {m3ua_role: asp, traffic: other}
    steps:
      - use: flows
      - allow: DAUD
      - {send: DUNA, affected_pc: [$unknown_pc, $other_pc]}
      - wait: 100ms
      - use: stopped
      - {send: DAVA, affected_pc: [$unknown_pc, $other_pc]}
      - wait: 100ms
      - use: flows

  - name: asp/duna-for-another
    role: asp
    title: DUNA for another destination leaves the traffic alone
    ground: MUST RFC 4666 4.5.2.1
    when: {m3ua_role: asp, traffic: [peer, other]}
    steps:
      - allow: DAUD
      - {send: DUNA, affected_pc: $unknown_pc}
      - wait: 100ms
      - use: flows

  - name: asp/drst-resumes-traffic
    role: asp
    title: After DUNA, DRST lets it send to the destination again, if it has that option
    ground: MUST RFC 4666 4.6
    when: {m3ua_role: asp, traffic: [peer, other]}
    steps:
      - use: pause
      - {use: tell, with: {news: DRST}}
      - either:
          - [{expect: ERR, error_code: 4}, {use: tell, with: {news: DAVA}}, {skip: "the device does without DRST, which is optional"}]
          - [{wait: 100ms}]
      - use: flows

  - name: asp/congestion-ends
    role: asp
    title: After SCON with level 0, traffic flows
    ground: MUST RFC 4666 3.4.4
    when: {m3ua_role: asp, traffic: other}
    steps:
      - {send: SCON, affected_pc: $other_pc, congestion_level: 1}
      - {send: SCON, affected_pc: $other_pc, congestion_level: 0}
      - wait: 100ms
      - use: flows

  - name: asp/dupu-for-another-user
    role: asp
    title: DUPU for another user part leaves ISUP's traffic alone
    ground: MUST RFC 4666 3.4.5
    when: {m3ua_role: asp, traffic: other}
    steps:
      - allow: DAUD
      - {send: DUPU, affected_pc: $other_pc, user_part: 4, unavailable_cause: 1}
      - wait: 100ms
      - use: flows

  - name: asp/dupu-with-mask
    role: asp
    title: DUPU for a range of point codes is answered with ERR 17
    ground: MUST RFC 4666 3.8.1
    when: {m3ua_role: asp}
    steps:
      - {send: raw-m3ua, hex: 01 00 02 05 00000018 0012 0008 03003e80 0204 0008 00010004}
      - {expect: ERR, error_code: 17}

  - name: asp/duna-without-destination
    role: asp
    title: DUNA that names no destination is answered with ERR 22, and stops nothing
    ground: MUST RFC 4666 3.8.1
    when: {m3ua_role: asp}
    steps:
      - {send: raw-m3ua, hex: 01 00 02 01 00000008}
      - {expect: ERR, error_code: 22}
      - use: flows
