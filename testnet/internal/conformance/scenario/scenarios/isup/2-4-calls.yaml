# Calls: set-up, release, and set-up that fails.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  rings-with:
    - use: out
    - {send: ACM, called_status: $status, isdn_access: $access}
    - send: ANM
    - use: own-call-stands
  progresses:
    - {send: CPG, event: $event}
  is-refused-before-acm:
    - {do: call, number: $remote}
    - {expect: IAM, reply: {send: REL, cause: $cause}}
    - expect: RLC
    - silence: 300ms
  rings:
    - use: answer-queries
    - allow: CPG
    - {send: IAM, np: {dn: $no_answer, rn: $no_answer_rn}}
    - expect: ACM
    - silence: 300ms

cases:
  - name: 2/incoming
    title: A call to its subscriber is answered
    ground: MUST Q.764 2.1
    q784: 2.2.1
    steps: [{use: in}, {use: call-stands}]

  - name: 2/incoming-acm-first
    title: It answers with ACM and then ANM, or with CON, and never with ANM alone
    ground: MUST Q.764 2.1.4
    q784: 2.3.1
    when: {variant: itu}
    steps:
      - use: answer-queries
      - allow: CPG
      - {send: IAM, np: {dn: $local, rn: $local_rn}}
      - either:
          - [{expect: ACM, called_status: [0, 1], charge: {max: 2}, called_category: {max: 2}}, {expect: ANM}]
          - [{expect: CON}]
      - use: clear

  - name: 2/incoming-alerting
    title: A subscriber who is rung gives ACM, perhaps with a CPG, and no answer
    ground: MUST Q.764 2.1.4
    q784: 2.3.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $no_answer, rn: $no_answer_rn}}
      - allow: CPG
      - either:
          - [{expect: ACM, called_status: 1}]
          - [{expect: ACM, called_status: 0}, {expect: CPG, optional: yes, event: {max: 3}}]
      - silence: 500ms
      - use: clear

  - name: 2/incoming-progress
    title: For a subscriber who must first be found, ACM is followed by CPG and then ANM
    ground: profile the subscriber's state is pages
    q784: 2.3.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $pages, rn: $pages_rn}}
      - {expect: ACM, called_status: 0}
      - {expect: CPG, event: 1}
      - expect: ANM
      - use: clear

  - name: 2/incoming-connect
    title: A subscriber who answers with no ringing gives CON, or under ANSI an ANM
    ground: profile the subscriber's state is connects
    q784: 2.3.3
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $connects, rn: $connects_rn}}
      - either:
          - [{expect: CON, when: {variant: itu}}]
          - [{expect: ANM, when: {variant: ansi}}]
          - [{expect: ACM}, {expect: ANM}]
      - use: call-stands

  - name: 2/incoming-on-either-circuit
    title: It takes two calls at once, on a circuit that it controls and on one that it does not
    ground: MUST Q.764 2.1
    q784: [2.1.1, 2.1.2]
    steps:
      - use: answer-queries
      - {use: in-on, with: {circuit: $device_cic}}
      - {use: takes-call-on, with: {circuit: $peer_cic}}
      - {send: REL, cic: $device_cic}
      - expect: RLC

  - name: 2/incoming-with-end-of-pulsing
    title: An end-of-pulsing digit ends a number, and one that is then too short is released with cause 28
    ground: MUST Q.764 2.2.5
    q784: 2.2.2
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local_start}}
      - {send: SAM, subsequent: F}
      - {expect: REL, cause: {is: 28, ground: MUST Q.764 2.2.5}, reply: RLC}
      - {send: IAM, np: {dn: $local_start}}
      - {send: SAM, subsequent: "${local_end}F"}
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
      - use: call-stands

  - name: 2/incoming-by-satellite
    title: It takes a call that has come over satellites, with an echo control device
    ground: MUST Q.764 2.1.1
    q784: [2.3.4, 9.1.2]
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, satellites: 2, echo_device: 1}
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
    ground: profile the node's request_calling
    when: {request_calling: yes}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, calling: absent}
      - {expect: INR, calling_requested: 1}
      - silence: 300ms
      - {send: INF, calling_response: 3, calling: $caller}
      - use: device-answers
      - use: clear

  - name: 2/incoming-call-history
    title: Its answer reports the delay that the IAM had counted
    ground: SHOULD Q.764 2.6.1
    q784: 2.4.2
    needs: propagation-delay
    when: {variant: itu}
    steps:
      - use: answer-queries
      - allow: [ACM, CPG]
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "31:012c"}
      - {expect: [ANM, CON], call_history: {min: 300}}
      - use: clear

  - name: 2/outgoing
    title: Its IAM has the dialled and the calling number, the category and the medium, and the call is answered
    ground: profile
    q784: 2.2.1
    steps: [{use: answer-queries}, {use: call-out-checked}, {use: answer}, {use: own-call-stands}]

  - name: 2/outgoing-indicators
    title: The IAM of its own subscriber's call has no spare or impossible value, and offers the calling number
    ground: MUST Q.763 3
    q784: 2.2.1
    steps:
      - use: answer-queries
      - {do: call, number: $remote}
      - expect: IAM
        satellites: {max: 1}
        continuity_check: {max: 2}
        isup_preference: {max: 2}
        international: {is: 0, ground: profile the lab's numbers are national}
        calling_noa: {is: [3, 4], ground: profile the lab's caller}
        presentation: {is: 0, ground: choice the lab's caller does not withhold the number}
        screening: {is: [1, 3], ground: SHOULD Q.731.3}
      - use: answer-and-clear

  - name: 2/outgoing-on-own-circuit
    title: It calls on a circuit that it controls
    ground: MUST Q.764 2.1.1
    q784: 2.1.1
    steps: [{use: out-on, with: {circuit: $device_cic}}, {use: answer}, {use: own-call-stands}]

  - name: 2/outgoing-on-peers-circuit
    title: It calls on a circuit that the peer controls
    ground: MUST Q.764 2.1.1
    q784: 2.1.2
    steps: [{use: out-on, with: {circuit: $peer_cic}}, {use: answer}, {use: own-call-stands}]

  - name: 2/outgoing-avoids-busy-circuit
    title: It does not call on a circuit that has a call
    ground: MUST Q.764 2.1.1
    steps:
      - use: one-circuit
      - {use: in-on, with: {circuit: $cic}}
      - use: cannot-call
      - use: clear
      - {use: calls-on, with: {circuit: $cic}}

  - name: 2/outgoing-acm-indicators
    title: It takes an ACM that says "subscriber free" or nothing, from an ISDN access or another
    ground: MUST Q.764 2.1.4
    q784: 2.3.1
    steps:
      - {use: rings-with, each: {status: [0, 1]}, with: {access: 0}}
      - {use: rings-with, each: {status: [0, 1]}, with: {access: 1}}

  - name: 2/outgoing-progress
    title: It takes CPG between ACM and ANM, for alerting, progress and in-band information
    ground: MUST Q.764 2.1.5
    q784: 2.3.2
    steps:
      - use: out
      - {send: ACM, called_status: 0}
      - {use: progresses, each: {event: [2, 3, 1]}}
      - send: ANM
      - use: own-call-stands

  - name: 2/outgoing-connect
    title: It takes CON as the answer, or under ANSI an ANM with no ACM
    ground: MUST Q.764 2.1.4
    q784: 2.3.3
    steps:
      - use: out
      - {send: CON, when: {variant: itu}}
      - {send: ANM, when: {variant: ansi}}
      - {send: SUS, network_initiated: 1}
      - {send: RES, network_initiated: 1}
      - use: own-call-stands

  - name: 2/outgoing-information-request
    title: It answers INR with INF, which has its caller's number if it has any
    ground: MUST Q.764 2.1.6
    steps:
      - use: out
      - {send: INR, calling_requested: 1}
      - either:
          - [{expect: INF, calling_response: 3, calling: {is: $device_caller, ground: profile the lab's caller}}]
          - [{expect: INF, calling_response: 1}]
      - use: answer
      - use: own-call-stands

  - name: 2/ansi-priorities
    title: Its messages have ANSI's priorities
    ground: profile its priorities
    when: {variant: ansi, priorities: yes}
    steps:
      - use: answer-queries
      - {allow: [ACM, CPG], priority: 1}
      - {send: IAM, np: {dn: $local, rn: $local_rn}}
      - {expect: ANM, priority: 2}
      - send: REL
      - {expect: RLC, priority: 2}
      - send: BLO
      - {expect: BLA, priority: 0}
      - {do: call, number: $remote}
      - {expect: IAM, priority: [0, 1]}
      - use: answer
      - do: hang-up
      - {expect: REL, priority: 1, reply: RLC}

  - name: 3/caller-clears-before-acm
    title: Its caller hangs up before any backward message, and the circuit is free
    ground: MUST Q.764 2.3.1
    q784: 3.1
    steps: [{use: out-on, with: {circuit: $cic}}, {use: hangs-up}, {use: works-both-ways, with: {circuit: $cic}}]

  - name: 3/caller-clears-before-answer
    title: Its caller hangs up while the call rings, and the circuit is free
    ground: MUST Q.764 2.3.1
    q784: 3.2
    steps: [{use: out-on, with: {circuit: $cic}}, {send: ACM}, {use: hangs-up}, {use: works-both-ways, with: {circuit: $cic}}]

  - name: 3/peer-clears-before-answer
    title: The peer's caller hangs up while the call rings, and the circuit is free
    ground: MUST Q.764 2.3.1
    q784: 3.2
    steps: [{use: rings}, {use: clear}, {use: takes-a-call}]

  - name: 3/caller-clears-after-answer
    title: Its caller hangs up after the answer, and the circuit is free
    ground: MUST Q.764 2.3.1
    q784: 3.3
    steps: [{use: out-on, with: {circuit: $cic}}, {use: answer}, {use: hangs-up}, {use: works-both-ways, with: {circuit: $cic}}]

  - name: 3/circuit-is-free-again
    title: The peer's caller hangs up after the answer, and the circuit takes the next call
    ground: MUST Q.764 2.3.1
    q784: 3.3
    steps: [{use: answer-queries}, {use: takes-call-on, each: {circuit: [$cic, $cic]}}]

  - name: 3/calls-after-incoming-call
    title: It calls on a circuit whose incoming call is over
    ground: MUST Q.764 2.3.1
    q784: 3.3
    steps: [{use: one-circuit}, {use: takes-call-on, with: {circuit: $cic}}, {use: calls-on, with: {circuit: $cic}}]

  - name: 3/circuit-waits-for-rlc
    title: It does not use a circuit that it has released until the RLC has come
    ground: MUST Q.764 2.3.1
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - do: hang-up
      - expect: REL
      - allow: REL
      - use: cannot-call
      - send: RLC
      - {use: calls-on, with: {circuit: $cic}}

  - name: 3/called-clears
    title: The called party hangs up after the answer, and the circuit is free
    ground: MUST Q.764 2.3.2
    q784: 3.4
    steps: [{use: out-on, with: {circuit: $cic}}, {use: answer-and-clear}, {use: works-both-ways, with: {circuit: $cic}}]

  - name: 3/suspend-and-resume
    title: A call outlives the network's SUS and RES
    ground: MUST Q.764 2.4
    q784: 3.5
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - silence: 300ms
      - {send: RES, network_initiated: 1}
      - use: own-call-stands

  - name: 3/caller-suspends
    title: Its caller suspends and resumes, with SUS and RES that say "by the subscriber"
    ground: MUST Q.733.4
    q784: 3.6
    when: {variant: itu}
    steps:
      - use: out
      - use: answer
      - silence: 300ms
      - do: suspend
      - {expect: SUS, network_initiated: 0}
      - do: resume
      - {expect: RES, network_initiated: 0}
      - use: own-call-stands

  - name: 3/peers-caller-suspends
    title: A call outlives the SUS and RES of the peer's caller
    ground: MUST Q.733.4
    q784: 3.6
    when: {variant: itu}
    steps: [{use: in}, {send: SUS, network_initiated: 0}, {silence: 300ms}, {send: RES, network_initiated: 0}, {use: call-stands}]

  - name: 3/called-suspends
    title: A call outlives the called user's SUS and RES
    ground: MUST Q.733.4
    q784: 3.7
    when: {variant: itu}
    steps:
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 0}
      - silence: 300ms
      - {send: RES, network_initiated: 0}
      - use: own-call-stands

  - name: 3/clears-while-suspended
    title: Either end can release a suspended call
    ground: MUST Q.764 2.4
    q784: 3.5
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - {send: SUS, network_initiated: 1}
      - use: hangs-up
      - use: out
      - use: answer
      - {send: SUS, network_initiated: 1}
      - use: clear
      - {use: calls-on, with: {circuit: $cic}}

  - name: 3/releases-cross
    title: When both ends release at once it answers the peer's REL, and the circuit is free
    ground: MUST Q.764 2.3.1
    q784: 3.8
    steps:
      - {use: out-on, with: {circuit: $cic}}
      - use: answer
      - do: hang-up
      - expect: REL
      - use: clear
      - send: RLC
      - {use: works-both-ways, with: {circuit: $cic}}

  - name: 4/unallocated-number
    title: A call to a number of its range that nobody holds is released, and the circuit is free
    ground: profile
    q784: 4.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - {expect: REL, cause: $unallocated_cause, reply: RLC, when: {mark_queried: yes}}
      - {expect: REL, cause: [$unallocated_cause, $ported_cause], reply: RLC, when: {mark_queried: no}}
      - use: takes-a-call

  - name: 4/busy
    title: A call to a busy subscriber is released with cause 17, and the circuit is free
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $busy, rn: $busy_rn}}
      - {expect: REL, cause: 17, reply: RLC}
      - use: takes-a-call

  - name: 4/released-before-acm
    title: A call that the peer releases as busy, rejected or incomplete is not tried again, and the circuit is free
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: answer-queries
      - block_all_but: [$cic, $cic+1]
      - {use: is-refused-before-acm, each: {cause: [17, 21, 28]}}
      - {use: calls-only-on, with: {circuits: [$cic, $cic+1]}}

  - name: 4/released-after-acm
    title: A call that the peer releases while it rings is not tried again, and the circuit is free
    ground: MUST Q.764 2.2
    q784: 4.1
    steps:
      - use: answer-queries
      - block_all_but: [$cic, $cic+1]
      - use: out
      - send: ACM
      - {send: REL, cause: 21}
      - expect: RLC
      - silence: 300ms
      - {use: calls-only-on, with: {circuits: [$cic, $cic+1]}}
