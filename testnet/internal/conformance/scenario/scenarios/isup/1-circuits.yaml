# Circuit supervision.
# The groups are modelled on the list in ITU-T Q.784.1. This is not the official suite,
# and the numbers within a group are our own.
version: 1
suite: isup
include: ../common.yaml
role: exchange
when: {separate_hlr: no}

sequences:
  takes-a-call:
    - use: answer-queries
    - use: call-in
    - use: clear
  # With one circuit left, it is known which the device must take.
  calls-on-next-circuit:
    - use: answer-queries
    - {do: call, number: $remote}
    - {expect: IAM, cic: $cic+1}
    - use: answer-and-clear

cases:
  - name: 1.1/iam-unequipped
    title: An IAM on a circuit that does not exist starts no call
    ground: MUST Q.764 2.13
    q784: 1.1
    steps:
      - allow: UCIC
      - {send: IAM, cic: $unequipped_cic, np: {dn: $local, rn: $local_rn}}
      - silence: 500ms

  - name: 1.1/reset-unequipped
    title: A reset of a circuit that does not exist is not acknowledged
    ground: MUST Q.764 2.13
    q784: 1.1
    steps:
      - allow: UCIC
      - {send: RSC, cic: $unequipped_cic}
      - silence: 500ms

  - name: 1.2/rsc-received
    title: RSC on an idle circuit is answered with RLC
    ground: MUST Q.764 2.9.3
    q784: 1.2.1
    steps:
      - send: RSC
      - expect: RLC

  - name: 1.2/rsc-sent
    title: It resets a circuit with RSC, and takes calls on it after the RLC
    ground: MUST Q.764 2.9.3
    q784: 1.2.2
    steps:
      - {do: reset, cics: $cic}
      - {expect: RSC, reply: RLC}
      - use: takes-a-call

  - name: 1.2/rsc-on-locally-blocked
    title: RSC on a circuit that it has blocked is answered with BLO and RLC
    ground: MUST Q.764 2.9.3
    q784: 1.2.3
    steps:
      - {do: block, cics: $cic}
      - {expect: BLO, reply: BLA}
      - send: RSC
      - either:
          - [{expect: BLO, reply: BLA}, {expect: RLC}]
          - [{expect: RLC}, {expect: BLO, reply: BLA}]
      - {do: unblock, cics: $cic}
      - {expect: UBL, reply: UBA}

  - name: 1.2/rsc-on-remotely-blocked
    title: RSC lifts the peer's blocking
    ground: MUST Q.764 2.9.3
    q784: 1.2.4
    steps:
      - block_all_but: []
      - {send: RSC, cic: $cic+1}
      - expect: RLC
      - use: calls-on-next-circuit

  - name: 1.2/grs-received
    title: GRS is answered with a GRA for the same circuits, none of them blocked
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    steps:
      - {send: GRS, range: 3}
      - {expect: GRA, range: 3, status: "0000"}

  - name: 1.2/grs-sent
    title: It resets a group with GRS, and takes calls on it after the GRA
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.6
    steps:
      - {do: reset, cics: [$cic, $cic+3]}
      - {expect: GRS, range: 3, reply: GRA}
      - use: takes-a-call

  - name: 1.2/grs-on-locally-blocked
    title: A GRA shows the circuits that it has blocked
    ground: MUST Q.764 2.9.3.2
    when: {variant: itu}
    steps:
      - {do: block, cics: $cic+1}
      - {expect: BLO, cic: $cic+1, reply: BLA}
      - {send: GRS, cic: $cic, range: 3}
      - {expect: GRA, range: 3, status: "0100"}
      - {do: unblock, cics: $cic+1}
      - {expect: UBL, cic: $cic+1, reply: UBA}

  - name: 1.2/grs-on-remotely-blocked
    title: GRS lifts the peer's blocking
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.7
    steps:
      - block_all_but: []
      - {send: GRS, cic: $cic, range: 1}
      - expect: GRA
      - {send: BLO, cic: $cic}
      - expect: BLA
      - use: calls-on-next-circuit

  - name: 1.2/grs-range-zero
    title: A GRS with range 0 is discarded
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    when: {variant: itu}
    steps:
      - {send: GRS, range: 0}
      - silence: 500ms

  - name: 1.2/grs-range-too-wide
    title: A GRS for more than 32 circuits is discarded
    ground: MUST Q.764 2.9.3.2
    q784: 1.2.5
    steps:
      - {send: GRS, range: 32}
      - silence: 500ms

  - name: 1.3/blo-received
    title: BLO and UBL are acknowledged
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.1
    steps:
      - send: BLO
      - expect: BLA
      - send: UBL
      - expect: UBA

  - name: 1.3/blo-twice
    title: BLO on a blocked circuit, and UBL on one that is not, are acknowledged too
    ground: MUST Q.764 2.8.2
    steps:
      - send: UBL
      - expect: UBA
      - send: BLO
      - expect: BLA
      - send: BLO
      - expect: BLA
      - send: UBL
      - expect: UBA

  - name: 1.3/blo-sent
    title: It blocks a circuit with BLO, and unblocks it with UBL
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.2
    steps:
      - {do: block, cics: $cic}
      - {expect: BLO, reply: BLA}
      - {do: unblock, cics: $cic}
      - {expect: UBL, reply: UBA}
      - use: takes-a-call

  - name: 1.3/cgb-received
    title: CGB and CGU for maintenance are acknowledged for the circuits that they name
    ground: MUST Q.764 2.8.2
    q784: 1.3.1.1
    steps:
      - {send: CGB, supervision: 0, range: 3, status: "1011"}
      - {expect: CGBA, supervision: 0, range: 3, status: "1011"}
      - {send: CGU, supervision: 0, range: 3, status: "1011"}
      - {expect: CGUA, supervision: 0, range: 3, status: "1011"}

  - name: 1.3/cgb-hardware-received
    title: CGB and CGU for a hardware failure are acknowledged as such
    ground: MUST Q.764 2.8.2
    q784: 1.3.1.1
    steps:
      - {send: CGB, supervision: 1, range: 3}
      - {expect: CGBA, supervision: 1, range: 3, status: "1111"}
      - {send: CGU, supervision: 1, range: 3}
      - {expect: CGUA, supervision: 1, range: 3, status: "1111"}

  - name: 1.3/cgb-sent
    title: It blocks a group with CGB, and unblocks it with CGU
    ground: MUST Q.764 2.8.2
    q784: 1.3.1.2
    steps:
      - {do: block, cics: [$cic, $cic+3]}
      - {expect: CGB, supervision: 0, range: 3, status: "1111", reply: CGBA}
      - {do: unblock, cics: [$cic, $cic+3]}
      - {expect: CGU, supervision: 0, range: 3, status: "1111", reply: CGUA}

  - name: 1.3/cgb-range-zero
    title: A CGB with range 0 is discarded
    ground: MUST Q.764 2.8.2
    q784: 1.3.1.1
    when: {variant: itu}
    steps:
      - {send: CGB, range: 0}
      - silence: 500ms

  - name: 1.3/blocked-circuits-are-avoided
    title: It calls on the one circuit that the peer has not blocked
    ground: MUST Q.764 2.8.2
    steps:
      - block_all_but: $cic+1
      - use: calls-on-next-circuit

  - name: 1.3/all-blocked
    title: With every circuit blocked it sends no IAM, and after UBL it does
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.1
    steps:
      - use: answer-queries
      - block_all_but: []
      - {do: call, number: $remote}
      - silence: 500ms
      - {send: UBL, cic: $cic+1}
      - expect: UBA
      - use: calls-on-next-circuit

  - name: 1.3/iam-on-locally-blocked
    title: An IAM on a circuit that it has blocked is answered with BLO
    ground: MUST Q.764 2.8.2
    steps:
      - {do: block, cics: $cic}
      - {expect: BLO, reply: BLA}
      - {send: IAM, np: {dn: $local, rn: $local_rn}}
      - {expect: BLO, reply: BLA}
      - {do: unblock, cics: $cic}
      - {expect: UBL, reply: UBA}

  - name: 1.3/iam-lifts-blocking
    title: An IAM from the end that blocked a circuit is taken
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.4
    steps:
      - send: BLO
      - expect: BLA
      - use: takes-a-call

  - name: 1.3/blo-in-call
    title: Blocking does not end an answered call
    ground: MUST Q.764 2.8.2
    q784: 2.3.6
    steps:
      - use: answer-queries
      - use: call-in
      - send: BLO
      - expect: BLA
      - silence: 300ms
      - use: clear
      - send: UBL
      - expect: UBA

  - name: 1.5/rel-when-idle
    title: REL on an idle circuit is answered with RLC
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: {use: clear}

  - name: 1.5/rlc-when-idle
    title: RLC on an idle circuit is discarded
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps:
      - send: RLC
      - silence: 500ms

  - name: 1.5/anm-when-idle
    title: ANM on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps:
      - send: ANM
      - {expect: RSC, reply: RLC}

  - name: 1.5/acm-when-idle
    title: ACM on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps:
      - send: ACM
      - {expect: RSC, reply: RLC}

  - name: 1.5/rlc-in-call
    title: RLC with no REL before it has the call released
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps:
      - use: answer-queries
      - use: call-in
      - send: RLC
      - {expect: REL, reply: RLC}

  - name: 1.5/anm-in-call
    title: A second ANM does not end an answered call
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps:
      - use: answer-queries
      - use: call-out
      - use: answer
      - send: ANM
      - silence: 300ms
      - use: clear

  - name: 1.5/bla-unasked
    title: BLA for a circuit that it has not blocked is answered with UBL
    ground: MUST Q.764 2.8.2
    q784: 1.5.1
    steps:
      - send: BLA
      - {expect: UBL, reply: UBA}

  - name: 1.5/truncated-iam
    title: An IAM that is cut short starts no call, and the circuit still works
    ground: MUST Q.764 2.9.5
    steps:
      - allow: CFN
      - {allow: [REL, RSC], reply: RLC}
      - {send: raw-isup, hex: 01 00 20 01}
      - silence: 500ms
      - use: takes-a-call

  - name: 1.6/unknown-message
    title: A message of an unknown type, with no instructions, is answered with CFN 97
    ground: MUST Q.764 2.9.5.3
    q784: [1.6.1.1, 1.7.1.7]
    steps:
      - {send: raw-isup, hex: 7e 00}
      - {expect: CFN, cause: 97}

  - name: 1.6/unknown-parameter
    title: An unknown parameter with no instructions is reported with CFN, and the call goes on
    ground: MUST Q.764 2.9.5.3
    q784: [1.6.2.1, 1.7.2.9]
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01"}
      - {expect: CFN, cause: [99, 110]}
      - use: device-answers
      - use: clear

  - name: 1.6/unknown-parameter-in-rel
    title: REL with an unknown parameter is answered with RLC, and never with CFN
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.2.10
    steps:
      - use: answer-queries
      - use: call-in
      - {send: REL, parameter: "fa:01"}
      - expect: RLC

  - name: 1.6/cfn-is-not-answered
    title: CFN is not answered, and does not end the call
    ground: MUST Q.764 2.9.5.3
    steps:
      - use: answer-queries
      - use: call-in
      - send: CFN
      - silence: 300ms
      - use: clear

  # In these, the type 7e is followed by its optional part: parameter 38, the instructions.
  - name: 1.7/message-discard
    title: An unknown message marked "discard" is discarded in silence
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.1.2
    when: {variant: itu}
    steps:
      - use: answer-queries
      - use: call-in
      - {send: raw-isup, hex: 7e 01 38 01 89 00}
      - silence: 300ms
      - use: clear

  - name: 1.7/message-notify
    title: An unknown message marked "discard and notify" is answered with CFN 97
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.1.2
    when: {variant: itu}
    steps:
      - use: answer-queries
      - use: call-in
      - {send: raw-isup, hex: 7e 01 38 01 8d 00}
      - {expect: CFN, cause: 97}
      - use: clear

  - name: 1.7/message-release
    title: An unknown message marked "release" ends the call with cause 97
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.1.1
    when: {variant: itu}
    steps:
      - use: answer-queries
      - use: call-in
      - {send: raw-isup, hex: 7e 01 38 01 83 00}
      - {expect: REL, cause: 97, reply: RLC}

  - name: 1.7/parameter-discard
    title: An unknown parameter marked "discard" is discarded in silence
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.2.3
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01", compatibility: "fa:d1"}
      - use: device-answers
      - use: clear

  - name: 1.7/parameter-notify
    title: An unknown parameter marked "discard and notify" is reported with CFN 99
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.2.3
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01", compatibility: "fa:d5"}
      - {expect: CFN, cause: 99}
      - use: device-answers
      - use: clear

  - name: 1.7/parameter-release
    title: An unknown parameter marked "release" ends the call with cause 99
    ground: MUST Q.764 2.9.5.3
    q784: 1.7.2.1
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01", compatibility: "fa:83"}
      - {expect: REL, cause: 99, reply: RLC}
