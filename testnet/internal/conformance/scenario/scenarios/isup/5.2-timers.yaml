# Timers. A timer's length is the one that the lab file gives the device; --longest says which are too long to wait for.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  # $timer has been stopped, since nothing happens when it would have run out.
  outlasts:
    - silence: $timer
    - silence: 500ms
  # $request is sent again after $short, and not after its $answer.
  repeats-until-answered:
    - {expect: $request, cic: $cic}
    - {expect: $request, after: $short, reply: $answer}
    - {use: outlasts, with: {timer: $short}}
  # Once $long has run out, $request is still repeated, but only at that pace. The UBL sets the earlier repeats aside.
  repeats-slowly:
    - {expect: $request, cic: $cic}
    - {allow: $request, cic: $cic}
    - wait: $long
    - wait: $short
    - {use: peer-unblocks, with: {circuit: $cic+3}}
    - {expect: $request, cic: $cic, within: $long}
    - {expect: $request, cic: $cic, after: $long, reply: $answer}
  blocks-group:
    - {do: block, cics: [$cic, $cic+2]}
    - {expect: CGB, reply: CGBA}
  unblocks-group:
    - {do: unblock, cics: [$cic, $cic+2]}
    - {expect: CGU, reply: CGUA}
  device-releases:
    - use: out
    - use: answer
    - do: hang-up
    - {expect: REL, keep: {why: cause}}
  awaits-cot:
    - use: answer-queries
    - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: $check}
    - {expect: REL, after: $t8, cause: {is: 41, ground: SHOULD Q.850 2.2.7}, reply: RLC}

cases:
  - name: 5.2/t7
    title: With no ACM it releases when T7 runs out
    ground: MUST Q.764 Annex A
    q784: 5.2.1
    steps: [{use: out}, {expect: REL, after: $t7, reply: RLC}, {use: takes-a-call}]

  - name: 5.2/t7-stops
    title: ACM stops T7
    ground: MUST Q.764 Annex A
    q784: 5.2.1
    steps: [{use: out}, {send: ACM}, {use: outlasts, with: {timer: $t7}}, {send: ANM}, {use: hangs-up}]

  - name: 5.2/t7-stops-on-answer
    title: An answer with no ACM stops T7
    ground: MUST Q.764 Annex A
    q784: 5.2.1
    steps:
      - use: out
      - {send: CON, when: {variant: itu}}
      - {send: ANM, when: {variant: ansi}}
      - {use: outlasts, with: {timer: $t7}}
      - use: hangs-up

  - name: 5.2/t9
    title: With no answer it releases when T9 runs out
    ground: MUST Q.764 Annex A
    q784: 5.2.2
    steps:
      - use: out
      - send: ACM
      - {expect: REL, after: $t9, cause: {is: 19, ground: SHOULD Q.850 2.2.7}, reply: RLC}
      - use: takes-a-call

  - name: 5.2/t9-stops
    title: ANM stops T9
    ground: MUST Q.764 Annex A
    q784: 5.2.2
    steps: [{use: out}, {use: answer}, {use: outlasts, with: {timer: $t9}}, {use: hangs-up}]

  - name: 5.2/t9-not-after-connect
    title: An answer with no ACM does not start T9
    ground: MUST Q.764 Annex A
    q784: [2.3.3, 5.2.2]
    steps:
      - use: out
      - {send: CON, when: {variant: itu}}
      - {send: ANM, when: {variant: ansi}}
      - {use: outlasts, with: {timer: $t9}}
      - use: hangs-up

  - name: 5.2/t1
    title: With no RLC it sends the same REL again when T1 runs out, and RLC stops that
    ground: MUST Q.764 2.9.6
    q784: 5.2.3
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - {expect: REL, keep: {why: cause}}
      - {expect: REL, cause: $why, after: $t1, reply: RLC}
      - {use: outlasts, with: {timer: $t1}}

  - name: 5.2/t1-own-call
    title: T1 repeats the REL of its own call too
    ground: MUST Q.764 2.9.6
    q784: 5.2.3
    steps: [{use: device-releases}, {expect: REL, cause: $why, after: $t1, reply: RLC}, {use: takes-a-call}]

  - name: 5.2/t5
    title: With no RLC at all it resets the circuit when T5 runs out, and the RLC frees it
    ground: MUST Q.764 2.9.6
    q784: 5.2.3
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - expect: REL
      - allow: REL
      - {expect: RSC, after: $t5, reply: RLC}
      - use: takes-a-call

  - name: 5.2/t6
    title: With no RES after the network's SUS it releases when T6 runs out
    ground: MUST Q.764 2.4.3
    q784: 5.2.4
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - {expect: REL, after: $t6, cause: {is: [16, 102], ground: SHOULD Q.850 2.2.7}, reply: RLC}

  - name: 5.2/t6-stops
    title: RES stops T6
    ground: MUST Q.764 2.4.2
    q784: 5.2.4
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - {send: RES, network_initiated: 1}
      - {use: outlasts, with: {timer: $t6}}
      - use: hangs-up

  - name: 5.2/t2
    title: With no RES after the called user's SUS it releases when T2 runs out
    ground: MUST Q.733.4
    when: {variant: itu}
    steps: [{use: out}, {use: answer}, {send: SUS, network_initiated: 0}, {expect: REL, after: $t2, reply: RLC}]

  - name: 5.2/t8
    title: With no COT it releases when T8 runs out, whichever circuit has the check
    ground: MUST Q.764 2.1.8
    q784: 5.2.5
    steps: [{use: awaits-cot, each: {check: [2, 1]}}, {use: takes-a-call}]

  - name: 5.2/t8-stops
    title: COT stops T8
    ground: MUST Q.764 2.1.8
    q784: 5.2.5
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: 1}
      - {send: COT, continuity: 1}
      - use: device-answers
      - {use: outlasts, with: {timer: $t8}}
      - use: clear

  - name: 5.2/t35
    title: With too few digits it releases with cause 28 when T35 runs out
    ground: MUST Q.764 Annex A
    when: {variant: itu}
    steps:
      - {send: IAM, np: {dn: $local_start}}
      - {expect: REL, cause: 28, after: $t35, reply: RLC}

  - name: 5.2/t35-stops
    title: The last digits stop T35
    ground: MUST Q.764 Annex A
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local_start}}
      - {send: SAM, subsequent: $local_end}
      - use: device-answers
      - {use: outlasts, with: {timer: $t35}}
      - use: clear

  - name: 5.2/t12
    title: With no BLA it sends BLO again when T12 runs out, and BLA stops that
    ground: MUST Q.764 2.9.4
    q784: 5.2.6
    steps:
      - {do: block, cics: $cic}
      - {use: repeats-until-answered, with: {request: BLO, answer: BLA, short: $t12}}
      - {use: device-unblocks, with: {circuit: $cic}}

  - name: 5.2/t13
    title: Once T13 has run out it repeats BLO at that pace
    ground: MUST Q.764 2.9.4
    q784: 5.2.6
    steps:
      - {do: block, cics: $cic}
      - {use: repeats-slowly, with: {request: BLO, answer: BLA, short: $t12, long: $t13}}
      - {use: device-unblocks, with: {circuit: $cic}}

  - name: 5.2/t14
    title: With no UBA it sends UBL again when T14 runs out, and UBA stops that
    ground: MUST Q.764 2.9.4
    q784: 5.2.7
    steps:
      - {use: device-blocks, with: {circuit: $cic}}
      - {do: unblock, cics: $cic}
      - {use: repeats-until-answered, with: {request: UBL, answer: UBA, short: $t14}}
      - use: takes-a-call

  - name: 5.2/t15
    title: Once T15 has run out it repeats UBL at that pace
    ground: MUST Q.764 2.9.4
    q784: 5.2.7
    steps:
      - {use: device-blocks, with: {circuit: $cic}}
      - {do: unblock, cics: $cic}
      - {use: repeats-slowly, with: {request: UBL, answer: UBA, short: $t14, long: $t15}}
      - use: takes-a-call

  - name: 5.2/t16
    title: With no RLC it sends RSC again when T16 runs out, and RLC stops that
    ground: MUST Q.764 2.9.3.1
    q784: 5.2.8
    steps:
      - {do: reset, cics: $cic}
      - {use: repeats-until-answered, with: {request: RSC, answer: RLC, short: $t16}}
      - use: takes-a-call

  - name: 5.2/t17
    title: Once T17 has run out it repeats RSC at that pace
    ground: MUST Q.764 2.9.3.1
    q784: 5.2.8
    steps:
      - {do: reset, cics: $cic}
      - {use: repeats-slowly, with: {request: RSC, answer: RLC, short: $t16, long: $t17}}
      - use: takes-a-call

  - name: 5.2/t18
    title: With no CGBA it sends CGB again when T18 runs out, and CGBA stops that
    ground: MUST Q.764 2.9.4
    q784: 5.2.9
    steps:
      - {do: block, cics: [$cic, $cic+2]}
      - {use: repeats-until-answered, with: {request: CGB, answer: CGBA, short: $t18}}
      - use: unblocks-group

  - name: 5.2/t19
    title: Once T19 has run out it repeats CGB at that pace
    ground: MUST Q.764 2.9.4
    q784: 5.2.9
    steps:
      - {do: block, cics: [$cic, $cic+2]}
      - {use: repeats-slowly, with: {request: CGB, answer: CGBA, short: $t18, long: $t19}}
      - use: unblocks-group

  - name: 5.2/t20
    title: With no CGUA it sends CGU again when T20 runs out, and CGUA stops that
    ground: MUST Q.764 2.9.4
    q784: 5.2.10
    steps:
      - use: blocks-group
      - {do: unblock, cics: [$cic, $cic+2]}
      - {use: repeats-until-answered, with: {request: CGU, answer: CGUA, short: $t20}}
      - use: takes-a-call

  - name: 5.2/t21
    title: Once T21 has run out it repeats CGU at that pace
    ground: MUST Q.764 2.9.4
    q784: 5.2.10
    steps:
      - use: blocks-group
      - {do: unblock, cics: [$cic, $cic+2]}
      - {use: repeats-slowly, with: {request: CGU, answer: CGUA, short: $t20, long: $t21}}
      - use: takes-a-call

  - name: 5.2/t22
    title: With no GRA it sends GRS again when T22 runs out, and GRA stops that
    ground: MUST Q.764 2.9.3.2
    q784: 5.2.11
    steps:
      - {do: reset, cics: [$cic, $cic+2]}
      - {use: repeats-until-answered, with: {request: GRS, answer: GRA, short: $t22}}
      - use: takes-a-call

  - name: 5.2/t23
    title: Once T23 has run out it repeats GRS at that pace
    ground: MUST Q.764 2.9.3.2
    q784: 5.2.11
    steps:
      - {do: reset, cics: [$cic, $cic+2]}
      - {use: repeats-slowly, with: {request: GRS, answer: GRA, short: $t22, long: $t23}}
      - use: takes-a-call
