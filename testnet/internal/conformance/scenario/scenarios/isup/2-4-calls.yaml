# Calls: set-up, release, and set-up that fails.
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
  hangs-up:
    - do: hang-up
    - {expect: REL, cause: [16, 31], reply: RLC}

cases:
  - name: 2/incoming
    title: A call to its subscriber is answered
    ground: MUST Q.764 2.1
    q784: 2.2.1
    steps: [{use: in}, {use: clear}]

  - name: 2/incoming-acm-first
    title: It answers with ACM and then ANM, or with CON, and never with ANM alone
    ground: MUST Q.764 2.1
    q784: [2.3.1, 2.3.3]
    when: {variant: itu}
    steps:
      - use: answer-queries
      - allow: CPG
      - {send: IAM, np: {dn: $local, rn: $local_rn}}
      - either:
          - [{expect: ACM}, {expect: ANM}]
          - [{expect: CON}]
      - use: clear

  - name: 2/incoming-on-either-circuit
    title: It takes calls on circuits that it controls, and on those that it does not
    ground: MUST Q.764 2.1
    steps:
      - use: answer-queries
      - {send: IAM, cic: $device_cic, np: {dn: $local, rn: $local_rn}}
      - use: device-answers
      - use: clear
      - {send: IAM, cic: $peer_cic, np: {dn: $local, rn: $local_rn}}
      - use: device-answers
      - use: clear

  - name: 2/incoming-overlap
    title: It waits for the rest of a number, which comes in a SAM
    ground: MUST Q.764 2.1.2
    q784: 2.2.2
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local_start}}
      - silence: 300ms
      - {send: SAM, subsequent: $local_end}
      - use: device-answers
      - use: clear

  - name: 2/incoming-continuity
    title: After a continuity check on a previous circuit, it answers only once the COT has come
    ground: MUST Q.764 2.1.8
    q784: 6.1.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: 2}
      - silence: 300ms
      - {send: COT, continuity: 1}
      - use: device-answers
      - use: clear

  - name: 2/incoming-no-calling-number
    title: It takes a call with no calling number, perhaps after asking for it
    ground: MUST Q.764 2.1.6
    when: {request_calling: no}
    steps:
      - use: answer-queries
      - {allow: INR, reply: {send: INF, calling_response: 1}}
      - {send: IAM, np: {dn: $local, rn: $local_rn}, calling: absent}
      - use: device-answers
      - use: clear

  - name: 2/incoming-asks-for-calling-number
    title: If it is set to, it asks for a missing calling number with INR
    ground: MUST Q.764 2.1.6
    when: {request_calling: yes}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, calling: absent}
      - {expect: INR, calling_requested: 1}
      - {send: INF, calling_response: 3, calling: $caller}
      - use: device-answers
      - use: clear

  - name: 2/outgoing
    title: Its IAM has the dialled number, and the call is answered with ACM and ANM
    ground: profile
    q784: [2.2.1, 2.3.1]
    when: {mark_queried: yes}
    steps:
      - use: answer-queries
      - {do: call, number: $remote}
      - either:
          - [{expect: IAM, np: {dn: $remote}}]
          - [{expect: IAM, np: {dn: $remote, queried: yes}}]
      - use: answer
      - silence: 300ms
      - use: clear

  - name: 2/outgoing-progress
    title: It takes CPG between ACM and ANM
    ground: MUST Q.764 2.1
    q784: [2.3.1, 2.3.2]
    steps:
      - use: out
      - {send: ACM, called_status: 0}
      - {send: CPG, event: 1}
      - send: ANM
      - silence: 300ms
      - use: clear

  - name: 2/outgoing-connect
    title: It takes CON as the answer
    ground: MUST Q.764 2.1
    q784: 2.3.3
    when: {variant: itu}
    steps:
      - use: out
      - send: CON
      - silence: 300ms
      - use: clear

  - name: 2/outgoing-information-request
    title: It answers INR with INF
    ground: MUST Q.764 2.1.6
    steps:
      - use: out
      - {send: INR, calling_requested: 1}
      - {expect: INF, calling_response: [1, 3]}
      - use: answer-and-clear

  - name: 3/caller-clears-before-acm
    title: Its caller hangs up before any backward message
    ground: MUST Q.764 2.3
    q784: 3.1
    steps: [{use: out}, {use: hangs-up}]

  - name: 3/caller-clears-before-answer
    title: Its caller hangs up while the call rings
    ground: MUST Q.764 2.3
    q784: 3.2
    steps: [{use: out}, {send: ACM}, {use: hangs-up}]

  - name: 3/caller-clears-after-answer
    title: Its caller hangs up after the answer
    ground: MUST Q.764 2.3
    q784: 3.3
    steps: [{use: out}, {use: answer}, {use: hangs-up}]

  - name: 3/called-clears
    title: The called party hangs up after the answer
    ground: MUST Q.764 2.3
    q784: 3.4
    steps: [{use: out}, {use: answer-and-clear}]

  - name: 3/circuit-is-free-again
    title: A circuit takes a new call once it has been released
    ground: MUST Q.764 2.3
    q784: 3.3
    steps: [{use: in}, {use: clear}, {use: call-in}, {use: clear}]

  - name: 3/suspend-and-resume
    title: A call outlives the network's SUS and RES
    ground: MUST Q.764 2.4
    q784: 3.5
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - {send: RES, network_initiated: 1}
      - silence: 300ms
      - use: clear

  - name: 3/releases-cross
    title: When both ends release at once, it answers the peer's REL with RLC
    ground: MUST Q.764 2.3
    q784: 3.8
    steps:
      - use: out
      - use: answer
      - do: hang-up
      - expect: REL
      - send: REL
      - expect: RLC
      - send: RLC

  - name: 4/unallocated-number
    title: A call to a number of its range that nobody holds is released
    ground: profile
    q784: 4.1
    when: {mark_queried: yes}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - {expect: REL, cause: $unallocated_cause, reply: RLC}

  - name: 4/busy
    title: A call to a busy subscriber is released with cause 17
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $busy, rn: $busy_rn}}
      - {expect: REL, cause: 17, reply: RLC}

  - name: 4/released-before-acm
    title: A call that the peer releases as busy is not tried again
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: out
      - {send: REL, cause: 17}
      - expect: RLC
      - silence: 300ms

  - name: 4/released-after-acm
    title: A call that the peer releases while it rings is not tried again
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: out
      - send: ACM
      - {send: REL, cause: 21}
      - expect: RLC
      - silence: 300ms
