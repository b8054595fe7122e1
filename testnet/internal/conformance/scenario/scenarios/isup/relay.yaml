# Calls that the device relays from origin to recipient. They show its outgoing side of what no subscriber can be made to do.
# Parameters with no field: 31 counts delay and 2d reports it; for the others see 6.5-9-options.yaml.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: relay
when: {routes_back: no, requery: no}

sequences:
  # An IAM and a segment that are together too long for one message.
  long-call:
    - send: IAM
      np: {dn: $ported, rn: $rn}
      parameter: ["08:04", "03:7d7e000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000"]
    - send: SGM
      parameter: "20:0455555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555555"
  # The branch for a device that does not relay the call.
  refused: &refused
    - {expect: REL, reply: RLC}
    - skip: the device does not relay this call
  passes-message:
    - use: relayed
    - use: relayed-is-answered
    - {send: raw-isup, hex: $octets}
    - {expect: "0x7e", at: recipient, undecoded: $contents}
    - {send: raw-isup, from: recipient, hex: $octets}
    - {expect: "0x7e", undecoded: $contents}
    - use: relayed-clears
  passes-parameter:
    - use: answer-queries
    - {send: IAM, np: {dn: $ported, rn: $rn}, parameter: "fa:01", compatibility: $instruction}
    - either: [[{expect: IAM, at: recipient, parameter: "fa:01", compatibility: $instruction}], *refused]
    - {send: ACM, from: recipient, parameter: "fa:02", compatibility: $instruction}
    - {expect: ACM, parameter: "fa:02", compatibility: $instruction}
    - use: relayed-clears
  passes-event:
    - {send: CPG, from: recipient, event: $event}
    - {expect: CPG, event: $event}
  passes-back:
    - {send: $message, from: recipient, network_initiated: $by}
    - {expect: $message, network_initiated: $by}
  passes-on:
    - {send: $message, network_initiated: 0}
    - {expect: $message, at: recipient, network_initiated: 0}
  passes-cause:
    - use: relayed
    - {send: REL, from: recipient, cause: $cause}
    - {expect: RLC, at: recipient}
    - {expect: REL, cause: $cause, reply: RLC}
  with-bearer:
    - use: answer-queries
    - {send: IAM, np: {dn: $ported, rn: $rn}, medium: $bearer, user_service: $service}
    - either: [[{expect: IAM, at: recipient, medium: $bearer, user_service: $service}], *refused]
  allows-fallback:
    - use: answer-queries
    - {send: IAM, np: {dn: $ported, rn: $rn}, medium: 6, user_service: "8090a3", parameter: ["3e:00", "30:9190a5"]}
    - either:
        - [{expect: IAM, at: recipient, medium: 6, user_service: "8090a3", parameter: "3e:00"}]
        - [{expect: IAM, at: recipient, medium: 0}, {skip: the device falls back on this route}]
        - *refused

cases:
  - name: 1.7/relay-message-pass-on
    title: An unknown message marked "pass on" is passed on, each way
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.3
    <<: &of-1992 {needs: compatibility, when: {variant: itu}}
    steps: {use: passes-message, with: {octets: 7e 01 38 01 91 00, contents: "0138019100"}}

  - name: 1.7/relay-message-transit
    title: An unknown message for transit interpretation is passed on, though it is marked "release"
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.6
    needs: compatibility
    role: transit
    when: {variant: itu}
    steps: {use: passes-message, with: {octets: 7e 01 38 01 82 00, contents: "0138018200"}}

  - name: 1.7/relay-parameter-pass-on
    title: An unknown parameter marked "pass on" is passed on with its instructions, each way
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.4
    <<: *of-1992
    steps: {use: passes-parameter, with: {instruction: "fa:c1"}}

  - name: 1.7/relay-parameter-transit
    title: An unknown parameter for transit interpretation is passed on, though it is marked "release"
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.8
    needs: compatibility
    role: transit
    when: {variant: itu}
    steps: {use: passes-parameter, with: {instruction: "fa:82"}}

  - name: 1.7/relay-parameter-discard
    title: An unknown parameter marked "discard" is not passed on
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.3
    <<: *of-1992
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, parameter: "fa:01", compatibility: "fa:d1"}
      - either: [[{expect: IAM, at: recipient, parameter: {not: "fa:01"}}], *refused]
      - use: relayed-completes

  - name: 2/relay-call
    title: A relayed call keeps its numbers, its category and the withholding of its caller's number
    ground: MUST Q.764 2.1.1.2
    q784: 2.2.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, category: 15, presentation: 1}
      - either: [[{expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}, calling: $caller, category: 15, presentation: 1}], *refused]
      - use: relayed-completes

  - name: 2/relay-progress
    title: The ACM's status and each CPG's event go back
    ground: MUST Q.764 2.1.5
    q784: [2.3.1, 2.3.2]
    steps:
      - use: relayed
      - {send: ACM, from: recipient, called_status: 0}
      - {expect: ACM, called_status: 0}
      - {use: passes-event, each: {event: [2, 3, 1]}}
      - {send: ANM, from: recipient}
      - expect: ANM
      - use: relayed-clears

  - name: 2/relay-connect
    title: An answer with no ringing goes back
    ground: MUST Q.764 2.1.4
    q784: 2.3.3
    steps:
      - use: relayed
      - {send: CON, from: recipient, when: {variant: itu}}
      - {send: ANM, from: recipient, when: {variant: ansi}}
      - either:
          - [{expect: CON, when: {variant: itu}}]
          - [{expect: ANM, when: {variant: ansi}}]
          - [{expect: ACM}, {expect: ANM}]
      - use: relayed-clears

  - name: 2/relay-satellite
    title: A relayed call keeps its count of satellites, or adds one
    ground: MUST Q.764 2.1.1.2
    q784: 2.3.4
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, satellites: 1}
      - either: [[{expect: IAM, at: recipient, satellites: [1, 2]}], *refused]
      - use: relayed-completes

  - name: 2.4/relay-delay
    title: The delay counter goes on no lower than it came, and the call history goes back unchanged
    ground: SHOULD Q.764 2.6.1
    q784: [2.4.1, 2.4.2]
    <<: &delay {needs: propagation-delay, when: {variant: itu}}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, parameter: "31:012c"}
      - either: [[{expect: IAM, at: recipient, propagation_delay: {min: 300}}], *refused]
      - use: relayed-rings
      - {send: ANM, from: recipient, parameter: "2d:0258"}
      - {expect: ANM, call_history: 600}
      - use: relayed-clears

  - name: 2.4/relay-no-counter
    title: A call with no delay counter goes on, and the call history still goes back
    ground: SHOULD Q.764 2.6.1
    q784: 2.4.3
    <<: *delay
    steps:
      - use: relayed
      - use: relayed-rings
      - {send: ANM, from: recipient, parameter: "2d:0258"}
      - {expect: ANM, call_history: 600}
      - use: relayed-clears

  - name: 3/relay-caller-clears-early
    title: The caller's release goes on before the ACM, and while the call rings
    ground: MUST Q.764 2.3.1
    q784: [3.1, 3.2]
    steps: [{use: relayed}, {use: relayed-clears}, {use: relayed}, {use: relayed-rings}, {use: relayed-clears}]

  - name: 3/relay-called-clears
    title: The called party's release goes back, and the circuit is free
    ground: MUST Q.764 2.3.2
    q784: 3.4
    steps:
      - use: relayed
      - use: relayed-is-answered
      - {use: clear, at: recipient}
      - {expect: REL, cause: 16, reply: RLC}
      - use: relayed
      - use: relayed-completes

  - name: 3/relay-network-suspends
    title: The network's SUS and RES go back
    ground: MUST Q.764 2.4
    q784: 3.5
    steps:
      - use: relayed
      - use: relayed-is-answered
      - {use: passes-back, each: {message: [SUS, RES]}, with: {by: 1}}
      - use: relayed-clears

  - name: 3/relay-users-suspend
    title: Either user's SUS and RES reach the other
    ground: MUST Q.733.4
    q784: [3.6, 3.7]
    when: {variant: itu}
    steps:
      - use: relayed
      - use: relayed-is-answered
      - {use: passes-on, each: {message: [SUS, RES]}}
      - {use: passes-back, each: {message: [SUS, RES]}, with: {by: 0}}
      - use: relayed-clears

  - name: 4/relay-causes
    title: The cause of a refusal goes back unchanged
    ground: MUST Q.764 2.2.2
    q784: 4.1
    steps: {use: passes-cause, each: {cause: [17, 21, 28]}}

  - name: 5.3/relay-reset-outgoing
    title: RSC on a relayed call's outgoing circuit releases the incoming one
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.1
    steps:
      - use: relayed
      - use: relayed-is-answered
      - {send: RSC, from: recipient}
      - {expect: RLC, at: recipient}
      - {expect: REL, reply: RLC}

  - name: 5.3/relay-reset-incoming
    title: RSC on a relayed call's incoming circuit releases the outgoing one
    ground: MUST Q.764 2.9.3.1
    q784: 5.3.2
    steps:
      - use: relayed
      - use: relayed-is-answered
      - send: RSC
      - expect: RLC
      - {expect: REL, at: recipient, reply: RLC}

  - name: 6.1/relay-check
    title: It holds a call until its COT has come, or else announces the check and passes the COT on
    ground: MUST Q.764 2.1.8
    q784: 6.1.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, continuity_check: 1}
      - either:
          - - {expect: IAM, at: recipient, continuity_check: [1, 2]}
            - silence: 300ms
            - {send: COT, continuity: 1}
            - {expect: COT, at: recipient, continuity: 1}
          - *refused
          - [{silence: 1s}, {send: COT, continuity: 1}, {use: is-relayed}]
      - use: relayed-completes

  - name: 6.5/relay-long-message
    title: A call that is too long for one message goes on in two segments
    ground: MUST Q.764 2.1.12
    q784: [6.5.1, 6.5.2]
    needs: segmentation
    when: {variant: itu}
    steps:
      - use: answer-queries
      - use: long-call
      - either:
          - [{expect: IAM, at: recipient, parameter: "08:04"}, {expect: SGM, at: recipient, parameter: present}]
          - [{expect: IAM, at: recipient}, {skip: the device drops what does not fit}]
          - *refused
      - use: relayed-completes

  - name: 6.6/relay-no-fallback
    title: A call that allows fallback goes on as such, and an answer with none goes back with none
    ground: MUST Q.764 2.5.4
    q784: 6.6.1
    <<: &fallback {needs: fallback, when: {variant: itu}}
    steps:
      - use: allows-fallback
      - {send: ACM, from: recipient}
      - {expect: ACM, medium_used: absent}
      - {send: ANM, from: recipient}
      - {expect: ANM, medium_used: absent}
      - use: relayed-clears

  - name: 6.6/relay-fallback
    title: The news of a fallback further on goes back
    ground: MUST Q.764 2.5.2
    q784: 6.6.2
    <<: *fallback
    steps:
      - use: allows-fallback
      - {send: ACM, from: recipient, parameter: "35:00"}
      - {expect: ACM, medium_used: 0}
      - use: relayed-clears

  - name: 6.6/relay-fallback-unknown
    title: If the next exchange does not know fallback, the call is released or tried with the lesser medium
    ground: MUST Q.764 2.5.1
    q784: 6.6.4
    <<: *fallback
    steps:
      - use: allows-fallback
      - {send: REL, from: recipient, cause: 65}
      - {expect: RLC, at: recipient}
      - either:
          - [{expect: REL, cause: 65, reply: RLC}]
          - [{expect: IAM, at: recipient, medium: 0}, {use: relayed-completes}]

  - name: 7.1/relay-unrestricted
    title: An unrestricted digital call goes on with its medium and its bearer
    ground: MUST Q.764 2.1.1.2
    q784: 7.1.1
    when: {variant: itu}
    steps: [{use: with-bearer, with: {bearer: 2, service: "8890"}}, {use: relayed-completes}]

  - name: 7.1/relay-refused
    title: The refusal of an unrestricted digital call goes back, and the circuit is free
    ground: MUST Q.764 2.2.2
    q784: 7.1.2
    when: {variant: itu}
    steps:
      - {use: with-bearer, with: {bearer: 2, service: "8890"}}
      - {send: REL, from: recipient, cause: 88}
      - {expect: RLC, at: recipient}
      - {expect: REL, cause: 88, reply: RLC}
      - use: relayed
      - use: relayed-completes

  - name: 7.2/relay-audio
    title: A 3.1 kHz audio call goes on with its medium and its bearer
    ground: MUST Q.764 2.1.1.2
    q784: 7.2.1
    when: {variant: itu}
    steps: [{use: with-bearer, with: {bearer: 3, service: "9090a3"}}, {use: relayed-completes}]

  - name: 7.3/relay-multirate
    title: A call on two circuits goes on as such
    ground: &untried choice the case has met no device with such calls (Q.764 2.1.1, 2.9.1.4)
    q784: 7.3.1
    <<: &multirate {needs: multirate, when: {variant: itu}}
    steps: [{use: with-bearer, with: {bearer: 7, service: "8891"}}, {use: relayed-completes}]

  - name: 7.3/relay-dual-seizure-wider
    title: Its call on two circuits goes on, and a call on one of them is disregarded
    ground: *untried
    q784: 7.3.4
    <<: *multirate
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, medium: 7, user_service: "8891"}
      - either:
          - [{expect: IAM, at: recipient, medium: 7, keep: {onward: cic}}]
          - [{expect: REL, keep: {onward: cic}, reply: RLC}, {skip: the device does not relay this call}]
      - {send: IAM, from: recipient, cic: $onward, np: {dn: $caller}}
      - silence: 300ms
      - use: relayed-completes

  - name: 9.1/relay-echo-control
    title: It tells the next exchange that an echo control device is already included
    ground: MUST Q.764 2.7.3
    q784: 9.1.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $ported, rn: $rn}, echo_device: 1}
      - either: [[{expect: IAM, at: recipient, echo_device: 1}], *refused]
      - use: relayed-completes
