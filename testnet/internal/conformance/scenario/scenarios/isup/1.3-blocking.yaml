# Blocking and unblocking. Supervision type 0 is maintenance, and 1 a hardware failure.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  blocks-and-unblocks:
    - use: four-circuits
    - {send: CGB, cic: $cic+1, supervision: $type, range: 1}
    - {expect: CGBA, supervision: $type, range: 1, status: "11"}
    - {use: calls-only-on, with: {circuits: [$cic, $cic+3]}}
    - {use: peer-blocks-group, with: {type: $type, bits: "1111"}}
    - {send: CGU, cic: $cic+1, supervision: $type, range: 1}
    - {expect: CGUA, supervision: $type, range: 1, status: "11"}
    - {use: calls-only-on, with: {circuits: [$cic+1, $cic+2]}}
  heeds-status:
    - use: four-circuits
    - {use: peer-blocks-group, with: {type: $type, bits: "1011"}}
    - {use: calls-only-on, with: {circuits: [$cic+1]}}
    - {use: peer-unblocks-group, with: {type: $type, bits: "0001"}}
    - {use: calls-only-on, with: {circuits: [$cic+1, $cic+3]}}
  blocks-nothing:
    - {send: CGB, cic: $cic, supervision: $type, range: $range}
    - silence: 300ms
  unblocks-nothing:
    - {send: CGU, cic: $cic, supervision: $type, range: $range}
    - silence: 300ms
  discards-range:
    - use: one-circuit
    - {use: blocks-nothing, each: {type: [0, 1]}, with: {range: $range}}
    - {use: calls-and-is-blocked, with: {circuit: $cic}}
    - {use: unblocks-nothing, each: {type: [0, 1]}, with: {range: $range}}
    - use: cannot-call

cases:
  # The peer's blocking shows only in the device's own calls. These two are for a device that cannot be made to call.
  - name: 1.3/acknowledgements
    title: BLO, UBL, CGB and CGU are acknowledged, with their type and status
    ground: MUST Q.764 2.8.2
    steps:
      - {use: peer-blocks, each: {circuit: [$cic, $cic]}}
      - {use: peer-unblocks, each: {circuit: [$cic, $cic]}}
      - {use: peer-blocks-group, each: {type: [0, 1]}, with: {bits: "1011"}}
      - {use: peer-unblocks-group, each: {type: [0, 1]}, with: {bits: "1011"}}
      - use: takes-a-call

  - name: 1.3/bad-ranges-unacknowledged
    title: A group message for more than 32 circuits, or under ITU with range 0, is not acknowledged
    ground: MUST Q.764 2.8.2.3, 2.9.3.3
    steps:
      - {send: GRS, range: 32}
      - {send: CGB, range: 32}
      - {send: GRS, range: 0, when: {variant: itu}}
      - {send: CGB, range: 0, when: {variant: itu}}
      - silence: 500ms

  - name: 1.3/cgb-received
    title: CGB and CGU for maintenance block and unblock their range, up to its edges and no further
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    steps: {use: blocks-and-unblocks, with: {type: 0}}

  - name: 1.3/cgb-hardware-received
    title: CGB and CGU for a hardware failure block and unblock their range, up to its edges and no further
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    steps: {use: blocks-and-unblocks, with: {type: 1}}

  - name: 1.3/cgb-status-bits
    title: CGB and CGU for maintenance affect only the circuits whose status bits are set
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    steps: {use: heeds-status, with: {type: 0}}

  - name: 1.3/cgb-hardware-status-bits
    title: CGB and CGU for a hardware failure affect only the circuits whose status bits are set
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    steps: {use: heeds-status, with: {type: 1}}

  - name: 1.3/cgb-clear-bits-change-nothing
    title: A clear status bit neither unblocks in a CGB nor blocks in a CGU, and a repeat is acknowledged
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.1.1
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, each: {bits: ["1100", "0110"]}, with: {type: 0}}
      - {use: peer-unblocks-group, each: {bits: ["0100", "0100"]}, with: {type: 0}}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+3]}}

  - name: 1.3/cgb-range-zero
    title: A CGB or a CGU with range 0 is discarded, and changes nothing
    ground: MUST Q.763 3.43
    q784: 1.3.1.1
    when: {variant: itu}
    steps: {use: discards-range, with: {range: 0}}

  - name: 1.3/cgb-range-too-wide
    title: A CGB or a CGU for more than 32 circuits is discarded, and changes nothing
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.1.1
    steps: {use: discards-range, with: {range: 32}}

  - name: 1.3/hardware-outlasts-maintenance
    title: Neither UBL nor a maintenance CGU lifts the peer's hardware blocking
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    when: {variant: itu}
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, each: {type: [0, 1]}, with: {bits: "1111"}}
      - {use: peer-unblocks-group, with: {type: 0, bits: "1100"}}
      - {use: peer-unblocks, with: {circuit: $cic+2}}
      - use: cannot-call
      - {use: peer-unblocks-group, with: {type: 1, bits: "0111"}}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+2]}}

  - name: 1.3/maintenance-outlasts-hardware
    title: A hardware CGU does not lift the peer's maintenance blocking
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.1
    when: {variant: itu}
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, each: {type: [0, 1]}, with: {bits: "1111"}}
      - {use: peer-unblocks-group, with: {type: 1, bits: "1111"}}
      - use: cannot-call
      - {use: peer-unblocks-group, with: {type: 0, bits: "0001"}}
      - {use: calls-on, with: {circuit: $cic+3}}

  - name: 1.3/cgb-sent
    title: It blocks a group with CGB and refuses calls there, and takes them again after its CGU
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.2
    steps:
      - use: answer-queries
      - {do: block, cics: [$cic+1, $cic+2]}
      - {expect: CGB, cic: $cic+1, supervision: 0, range: 1, status: "11", reply: CGBA}
      - {use: refuses-call-on, each: {circuit: [$cic+1, $cic+2]}}
      - {use: takes-call-on, each: {circuit: [$cic, $cic+3]}}
      - {do: unblock, cics: [$cic+1, $cic+2]}
      - {expect: CGU, cic: $cic+1, supervision: 0, range: 1, status: "11", reply: CGUA}
      - {use: takes-call-on, each: {circuit: [$cic+1, $cic+2]}}

  - name: 1.3/cgb-hardware-sent
    title: Circuits that it blocks for a hardware failure carry no call either way, until its CGU
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.2
    steps:
      - use: four-circuits
      - use: device-blocks-hardware
      - {use: calls-only-on, with: {circuits: [$cic, $cic+3]}}
      - {use: ignores-call-on, each: {circuit: [$cic+1, $cic+2]}}
      - use: device-unblocks-hardware
      - {use: takes-call-on, each: {circuit: [$cic+1, $cic+2]}}
      - {use: peer-blocks-group, with: {type: 0, bits: "1001"}}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+2]}}

  - name: 1.3/own-blockings-are-independent
    title: Its own maintenance and hardware blocking each outlast the other
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.1.2
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {use: device-blocks, each: {circuit: [$cic+1, $cic+2]}}
      - use: device-blocks-hardware
      - {use: device-unblocks, with: {circuit: $cic+1}}
      - {use: ignores-call-on, with: {circuit: $cic+1}}
      - use: device-unblocks-hardware
      - {use: refuses-call-on, with: {circuit: $cic+2}}
      - {use: takes-call-on, with: {circuit: $cic+1}}
      - {use: device-unblocks, with: {circuit: $cic+2}}

  - name: 1.3/blo-received
    title: BLO blocks that one circuit, and UBL unblocks it
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.1
    steps:
      - {use: peer-blocks, with: {circuit: $cic+1}}
      - use: answer-queries
      - block_all_but: [$cic, $cic+1, $cic+2]
      - {use: calls-only-on, with: {circuits: [$cic, $cic+2]}}
      - {use: peer-blocks, each: {circuit: [$cic, $cic+2]}}
      - {use: peer-unblocks, with: {circuit: $cic+1}}
      - {use: calls-only-on, with: {circuits: [$cic+1]}}

  - name: 1.3/blo-twice
    title: A second BLO or UBL is acknowledged, and leaves the circuit as the first did
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.2.1
    steps:
      - use: one-circuit
      - {use: peer-blocks, each: {circuit: [$cic, $cic]}}
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: calls-on, with: {circuit: $cic}}
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.3/all-blocked
    title: With every circuit blocked it sends no IAM, and after UBL it does
    ground: MUST Q.764 2.8.2
    q784: [1.3.2.1, 1.3.2.5]
    steps:
      - use: answer-queries
      - block_all_but: []
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic+1}}
      - {use: calls-on, with: {circuit: $cic+1}}

  - name: 1.3/blo-sent
    title: It blocks a circuit with BLO and refuses calls there, and takes them again after its UBL
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.2
    steps:
      - use: answer-queries
      - {use: device-blocks, with: {circuit: $cic}}
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: takes-call-on, with: {circuit: $cic+1}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - use: takes-a-call

  - name: 1.3/own-blocking-is-avoided
    title: It does not call on a circuit that it has blocked, unless that is to lift the blocking
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.2.2
    steps:
      - use: one-circuit
      - {use: device-blocks, with: {circuit: $cic}}
      - {do: call, number: $remote}
      - either:
          - - {expect: IAM, cic: $cic}
            - {deviates: it called on a circuit that it had blocked, ground: SHOULD Q.764 2.8.2.3}
            - use: answer-and-clear
            - use: takes-a-call
          - - silence: 500ms
            - {use: device-unblocks, with: {circuit: $cic}}
            - {use: calls-on, with: {circuit: $cic}}

  - name: 1.3/both-block-peer-unblocks
    title: When both ends have blocked, the peer's UBL leaves the device's blocking
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.3
    steps:
      - use: one-circuit
      - {use: device-blocks, with: {circuit: $cic}}
      - {use: peer-blocks, with: {circuit: $cic}}
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: peer-unblocks-group, with: {type: 0, bits: "1000"}}
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.3/both-block-device-unblocks
    title: When both ends have blocked, the device's UBL leaves the peer's blocking
    ground: MUST Q.764 2.8.2
    q784: 1.3.2.3
    steps:
      - use: one-circuit
      - {use: peer-blocks, with: {circuit: $cic}}
      - {use: device-blocks, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.3/iam-lifts-blocking
    title: An IAM from the end that blocked a circuit is taken, and lifts the blocking
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.2.4
    steps:
      - use: answer-queries
      - block_all_but: []
      - {use: takes-call-on, with: {circuit: $cic+1}}
      - {use: calls-only-on, with: {circuits: [$cic+1]}}

  - name: 1.3/test-call-leaves-blocking
    title: A test call from the end that blocked a circuit does not lift the blocking
    ground: MUST Q.764 2.8.2.3
    q784: 1.3.2.4
    steps:
      - use: answer-queries
      - block_all_but: []
      - {send: IAM, cic: $cic, np: {dn: $local, rn: $local_rn}, category: 13}
      - use: device-answers
      - use: clear
      - use: cannot-call

  - name: 1.3/test-call-on-locally-blocked
    title: It takes a test call on a circuit that it has blocked, which stays blocked
    ground: MUST Q.764 2.8.2.1
    steps:
      - use: answer-queries
      - {use: device-blocks, with: {circuit: $cic}}
      - {send: IAM, np: {dn: $local, rn: $local_rn}, category: 13}
      - use: device-answers
      - use: clear
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}

  - name: 1.3/ubl-lifts-cgb
    title: UBL lifts a blocking that CGB made, and CGU one that BLO made
    ground: MUST Q.764 2.8.2.2
    q784: 1.3.2.5
    steps:
      - use: four-circuits
      - {use: peer-blocks-group, with: {type: 0, bits: "1110"}}
      - {use: peer-blocks, with: {circuit: $cic+3}}
      - {use: peer-unblocks, with: {circuit: $cic+1}}
      - {use: peer-unblocks-group, with: {type: 0, bits: "0001"}}
      - {use: calls-only-on, with: {circuits: [$cic+1, $cic+3]}}

  - name: 1.3/release-leaves-blocking
    title: REL on a blocked circuit is answered, and does not unblock it
    ground: MUST Q.764 2.8.2.1
    steps:
      - use: one-circuit
      - {use: peer-blocks, with: {circuit: $cic}}
      - use: clear
      - use: cannot-call

  - name: 1.3/blo-in-call
    title: The peer's BLO leaves an incoming call alone, and holds after it
    ground: MUST Q.764 2.8.2.1
    q784: 2.3.6
    steps:
      - use: one-circuit
      - {use: in-on, with: {circuit: $cic}}
      - {use: peer-blocks, with: {circuit: $cic}}
      - use: call-stands
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.3/blo-in-outgoing-call
    title: The peer's BLO leaves a ringing outgoing call alone, and holds after it
    ground: MUST Q.764 2.8.2.1
    q784: 2.3.6
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - send: ACM
      - {use: peer-blocks, with: {circuit: $cic}}
      - send: ANM
      - use: own-call-stands
      - use: cannot-call
      - {use: peer-unblocks, with: {circuit: $cic}}
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.3/cgb-in-call
    title: The peer's maintenance CGB, CGU, BLO and UBL leave an answered call alone
    ground: MUST Q.764 2.8.2.2
    q784: 2.3.6
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - {use: peer-blocks-group, with: {type: 0, bits: "1111"}}
      - {use: peer-unblocks-group, with: {type: 0, bits: "1000"}}
      - {use: peer-blocks, with: {circuit: $cic}}
      - {use: peer-unblocks, with: {circuit: $cic}}
      - use: cannot-call
      - use: call-stands

  - name: 1.3/device-blocks-in-incoming-call
    title: Its own BLO leaves an incoming call alone, and holds after it
    ground: MUST Q.764 2.8.2.1
    q784: 2.3.5
    steps:
      - use: in
      - {use: device-blocks, with: {circuit: $cic}}
      - use: call-stands
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - use: takes-a-call

  - name: 1.3/device-blocks-in-outgoing-call
    title: Its own BLO leaves an outgoing call alone, and holds after it
    ground: MUST Q.764 2.8.2.1
    q784: 2.3.5
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - {use: device-blocks, with: {circuit: $cic}}
      - use: own-call-stands
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}
      - use: takes-a-call
