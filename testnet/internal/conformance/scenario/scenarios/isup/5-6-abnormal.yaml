# Timers, reset in a call, repeat attempts and dual seizure. A timer's length is the
# one that the lab file gives the device; --longest says which are too long to wait for.
# The groups are modelled on the list in ITU-T Q.784.1. This is not the official suite,
# and the numbers within a group are our own.
version: 1
suite: isup
include: ../common.yaml
role: exchange
when: {separate_hlr: no}

sequences:
  out:
    - use: answer-queries
    - use: call-out
  in:
    - use: answer-queries
    - use: call-in
  repeats-attempt:
    - {expect: IAM, cic: {not: $first}}
    - use: answer-and-clear

cases:
  - name: 5.2/t7
    title: With no ACM it releases when T7 runs out
    ground: MUST Q.764 Annex A
    q784: 5.2.1
    steps:
      - use: out
      - {expect: REL, after: $t7, reply: RLC}

  - name: 5.2/t9
    title: With no answer it releases when T9 runs out
    ground: MUST Q.764 Annex A
    q784: 5.2.2
    steps:
      - use: out
      - send: ACM
      - {expect: REL, after: $t9, reply: RLC}

  - name: 5.2/t1
    title: With no RLC it sends REL again when T1 runs out
    ground: MUST Q.764 2.9.6
    q784: 5.2.3
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - expect: REL
      - {expect: REL, after: $t1, reply: RLC}

  - name: 5.2/t5
    title: With no RLC at all it resets the circuit when T5 runs out
    ground: MUST Q.764 2.9.6
    q784: 5.2.3
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - expect: REL
      - allow: REL
      - {expect: RSC, after: $t5, reply: RLC}

  - name: 5.2/t6
    title: With no RES after the network's SUS it releases when T6 runs out
    ground: MUST Q.764 2.4
    q784: 5.2.4
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - {expect: REL, after: $t6, reply: RLC}

  - name: 5.2/t8
    title: With no COT it releases when T8 runs out
    ground: MUST Q.764 2.1.8
    q784: 5.2.5
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: 2}
      - {expect: REL, after: $t8, reply: RLC}

  - name: 5.2/t35
    title: With too few digits it releases with cause 28 when T35 runs out
    ground: MUST Q.764 Annex A
    when: {variant: itu}
    steps:
      - {send: IAM, np: {dn: $local_start}}
      - {expect: REL, cause: 28, after: $t35, reply: RLC}

  - name: 5.2/t12
    title: With no BLA it sends BLO again when T12 runs out
    ground: MUST Q.764 2.9.4
    q784: 5.2.6
    steps:
      - {do: block, cics: $cic}
      - expect: BLO
      - {expect: BLO, after: $t12, reply: BLA}
      - {do: unblock, cics: $cic}
      - {expect: UBL, reply: UBA}

  - name: 5.2/t14
    title: With no UBA it sends UBL again when T14 runs out
    ground: MUST Q.764 2.9.4
    q784: 5.2.7
    steps:
      - {do: block, cics: $cic}
      - {expect: BLO, reply: BLA}
      - {do: unblock, cics: $cic}
      - expect: UBL
      - {expect: UBL, after: $t14, reply: UBA}

  - name: 5.2/t16
    title: With no RLC it sends RSC again when T16 runs out
    ground: MUST Q.764 2.9.3
    q784: 5.2.8
    steps:
      - {do: reset, cics: $cic}
      - expect: RSC
      - {expect: RSC, after: $t16, reply: RLC}

  - name: 5.2/t18
    title: With no CGBA it sends CGB again when T18 runs out
    ground: MUST Q.764 2.9.4
    q784: 5.2.9
    steps:
      - {do: block, cics: [$cic, $cic+3]}
      - expect: CGB
      - {expect: CGB, after: $t18, reply: CGBA}
      - {do: unblock, cics: [$cic, $cic+3]}
      - {expect: CGU, reply: CGUA}

  - name: 5.2/t22
    title: With no GRA it sends GRS again when T22 runs out
    ground: MUST Q.764 2.9.3
    q784: 5.2.11
    steps:
      - {do: reset, cics: [$cic, $cic+3]}
      - expect: GRS
      - {expect: GRS, after: $t22, reply: GRA}

  - name: 5.3/rsc-in-incoming-call
    title: RSC ends an answered incoming call, and frees the circuit
    ground: MUST Q.764 2.9.3
    q784: 5.3.2
    steps:
      - use: in
      - send: RSC
      - expect: RLC
      - use: call-in
      - use: clear

  - name: 5.3/rsc-in-outgoing-call
    title: RSC ends an answered outgoing call, which is not tried again
    ground: MUST Q.764 2.9.3
    q784: 5.3.1
    steps:
      - use: out
      - use: answer
      - send: RSC
      - expect: RLC
      - silence: 300ms

  - name: 5.3/grs-in-call
    title: GRS ends an answered call with no REL, and frees the circuit
    ground: MUST Q.764 2.9.3.2
    steps:
      - use: in
      - {send: GRS, range: 3}
      - {expect: GRA, range: 3}
      - use: call-in
      - use: clear

  - name: 5.3/hardware-blocking-in-call
    title: Blocking for a hardware failure ends a call with no REL
    ground: MUST Q.764 2.8.2
    steps:
      - use: in
      - {send: CGB, supervision: 1, range: 1}
      - expect: CGBA
      - {send: CGU, supervision: 1, range: 1}
      - expect: CGUA
      - use: call-in
      - use: clear

  - name: 6.2/repeat-after-blo
    title: BLO before any backward message has the call released there, and tried on another circuit
    ground: MUST Q.764 2.8.1
    q784: 6.2.2
    steps:
      - use: out
      - send: BLO
      - expect: BLA
      - {expect: REL, reply: RLC}
      - use: repeats-attempt
      - {send: UBL, cic: $first}
      - expect: UBA

  - name: 6.2/repeat-after-rsc
    title: RSC before any backward message has the call tried again
    ground: MUST Q.764 2.8.1
    q784: 6.2.3
    steps:
      - use: out
      - send: RSC
      - expect: RLC
      - expect: IAM
      - use: answer-and-clear

  - name: 6.2/repeat-after-unexpected
    title: An unexpected message before any backward message has the circuit reset, and the call tried on another
    ground: MUST Q.764 2.8.1
    q784: [1.5.2, 6.2.5]
    steps:
      - use: out
      - send: RES
      - {expect: RSC, reply: RLC}
      - use: repeats-attempt

  - name: 6.3/dual-seizure-controlling
    title: On a circuit that it controls, its own call goes on and the peer's IAM is disregarded
    ground: MUST Q.764 2.9.1.4
    q784: [2.1.1, 6.3.1]
    when: {variant: itu}
    steps:
      - use: answer-queries
      - block_all_but: $device_cic
      - {do: call, number: $remote}
      - {expect: IAM, cic: $device_cic}
      - {send: IAM, cic: $device_cic, np: {dn: $local, rn: $local_rn}}
      - silence: 300ms
      - use: answer-and-clear

  - name: 6.3/dual-seizure-not-controlling
    title: On a circuit that the peer controls, it takes the peer's call and repeats its own on another, with no REL
    ground: MUST Q.764 2.9.1.4
    q784: [2.1.2, 6.2.1]
    when: {variant: itu}
    steps:
      - use: answer-queries
      - block_all_but: $peer_cic
      - {do: call, number: $remote}
      - {expect: IAM, cic: $peer_cic}
      - {send: UBL, cic: $device_cic}
      - expect: UBA
      - {send: IAM, cic: $peer_cic, np: {dn: $local, rn: $local_rn}}
      - use: device-answers
      - use: clear
      - {expect: IAM, cic: $device_cic}
      - use: answer-and-clear
