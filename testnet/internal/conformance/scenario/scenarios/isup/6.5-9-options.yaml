# Segments, bearers, congestion and the availability of the user part, at an exchange where calls start and end.
# Parameters with no field: 08 and 29 with 04 announce a segment, 2c is a notification, 27 the congestion level,
# 3e the medium to fall back to, 30 the preferred bearer, and 35 the medium used.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no, variant: itu}

sequences:
  # The device's subscriber answers, unless the device or the subscriber does not have the bearer.
  answers-if-it-can:
    - allow: CPG
    - either:
        - [{expect: ACM}, {expect: ANM}]
        - [{expect: CON}]
        - [{expect: REL, cause: [57, 58, 63, 65, 79, 88], reply: RLC}, {skip: the device or its subscriber does not have the bearer}]
  # The device first has time to put its circuits in order, and may then ask at once or after T4.
  user-part-is-lost:
    - wait: 1s
    - {send: DUPU, affected_pc: $other_pc, user_part: 5, unavailable_cause: 2}
    - wait: $t4
  # Two circuits, $cic and $cic+1.
  multirate-call:
    - use: answer-queries
    - {send: IAM, cic: $cic, np: {dn: $local, rn: $local_rn}, medium: 7, user_service: "8891"}

cases:
  - name: 6.5/segments-received
    title: It waits for an IAM's second segment, and then takes the call
    ground: MUST Q.764 2.1.12
    q784: 6.5.2
    needs: segmentation
    steps:
      - use: answer-queries
      - {send: IAM, cic: $cic, np: {dn: $local, rn: $local_rn}, parameter: "08:04"}
      - {use: peer-unblocks, with: {circuit: $cic+3}} # so that a device that is only slow has read the IAM
      - silence: 500ms
      - {send: SGM, cic: $cic, parameter: "2c:fb"}
      - use: device-answers
      - use: call-stands

  - name: 6.5/t34
    title: With no second segment the call goes on when T34 runs out, and a late one is discarded
    ground: MUST Q.764 2.1.12
    q784: 6.5.3
    needs: segmentation
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "08:04"}
      - allow: CPG
      - either:
          - [{expect: ACM, after: $t34}, {expect: ANM}]
          - [{expect: CON, after: $t34}]
      - {send: SGM, parameter: "2c:fb"}
      - use: call-stands

  - name: 6.5/stray-segment-forward
    title: A segment that the IAM did not announce is discarded
    ground: MUST Q.764 2.9.5.1
    q784: 6.5.4
    needs: segmentation
    steps: [{use: in}, {send: SGM, parameter: "2c:fb"}, {use: call-stands}]

  - name: 6.5/stray-segment-backward
    title: A segment that the ACM did not announce is discarded
    ground: MUST Q.764 2.9.5.1
    q784: 6.5.5
    needs: segmentation
    steps: [{use: out}, {send: ACM}, {send: SGM, parameter: "2c:fb"}, {send: ANM}, {use: own-call-stands}]

  - name: 6.6/falls-back
    title: If a call falls back at its subscriber, it names the medium that the IAM allowed
    ground: MUST Q.764 2.5.2
    q784: 6.6.3
    needs: fallback
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, medium: 6, user_service: "8090a3", parameter: ["3e:00", "30:9190a5"]}
      - {allow: [ACM, CPG], medium_used: absent}
      - either:
          - [{expect: [ANM, CON], medium_used: 0}]
          - [{expect: [ACM, CPG], medium_used: 0}, {expect: ANM}]
          - [{expect: [ANM, CON], medium_used: absent}, {skip: the call did not fall back}]
          - [{expect: REL, reply: RLC}, {skip: the device has no fallback}]
      - use: call-stands

  - name: 7.1/incoming-unrestricted
    title: It takes an unrestricted digital call
    ground: MUST Q.764 2.1.1
    q784: 7.1.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, medium: 2, user_service: "8890"}
      - use: answers-if-it-can
      - use: call-stands

  - name: 7.2/incoming-audio
    title: It takes a 3.1 kHz audio call
    ground: MUST Q.764 2.1.1
    q784: 7.2.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, medium: 3, user_service: "9090a3"}
      - use: device-answers
      - use: call-stands

  - name: 7.3/no-multirate
    title: If it has no calls on several circuits, it releases one and leaves both circuits free
    ground: MUST Q.764 2.2
    q784: 7.3.6
    steps:
      - use: multirate-call
      - either:
          - [{expect: REL, cause: {is: [57, 58, 63, 65, 79, 88], ground: SHOULD Q.850 2.2.7}, reply: RLC}]
          - [{expect: [ACM, CON]}, {skip: the device takes calls on several circuits}]
      - {use: takes-call-on, each: {circuit: [$cic, $cic+1]}}

  - name: 7.3/incoming
    title: A call on two circuits holds both, and its release frees both
    ground: &untried choice the case has met no device with such calls (Q.764 2.1.1, 2.9.1.4)
    q784: 7.3.2
    needs: multirate
    steps:
      - block_all_but: [$cic, $cic+1]
      - use: multirate-call
      - use: answers-if-it-can
      - use: cannot-call
      - use: clear
      - {use: calls-only-on, with: {circuits: [$cic, $cic+1]}}

  - name: 7.3/one-circuit-busy
    title: A call on two circuits is not taken while the second has a call
    ground: *untried
    q784: 7.3.3
    needs: multirate
    steps:
      - use: multirate-call
      - use: answers-if-it-can
      - use: clear
      - {use: in-on, with: {circuit: $cic+1}}
      - {allow: [REL, RSC], cic: $cic, reply: RLC}
      - use: multirate-call
      - silence: 500ms

  - name: 7.3/dual-seizure-narrower
    title: Its call on one circuit gives way to a call on two, even where it controls the circuit
    ground: *untried
    q784: 7.3.5
    needs: multirate
    steps:
      - use: multirate-call
      - use: answers-if-it-can
      - use: clear
      - block_all_but: $device_cic
      - use: out
      - {use: peer-unblocks, each: {circuit: [$peer_cic, $cic+3]}}
      - use: multirate-call
      - use: device-answers
      - use: clear
      - use: repeats-attempt

  - name: 8.1/congestion-level
    title: A congestion level in a REL holds its next call back, and calls go again later
    ground: choice how much traffic is held back is the maker's to say (Q.764 2.11)
    q784: 8.1.1
    needs: congestion-control
    steps:
      - use: out
      - {send: REL, cause: 42, parameter: "27:02"}
      - {expect: RLC, ground: MUST Q.764 2.3}
      - use: cannot-call
      - wait: $tacc
      - {use: out, ground: MUST Q.764 2.11}
      - use: answer-and-clear

  - name: 8.2/upt-received
    title: UPT is answered with UPA
    ground: MUST Q.764 2.13
    q784: 8.2.1
    steps: [{send: UPT}, {expect: UPA}, {use: takes-a-call}]

  - name: 8.2/upt-sent
    title: Told that the peer's ISUP is unavailable, it asks with UPT, and stops asking after the UPA
    ground: MUST Q.764 2.13
    q784: 8.2.2
    <<: &told-by-gateway {role: asp, needs: UPT}
    steps:
      - use: user-part-is-lost
      - {expect: UPT, at: other, reply: UPA}
      - {expect: UPT, at: other, optional: yes, within: 100ms, reply: UPA}
      - silence: $t4
      - silence: 500ms

  - name: 8.2/t4
    title: With no UPA it sends UPT again when T4 runs out
    ground: MUST Q.764 2.13
    q784: 8.2.3
    <<: *told-by-gateway
    steps:
      - use: user-part-is-lost
      - {expect: UPT, at: other}
      - {expect: UPT, at: other, after: $t4, reply: UPA}

  - name: 9.1/own-echo-control
    title: A call in which it has included an echo control device goes on when the peer includes one too
    ground: MUST Q.764 2.7.3
    q784: 9.1.1
    needs: speech-path
    steps:
      - use: answer-queries
      - {do: call, number: $remote}
      - either:
          - [{expect: IAM, echo_device: 1}]
          - [{expect: IAM}, {skip: the device includes no echo control device on this route}]
      - {send: raw-isup, hex: 06 16 34 00}
      - send: ANM
      - use: own-call-stands
