# Circuits that do not exist, reset, and circuit queries.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  # The circuit group query is a national option, and one that lacks it says so with CFN.
  reports:
    - {send: CQM, cic: $circuit, range: 0}
    - either:
        - [{expect: CQR, range: 0, circuit_state: $state}]
        - [{expect: CFN}, {skip: the device has no circuit group query}]
  is-not-acknowledged:
    - {send: $message, cic: $unequipped_cic}
    - silence: 300ms

cases:
  - name: 1.1/iam-unequipped
    title: An IAM on a circuit that does not exist starts no call
    ground: MUST Q.764 2.12
    q784: 1.1
    steps:
      - allow: UCIC
      - {send: IAM, cic: $unequipped_cic, np: {dn: $local, rn: $local_rn}}
      - silence: 500ms

  - name: 1.1/reset-unequipped
    title: RSC, REL, BLO and UBL for a circuit that does not exist are not acknowledged
    ground: MUST Q.764 2.12
    q784: 1.1
    steps:
      - allow: UCIC
      - {use: is-not-acknowledged, each: {message: [RSC, REL, BLO, UBL]}}

  - name: 1.1/ucic-received
    title: After UCIC for its IAM it tries another circuit, and leaves the first alone
    ground: choice UCIC is a national option (Q.764 2.12)
    steps:
      - use: answer-queries
      - block_all_but: [$cic, $cic+1]
      - use: out
      - send: UCIC
      - use: repeats-attempt
      - send: BLO
      - expect: BLA
      - use: cannot-call

  - name: 1.2/rsc-received
    title: RSC on an idle circuit is answered with RLC, and the circuit takes a call
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.1
    steps: [{send: RSC}, {expect: RLC}, {use: takes-a-call}]

  - name: 1.2/calls-after-rsc
    title: After RSC on an idle circuit it calls on that circuit
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.1
    steps:
      - use: one-circuit
      - {send: RSC, cic: $cic}
      - expect: RLC
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.2/rsc-sent
    title: It resets a circuit with RSC, calls on it only after the RLC, and takes calls on it
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.2
    steps:
      - use: one-circuit
      - {do: reset, cics: $cic}
      - {expect: RSC, cic: $cic}
      - {allow: RSC, cic: $cic}
      - use: cannot-call
      - send: RLC
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.2/rsc-sent-where-peer-blocks
    title: A BLO in answer to its RSC leaves the circuit blocked
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.2
    steps:
      - use: one-circuit
      - {do: reset, cics: $cic}
      - {expect: RSC, cic: $cic}
      - {use: peer-blocks, with: {circuit: $cic}}
      - send: RLC
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.2/rsc-sent-forgets-blocking
    title: Its own RSC lifts a blocking that the peer does not state again
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.2
    steps:
      - use: one-circuit
      - {use: peer-blocks, with: {circuit: $cic}}
      - {do: reset, cics: $cic}
      - {expect: RSC, cic: $cic, reply: RLC}
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.2/rsc-sent-where-it-blocks
    title: After its RSC on a circuit that it has blocked, the two ends agree on the blocking
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.2
    steps:
      - use: answer-queries
      - {use: device-blocks, with: {circuit: $cic}}
      - {do: reset, cics: $cic}
      - {expect: RSC, reply: RLC}
      - either:
          - [{expect: BLO, reply: BLA}, {use: refuses-call-on, with: {circuit: $cic}}, {use: device-unblocks, with: {circuit: $cic}}]
          - [{silence: 1s}, {use: takes-a-call}]

  - name: 1.2/rsc-crosses-rsc
    title: RSC on a circuit that it is resetting is answered with RLC
    ground: MUST Q.764 2.9.3.1
    steps:
      - use: one-circuit
      - {do: reset, cics: $cic}
      - {expect: RSC, cic: $cic}
      - send: RSC
      - expect: RLC
      - send: RLC
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.2/rsc-on-locally-blocked
    title: RSC on a circuit that it has blocked is answered with BLO and RLC, and the circuit stays blocked
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.3
    steps:
      - use: answer-queries
      - {use: device-blocks, with: {circuit: $cic}}
      - send: RSC
      - any_order: [{expect: BLO, reply: BLA}, {expect: RLC}]
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - use: takes-a-call

  - name: 1.2/rsc-on-remotely-blocked
    title: RSC lifts the peer's blocking, of that circuit alone
    ground: MUST Q.764 2.9.3.1
    q784: 1.2.4
    steps:
      - use: answer-queries
      - block_all_but: []
      - {send: RSC, cic: $cic+1}
      - expect: RLC
      - {use: calls-only-on, with: {circuits: [$cic+1]}}

  - name: 1.2/grs-received
    title: GRS is answered with a GRA for the same circuits, none of them blocked, and they take calls
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    steps:
      - use: answer-queries
      - {send: GRS, range: 3}
      - {expect: GRA, range: 3, status: "0000"}
      - {use: takes-call-on, each: {circuit: [$cic, $cic+3]}}

  - name: 1.2/grs-sent
    title: It resets a group with GRS, and uses the circuits only after the GRA
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.6
    steps:
      - use: four-circuits
      - {do: reset, cics: [$cic, $cic+3]}
      - {expect: GRS, cic: $cic, range: 3}
      - {allow: GRS, cic: $cic, range: 3}
      - use: cannot-call
      - {send: GRA, range: 3}
      - {use: calls-only-on, with: {circuits: [$cic, $cic+1, $cic+2, $cic+3]}}
      - {use: takes-call-on, each: {circuit: [$cic, $cic+3]}}

  - name: 1.2/gra-shows-blocking
    title: It avoids the circuits that the peer's GRA shows as blocked, and forgets any other blocking
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.6
    when: {variant: itu}
    steps:
      - use: four-circuits
      - {use: peer-blocks, with: {circuit: $cic+1}}
      - {do: reset, cics: [$cic, $cic+3]}
      - {expect: GRS, cic: $cic, range: 3, reply: {send: GRA, status: "1001"}}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+2]}}

  - name: 1.2/gra-for-other-circuits
    title: A GRA with another range does not end its reset
    ground: MUST Q.764 2.9.3.3
    q784: 1.2.6
    steps:
      - use: answer-queries
      - {do: reset, cics: [$cic, $cic+3]}
      - {expect: GRS, cic: $cic, range: 3}
      - {send: GRA, range: 2}
      - either: # at once, or when T22 runs out
          - [{expect: GRS, range: 3, reply: GRA}]
          - [{wait: $t22}, {expect: GRS, range: 3, reply: GRA}]
      - use: takes-a-call

  - name: 1.2/grs-on-locally-blocked
    title: A GRA shows the circuits that it has blocked, which stay blocked
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {use: device-blocks, each: {circuit: [$cic+1, $cic+3]}}
      - {send: GRS, cic: $cic, range: 3}
      - {expect: GRA, range: 3, status: "0101"}
      - {use: refuses-call-on, with: {circuit: $cic+3}}
      - {use: takes-call-on, with: {circuit: $cic+2}}
      - {use: device-unblocks, each: {circuit: [$cic+1, $cic+3]}}

  - name: 1.2/grs-on-hardware-blocked
    title: After GRS it states its hardware blocking again with CGB, and not in the GRA
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    when: {variant: itu}
    steps:
      - use: answer-queries
      - use: device-blocks-hardware
      - {send: GRS, cic: $cic, range: 3}
      - any_order:
          - {expect: GRA, cic: $cic, range: 3, status: "0000"}
          - {expect: CGB, cic: [$cic, $cic+1], supervision: 1, reply: CGBA}
      - {allow: CGB, cic: $cic+2, supervision: 1, reply: CGBA}
      - {use: ignores-call-on, with: {circuit: $cic+1}}
      - use: device-unblocks-hardware

  - name: 1.2/grs-on-remotely-blocked
    title: GRS lifts the peer's blocking, up to the edges of its range and no further
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.7
    steps:
      - use: answer-queries
      - block_all_but: []
      - {send: GRS, cic: $cic+1, range: 1}
      - {expect: GRA, range: 1, status: "00"}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+2]}}

  - name: 1.2/reset-lifts-hardware-blocking
    title: GRS and RSC lift the peer's hardware blocking too
    ground: MUST Q.764 2.9.3
    q784: [1.2.4, 1.2.7]
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, with: {type: 1, bits: "1111"}}
      - {send: GRS, cic: $cic, range: 1}
      - {expect: GRA, range: 1, status: "00"}
      - {send: RSC, cic: $cic+3}
      - expect: RLC
      - {use: calls-only-on, with: {circuits: [$cic, $cic+1, $cic+3]}}

  - name: 1.2/grs-range-zero
    title: A GRS with range 0 is discarded, and resets nothing
    ground: MUST Q.763 3.43
    q784: 1.2.5
    when: {variant: itu}
    steps:
      - use: answer-queries
      - block_all_but: []
      - {send: GRS, cic: $cic, range: 0}
      - use: cannot-call

  - name: 1.2/grs-range-too-wide
    title: A GRS for more than 32 circuits is discarded, and resets nothing
    ground: MUST Q.764 2.9.3.3
    q784: 1.2.5
    steps:
      - use: answer-queries
      - block_all_but: []
      - {send: GRS, cic: $cic, range: 32}
      - use: cannot-call

  # A circuit's state is that of Q.763 3.14: 12 idle, 4 incoming and 8 outgoing, plus 1 for the device's
  # maintenance blocking, 2 for the peer's, and 16 and 32 for their hardware blocking.
  - name: 1.2/query-of-a-group
    title: A CQR has the range of the CQM, which changes nothing
    ground: MUST Q.764 2.8.3
    steps:
      - use: four-circuits
      - {use: reports, with: {circuit: $cic, state: 12}}
      - {use: peer-blocks-group, with: {type: 0, bits: "1110"}}
      - {send: CQM, cic: $cic, range: 2}
      - {expect: CQR, range: 2, circuit_state: {not: [0, 3, 12, 13]}}
      - {send: CQM, cic: $cic, range: 3}
      - {expect: CQR, range: 3, circuit_state: 12}
      - {use: calls-only-on, with: {circuits: [$cic+3]}}

  - name: 1.2/query-shows-blocking
    title: A CQR shows which end has blocked a circuit
    ground: MUST Q.764 2.8.3
    steps:
      - {use: peer-blocks, with: {circuit: $cic}}
      - {use: reports, with: {circuit: $cic, state: 14}}
      - {use: device-blocks, with: {circuit: $cic}}
      - {use: reports, with: {circuit: $cic, state: 15}}
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: reports, with: {circuit: $cic, state: 13}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - {use: reports, with: {circuit: $cic, state: 12}}

  - name: 1.2/query-shows-hardware-blocking
    title: A CQR shows hardware blocking apart
    ground: MUST Q.764 2.8.3
    when: {variant: itu}
    steps:
      - {use: peer-blocks-group, with: {type: 1, bits: "1100"}}
      - {use: reports, with: {circuit: $cic, state: 44}}
      - use: device-blocks-hardware
      - {use: reports, with: {circuit: $cic+1, state: 60}}
      - {use: reports, with: {circuit: $cic+2, state: 28}}
      - use: device-unblocks-hardware

  - name: 1.2/query-shows-calls
    title: A CQR shows a call and its direction, and leaves it alone
    ground: MUST Q.764 2.8.3
    steps:
      - use: in
      - {use: reports, with: {circuit: $cic, state: 4}}
      - use: call-stands
      - use: out
      - use: answer
      - {use: reports, with: {circuit: $first, state: 8}}
      - use: own-call-stands
      - {use: reports, with: {circuit: $first, state: 12}}

  - name: 1.2/query-sent
    title: It asks with CQM, and a CQR that agrees with it changes nothing
    ground: MUST Q.764 2.8.3
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, with: {type: 0, bits: "1011"}}
      - {do: query-circuits, cics: [$cic, $cic+3]}
      - {expect: CQM, cic: $cic, range: 3, reply: {send: CQR, parameter: "26:0d0c0d0d"}}
      - {use: calls-only-on, with: {circuits: [$cic+1]}}
