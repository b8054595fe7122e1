# Reset in a call, repeat attempts and dual seizure.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  # The device has calls on $cic, $cic+1 and $cic+3.
  three-calls:
    - use: answer-queries
    - {use: in-on, each: {circuit: [$cic, $cic+1, $cic+3]}}
  # $circuit still has its call. The UBL only makes it the circuit of the steps that follow.
  still-busy:
    - {use: peer-unblocks, with: {circuit: $circuit}}
    - use: call-stands
  two-circuits-out:
    - use: answer-queries
    - block_all_but: [$cic, $cic+1]
    - use: out
  wins:
    - {use: out-on, with: {circuit: $device_cic}}
    - {use: peer-unblocks, with: {circuit: $peer_cic}}
    - {send: IAM, cic: $device_cic, np: {dn: $local, rn: $local_rn}, medium: $bearer}
    - silence: 300ms
    - use: answer
    - use: own-call-stands

cases:
  - name: 5.3/rsc-in-incoming-call
    title: RSC ends an answered incoming call, and the circuit takes the next
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.2
    steps: [{use: in}, {send: RSC}, {expect: RLC}, {use: takes-call-on, with: {circuit: $cic}}]

  - name: 5.3/calls-after-rsc-in-call
    title: It calls on a circuit whose incoming call RSC has ended
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.2
    steps:
      - use: one-circuit
      - {use: in-on, with: {circuit: $cic}}
      - send: RSC
      - expect: RLC
      - {use: calls-on, with: {circuit: $cic}}

  - name: 5.3/rsc-in-outgoing-call
    title: RSC ends an answered outgoing call, which is not tried again, and frees the circuit
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.1
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - send: RSC
      - expect: RLC
      - use: own-call-is-gone
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 5.3/rsc-in-ringing-call
    title: RSC after the ACM ends an outgoing call, which is not tried again
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.1
    steps: [{use: out}, {send: ACM}, {send: RSC}, {expect: RLC}, {silence: 300ms}, {use: takes-a-call}]

  - name: 5.3/rsc-in-release
    title: RSC in answer to its REL frees the circuit
    ground: MUST Q.764 2.9.3.1
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - do: hang-up
      - expect: REL
      - send: RSC
      - expect: RLC
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 5.3/device-resets-in-call
    title: Its own RSC ends a call, and the RLC frees the circuit
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.2
    steps: [{use: in}, {do: reset, cics: $cic}, {expect: RSC, reply: RLC}, {use: takes-a-call}]

  - name: 5.3/device-resets-group-in-call
    title: Its own GRS ends the calls in the range, and no other
    ground: MUST Q.764 2.9.3.2
    steps:
      - use: three-calls
      - {do: reset, cics: [$cic, $cic+1]}
      - {expect: GRS, cic: $cic, range: 1, reply: GRA}
      - {use: takes-call-on, each: {circuit: [$cic, $cic+1]}}
      - {use: still-busy, with: {circuit: $cic+3}}

  - name: 5.3/grs-in-call
    title: GRS ends the calls at both edges of its range with no REL, and no other
    ground: MUST Q.764 2.9.3.2
    q784: 5.3.2
    steps:
      - use: three-calls
      - {send: GRS, cic: $cic+1, range: 2}
      - {expect: GRA, range: 2, status: "000"}
      - {use: takes-call-on, each: {circuit: [$cic+1, $cic+3]}}
      - {use: still-busy, with: {circuit: $cic}}

  - name: 5.3/grs-in-outgoing-call
    title: GRS ends an outgoing call with no REL, and spares one just beyond its range
    ground: MUST Q.764 2.9.3.2
    q784: 5.3.1
    steps:
      - {use: out-on, with: {circuit: $cic+1}}
      - use: answer
      - {use: in-on, with: {circuit: $cic+2}}
      - {send: GRS, cic: $cic, range: 1}
      - {expect: GRA, range: 1, status: "00"}
      - {use: still-busy, with: {circuit: $cic+2}}
      - use: own-call-is-gone
      - {use: takes-call-on, with: {circuit: $cic+1}}

  - name: 5.3/hardware-blocking-in-call
    title: Blocking for a hardware failure ends the calls that it names with no REL, and no other
    ground: MUST Q.764 2.8.2.2
    steps:
      - use: three-calls
      - {use: peer-blocks-group, with: {type: 1, bits: "1001"}}
      - {use: peer-unblocks-group, with: {type: 1, bits: "1001"}}
      - {use: takes-call-on, each: {circuit: [$cic, $cic+3]}}
      - {use: still-busy, with: {circuit: $cic+1}}

  - name: 5.3/own-hardware-blocking-in-call
    title: Its own blocking for a hardware failure ends a call with no REL
    ground: MUST Q.764 2.8.2.2
    steps:
      - use: answer-queries
      - {use: in-on, with: {circuit: $cic+1}}
      - use: device-blocks-hardware
      - use: device-unblocks-hardware
      - {use: takes-call-on, with: {circuit: $cic+1}}

  - name: 6.2/repeat-after-blo
    title: BLO before any backward message has the call released there, and tried on another circuit
    ground: MUST Q.764 2.8.2.1
    q784: 6.2.2
    steps:
      - use: out
      - send: BLO
      - expect: BLA
      - {expect: REL, reply: RLC}
      - use: repeats-attempt

  - name: 6.2/repeat-after-cgb
    title: So has a maintenance CGB
    ground: MUST Q.764 2.8.2.2
    q784: 6.2.2
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - {use: peer-unblocks, with: {circuit: $cic+3}}
      - {use: peer-blocks-group, with: {type: 0, bits: "1110"}}
      - {expect: REL, cic: $cic, reply: RLC}
      - {expect: IAM, cic: $cic+3}
      - use: answer
      - use: hangs-up

  - name: 6.2/repeat-after-rsc
    title: RSC before any backward message has the call tried again
    ground: MUST Q.764 2.9.3.1
    q784: 6.2.3
    steps:
      - use: out
      - send: RSC
      - expect: RLC
      - {expect: IAM, called: $dialled, calling: $from}
      - use: answer
      - use: hangs-up

  - name: 6.2/repeat-after-grs
    title: So has GRS
    ground: MUST Q.764 2.9.3.2
    q784: 6.2.3
    steps:
      - use: two-circuits-out
      - {use: peer-unblocks, with: {circuit: $cic+3}}
      - {send: GRS, cic: $cic, range: 1}
      - {expect: GRA, range: 1}
      - {expect: IAM, called: $dialled, calling: $from}
      - use: answer
      - use: hangs-up

  - name: 6.2/repeat-after-unexpected
    title: An unexpected message before any backward message has the circuit reset, and the call tried on another
    ground: MUST Q.764 2.9.5.1
    q784: [1.5.2, 6.2.5]
    steps:
      - use: out
      - send: RES
      - {expect: RSC, reply: RLC}
      - use: repeats-attempt

  - name: 6.3/dual-seizure-controlling
    title: On a circuit that it controls, its own call goes on and the peer's IAM is disregarded
    ground: MUST Q.764 2.9.1.4
    q784: 6.3.1
    when: {variant: itu}
    steps: {use: wins, with: {bearer: 0}}

  - name: 6.3/dual-seizure-not-controlling
    title: On a circuit that the peer controls, it takes the peer's call and repeats its own on another, with no REL
    ground: MUST Q.764 2.9.1.4
    q784: 6.2.1
    when: {variant: itu}
    steps:
      - use: answer-queries
      - block_all_but: $peer_cic
      - use: out
      - {use: peer-unblocks, with: {circuit: $device_cic}}
      - {use: takes-call-on, with: {circuit: $peer_cic}}
      - use: repeats-attempt

  # Under ANSI the operators agree on which end controls a circuit, and the lab file does not say.
  - name: 6.3/dual-seizure-either-end
    title: In a dual seizure it keeps its call, or else takes the peer's and repeats its own
    ground: MUST Q.764 2.9.1.4
    q784: [6.2.1, 6.3.1]
    when: {variant: ansi}
    steps:
      - use: out
      - allow: CPG
      - {send: IAM, cic: $first, np: {dn: $local, rn: $local_rn}}
      - either:
          - [{expect: ACM}, {expect: ANM}, {use: clear}, {use: repeats-attempt}]
          - [{expect: ANM}, {use: clear}, {use: repeats-attempt}]
          - [{silence: 1s}, {use: answer}, {use: own-call-stands}]

  - name: 7.1/dual-seizure
    title: An unrestricted digital call too loses a dual seizure to the end that controls the circuit
    ground: MUST Q.764 2.9.1.4
    q784: 7.1.3
    when: {variant: itu}
    steps: {use: wins, with: {bearer: 2}}
