# Changeover and changeback, in a link set of two or more: "peer" is the link that fails, and "mate" another.
version: 1
suite: m2pa
role: m2pa
when: {mate: yes}
ground: MUST RFC 4165 4.2.3
include: [../links.yaml, alignment.yaml, sequence.yaml]

sequences:
  # The device is given cause to send $answer for $circuit, on the link that it chooses. $request goes on the mate if it can.
  ask:
    - {send: $request, from: mate, cic: $circuit, when: {traffic: peer}}
    - {send: $request, from: mate, opc: $other_pc, cic: $circuit, when: {traffic: other}}
    - {send: $answer, from: other, dpc: $peer_pc, cic: $circuit, when: {traffic: relay}}
  reset: {use: ask, with: {request: RSC, answer: RLC, circuit: $shared}}
  # $shared is a circuit whose traffic the device sends on the link that is to fail.
  find-circuit:
    - use: count
    - {allow: UBA}
    - {send: UBL, keep: {first: cic}, when: {traffic: peer}}
    - {send: UBL, from: other, keep: {first: cic}, when: {traffic: other}}
    - {send: UBA, from: other, dpc: $peer_pc, keep: {first: cic}, when: {traffic: relay}}
    - wait: 100ms
    - {use: ask, with: {request: UBL, answer: UBA}, each: {circuit: [$first, $first+1, $first+2, $first+3]}}
    - either:
        - [{expect: UBA, keep: {shared: cic}}]
        - [{wait: 1s}, {skip: the device sends the traffic of four circuits in a row on other links}]
    - use: count
  fail:
    - send: Out of Service
    - expect: Out of Service
    - allow: [Alignment, Out of Service]

cases:
  - name: changeover/orders
    title: When a link fails it sends XCO on another, with the FSN of the last message that it accepted
    steps:
      - use: count
      - use: fail
      - {expect: XCO, at: mate, slc: $link_slc, changeover_fsn: $last, reply: {send: XCA, changeover_fsn: $theirs}}
      - {use: tested, at: mate}

  - name: changeover/association-lost
    title: When a link's association is lost it sends XCO on another
    ground: MUST RFC 4165 4.1.7 and 4.2.3
    steps:
      - use: count
      - disconnect: peer
      - {expect: XCO, at: mate, slc: $link_slc, changeover_fsn: $last, reply: {send: XCA, changeover_fsn: $theirs}}
      - {use: tested, at: mate}

  - name: changeover/is-ordered
    title: XCO is answered with XCA, which has the FSN of the last message that it accepted
    steps:
      - use: count
      - allow: [Alignment, Out of Service]
      - {allow: XCO, reply: {send: XCA, changeover_fsn: $theirs}}
      - {send: XCO, from: mate, slc: $link_slc, changeover_fsn: $theirs}
      - {expect: XCA, at: mate, slc: $link_slc, changeover_fsn: $last}
      - expect: Out of Service

  - name: changeover/emergency-order
    title: ECO is acknowledged
    ground: MUST Q.704 5.6.1
    steps:
      - use: count
      - allow: [Alignment, Out of Service]
      - {allow: XCO, reply: ECA}
      - {send: ECO, from: mate, slc: $link_slc}
      - {expect: [XCA, ECA], at: mate, slc: $link_slc}

  - name: changeover/retrieves
    title: What the peer did not accept on the failed link is sent again on another, once
    when: {traffic: {not: none}}
    steps:
      - use: find-circuit
      - {send: Ack, bsn: $theirs}
      - use: reset
      - {expect: RLC, cic: $shared}
      - use: fail
      - {expect: XCO, at: mate, reply: {send: XCA, changeover_fsn: $theirs}}
      - {expect: RLC, at: mate, cic: $shared}

  - name: changeover/does-not-double
    title: What the peer accepted on the failed link, but had not acknowledged, is not sent again
    when: {traffic: {not: none}}
    steps:
      - use: find-circuit
      - {send: Ack, bsn: $theirs}
      - use: reset
      - {expect: RLC, cic: $shared, keep: {accepted: fsn}}
      - use: fail
      - {expect: XCO, at: mate, reply: {send: XCA, changeover_fsn: $accepted}}
      - silence: 300ms
      - use: reset
      - {expect: RLC, at: mate, cic: $shared}

  - name: changeover/keeps-order
    title: New traffic waits for the XCA, and follows what is retrieved
    when: {traffic: {not: none}}
    steps:
      - use: find-circuit
      - {send: Ack, bsn: $theirs}
      - use: reset
      - {expect: RLC, cic: $shared}
      - use: fail
      - {expect: XCO, at: mate}
      - {use: ask, with: {request: BLO, answer: BLA, circuit: $shared}}
      - silence: 200ms
      - {send: XCA, from: mate, slc: $link_slc, changeover_fsn: $theirs}
      - {expect: RLC, at: mate, cic: $shared}
      - {expect: BLA, at: mate, cic: $shared}
      - {use: ask, with: {request: UBL, answer: UBA, circuit: $shared}}
      - {expect: UBA, at: mate, cic: $shared}

  - name: changeover/emergency
    title: After ECA, what was sent on the failed link is not sent again, and traffic goes on
    when: {traffic: {not: none}}
    steps:
      - use: find-circuit
      - {send: Ack, bsn: $theirs}
      - use: reset
      - {expect: RLC, cic: $shared}
      - use: fail
      - {expect: XCO, at: mate, reply: ECA}
      - silence: 300ms
      - use: reset
      - {expect: RLC, at: mate, cic: $shared}

  - name: changeover/changeback-is-acknowledged
    title: CBD is answered with CBA, which has its code
    ground: MUST Q.704 6.3
    steps:
      - {use: tested, at: mate}
      - {send: CBD, from: mate, slc: $link_slc, changeback_code: 77}
      - either:
          - [{expect: CBA, at: mate, slc: $link_slc, changeback_code: 77}]
          - [{expect: CBA, slc: $link_slc, changeback_code: 77}]

  - name: changeover/changeback
    title: When the link returns it sends CBD, and after the CBA the traffic is back on it
    ground: MUST Q.704 6.3
    when: {traffic: {not: none}}
    steps:
      - use: find-circuit
      - send: Out of Service
      - expect: Out of Service
      - {expect: XCO, at: mate, reply: {send: XCA, changeover_fsn: $theirs}}
      - use: realign
      - {expect: CBD, at: mate, slc: $link_slc, reply: CBA}
      - use: tested
      - use: reset
      - {expect: RLC, cic: $shared}
