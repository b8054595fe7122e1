# Continuity test calls, and calls with a continuity check. portlab has no speech path, so whether a check of the
# device's own passes depends on whether its circuits are looped. A case that needs the other result is skipped.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  announces-check:
    - use: answer-queries
    - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: $check}
    - silence: 300ms
  check-fails:
    - {use: announces-check, with: {check: 1}}
    - {send: COT, continuity: 0}

cases:
  - name: 1.4/ccr-received
    title: It holds a circuit for the peer's test call, and frees it on the REL
    ground: MUST Q.764 2.1.8
    q784: 1.4.1
    steps:
      - use: one-circuit
      - {use: peer-unblocks, with: {circuit: $cic}}
      - use: peer-tests
      - use: cannot-call
      - use: clear
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.4/ccr-sent
    title: Its test call passes and is released, and the circuit is free
    ground: MUST Q.764 2.1.8
    q784: 1.4.2
    steps:
      - use: one-circuit
      - {do: check-continuity, cics: $cic}
      - {expect: CCR, cic: $cic, when: {variant: itu}}
      - {expect: CCR, cic: $cic, reply: LPA, when: {variant: ansi}}
      - either:
          - [{expect: REL, reply: RLC}]
          - [{expect: COT, continuity: 1}, {expect: REL, reply: RLC}]
          - [{expect: COT, continuity: 0}, {skip: "the check failed: loop the circuit"}]
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.4/ccr-received-fails
    title: After the peer's test call fails it waits for another, and frees the circuit when that passes
    ground: MUST Q.764 2.1.8
    q784: 1.4.3
    steps:
      - use: one-circuit
      - {use: peer-unblocks, with: {circuit: $cic}}
      - use: peer-tests
      - {send: COT, continuity: 0}
      - use: cannot-call
      - use: peer-tests
      - use: clear
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 1.4/ccr-sent-fails
    title: When its test call fails it says so with COT, and tests again
    ground: MUST Q.764 2.1.8
    q784: 1.4.4
    needs: speech-path
    steps:
      - {do: check-continuity, cics: $cic}
      - {expect: CCR, cic: $cic}
      - either:
          - [{expect: COT, continuity: 0}]
          - [{expect: [REL, COT]}, {skip: "the check passed: take the loop off the circuit"}]
      - {expect: CCR, within: 3m}

  - name: 1.4/t27
    title: With no recheck after a failed check it resets the circuit when T27 runs out
    ground: MUST Q.764 2.1.8
    q784: 1.4.5
    steps:
      - use: check-fails
      - {expect: RSC, after: $t27, reply: RLC}
      - use: takes-a-call

  - name: 1.4/t27-after-test-call
    title: T27 runs after a failed test call too
    ground: MUST Q.764 2.1.8
    q784: 1.4.5
    steps:
      - use: peer-tests
      - {send: COT, continuity: 0}
      - {expect: RSC, after: $t27, reply: RLC}
      - use: takes-a-call

  - name: 1.4/t36
    title: With no end to the peer's test call it resets the circuit when T36 runs out
    ground: MUST Q.764 Annex A
    when: {variant: itu}
    steps:
      - use: peer-tests
      - {expect: RSC, after: $t36, reply: RLC}
      - use: takes-a-call

  - name: 6.1/check-on-this-circuit
    title: With a check on the call's own circuit, it rings only once the COT has come
    ground: MUST Q.764 2.1.8
    q784: 6.1.1
    steps:
      - {use: announces-check, with: {check: 1}}
      - {send: COT, continuity: 1}
      - use: device-answers
      - use: call-stands

  - name: 6.1/own-check
    title: Its own call's check is followed by a COT, and the call goes on
    ground: MUST Q.764 2.1.8
    q784: 6.1.1
    needs: speech-path
    steps:
      - use: answer-queries
      - {do: call, number: $remote}
      - either:
          - [{expect: IAM, continuity_check: 1}]
          - [{expect: IAM}, {skip: the device does not check the circuits of its calls}]
      - either:
          - [{expect: COT, continuity: 1}]
          - [{expect: COT, continuity: 0}, {skip: "the check failed: loop the circuits"}]
      - use: answer
      - use: own-call-stands

  - name: 2/incoming-continuity
    title: With a check on a previous circuit, it rings only once the COT has come
    ground: MUST Q.764 2.1.8
    q784: 6.1.2
    steps:
      - {use: announces-check, with: {check: 2}}
      - {send: COT, continuity: 1}
      - use: device-answers
      - use: call-stands

  - name: 6.1/caller-clears-in-check
    title: A REL during the check frees the circuit, and nothing rings
    ground: MUST Q.764 2.3.1
    q784: [3.1, 6.1.3]
    steps:
      - {use: announces-check, with: {check: 1}}
      - use: clear
      - silence: 300ms
      - use: takes-a-call

  - name: 6.1/check-fails
    title: After a failed COT nothing rings, and the circuit is free again after the recheck
    ground: MUST Q.764 2.1.8
    q784: 6.1.5
    steps:
      - use: check-fails
      - silence: 500ms
      - use: peer-tests
      - silence: 300ms
      - use: clear
      - use: takes-a-call

  - name: 6.2/repeat-after-failed-check
    title: When its call's check fails, it tries another circuit and tests the first again
    ground: MUST Q.764 2.8.1
    q784: [6.1.5, 6.2.4]
    needs: speech-path
    steps:
      - use: answer-queries
      - {do: call, number: $remote}
      - either:
          - [{expect: IAM, continuity_check: 1, keep: &call {first: cic, dialled: called}}]
          - [{expect: IAM, keep: *call}, {skip: the device does not check the circuits of its calls}]
      - either:
          - [{expect: COT, continuity: 0}]
          - [{expect: COT, continuity: 1}, {skip: "the check passed: take the loop off the circuits"}]
      - {expect: IAM, cic: {not: $first}, called: $dialled}
      - allow: [IAM, COT, CCR, REL]
      - {expect: CCR, cic: $first, within: 12s}
