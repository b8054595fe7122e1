# Messages that are out of place, and messages, parameters and values that are unknown.
# No edition has the message type 7e or the parameter fa. In a raw message, 38 is the message's instructions.
version: 1
suite: isup
include: [../common.yaml, steps.yaml]
role: exchange
when: {separate_hlr: no}

sequences:
  resets-idle:
    - send: $message
    - {expect: RSC, reply: RLC}
    - use: takes-a-call
  # Before 1992 an unknown message was discarded, with or without CFN. ANSI's rule is not known to us.
  reports-message:
    - {expect: CFN, cause: 97, when: {variant: itu}}
    - {expect: CFN, cause: 97, optional: yes, when: {variant: ansi}}
  in-with-unknown-message:
    - use: in
    - {send: raw-isup, hex: $octets}
  in-with-unknown-parameter:
    - use: answer-queries
    - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01", compatibility: $instruction}

cases:
  - name: 1.5/rel-when-idle
    title: REL on an idle circuit is answered with RLC
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: [{use: clear}, {use: takes-a-call}]

  - name: 1.5/rlc-when-idle
    title: RLC on an idle circuit is discarded
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: [{send: RLC}, {silence: 500ms}, {use: takes-a-call}]

  - name: 1.5/anm-when-idle
    title: ANM on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: {use: resets-idle, with: {message: ANM}}

  - name: 1.5/acm-when-idle
    title: ACM on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: {use: resets-idle, with: {message: ACM}}

  - name: 1.5/cpg-when-idle
    title: CPG on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: {use: resets-idle, with: {message: CPG}}

  - name: 1.5/sus-when-idle
    title: SUS or RES on an idle circuit has it reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.1
    steps: {use: resets-idle, each: {message: [SUS, RES]}}

  # In these three, editions differ on whether the peer is put right or only maintenance is told.
  - name: 1.5/bla-unasked
    title: BLA for a circuit that it has not blocked blocks nothing, and draws at most UBL
    ground: MUST Q.764 2.8.2.3
    q784: 1.5.1
    steps:
      - send: BLA
      - {expect: UBL, optional: yes, reply: UBA}
      - use: takes-a-call

  - name: 1.5/uba-unasked
    title: UBA for a circuit that it has blocked unblocks nothing, and draws at most BLO
    ground: MUST Q.764 2.8.2.3
    q784: 1.5.1
    steps:
      - use: answer-queries
      - {use: device-blocks, with: {circuit: $cic}}
      - send: UBA
      - either: [[{expect: BLO, reply: BLA}], [{silence: 500ms}]]
      - {use: refuses-call-on, with: {circuit: $cic}}
      - {use: device-unblocks, with: {circuit: $cic}}

  - name: 1.5/cgba-unasked
    title: CGBA for circuits that it has not blocked blocks nothing, and draws at most CGU
    ground: MUST Q.764 2.8.2.3
    q784: 1.5.1
    steps:
      - {send: CGBA, range: 3}
      - {expect: CGU, optional: yes, reply: CGUA}
      - use: takes-a-call

  - name: 1.5/gra-unasked
    title: A GRA that it did not ask for is discarded, with its status bits
    ground: MUST Q.764 2.9.3.3
    q784: 1.5.1
    steps:
      - use: one-circuit
      - {send: GRA, cic: $cic, range: 3, status: "1111"}
      - silence: 300ms
      - {use: calls-on, with: {circuit: $cic}}

  - name: 1.5/unexpected-while-ringing-out
    title: A second ACM, or RES, does not end its ringing call
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.2
    steps: [{use: out}, {send: ACM}, {send: ACM}, {send: RES}, {silence: 300ms}, {send: ANM}, {use: own-call-stands}]

  - name: 1.5/unexpected-before-acm-in
    title: An unexpected message before it has sent any backward message has the circuit reset
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, continuity_check: 2}
      - send: ANM
      - {expect: RSC, reply: RLC}
      - use: takes-a-call

  - name: 1.5/cpg-before-acm
    title: A CPG before the ACM is borne, or else has the circuit reset and the call tried again
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.2
    steps:
      - use: out
      - {send: CPG, event: 2}
      - either:
          - [{expect: RSC, reply: RLC}, {use: repeats-attempt}]
          - [{silence: 500ms}, {use: answer}, {use: own-call-stands}]

  - name: 1.5/rlc-in-call
    title: RLC with no REL before it has an incoming call released
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps: [{use: in}, {send: RLC}, {expect: REL, reply: RLC}, {use: takes-a-call}]

  - name: 1.5/rlc-in-outgoing-call
    title: RLC with no REL before it has an outgoing call released
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps: [{use: out}, {use: answer}, {send: RLC}, {expect: REL, reply: RLC}, {use: takes-a-call}]

  - name: 1.5/anm-in-call
    title: A second ANM or ACM does not end an answered outgoing call
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps: [{use: out}, {use: answer}, {send: ANM}, {send: ACM}, {use: own-call-stands}]

  - name: 1.5/iam-in-call
    title: A second IAM, or an ANM, does not disturb an answered incoming call
    ground: MUST Q.764 2.9.5.1
    q784: 1.5.3
    steps: [{use: in}, {send: IAM, cic: $cic, np: {dn: $local, rn: $local_rn}}, {send: ANM}, {use: call-stands}]

  - name: 1.5/iam-in-outgoing-call
    title: An IAM after the ACM is no dual seizure, even on a circuit that the peer controls
    ground: MUST Q.764 2.9.1.2
    q784: 1.5.2
    steps:
      - {use: out-on, with: {circuit: $peer_cic}}
      - send: ACM
      - {send: IAM, cic: $peer_cic, np: {dn: $local, rn: $local_rn}}
      - silence: 300ms
      - send: ANM
      - use: own-call-stands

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
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.7
    needs: compatibility
    steps: [{send: raw-isup, hex: 7e 00}, {use: reports-message}, {use: takes-a-call}]

  - name: 1.6/unknown-message-forward
    title: An unknown message from the caller's side leaves the call alone
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.6.1.1
    steps: [{allow: CFN, cause: 97}, {use: in-with-unknown-message, with: {octets: 7e 00}}, {use: call-stands}]

  - name: 1.6/unknown-message-backward
    title: An unknown message from the called side leaves the call alone
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.6.1.2
    steps: [{allow: CFN, cause: 97}, {use: out}, {send: ACM}, {send: raw-isup, hex: 7e 00}, {send: ANM}, {use: own-call-stands}]

  - name: 1.6/unknown-parameter-forward
    title: An unknown parameter in an IAM leaves the call alone
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.6.2.1
    steps:
      - use: answer-queries
      - allow: CFN
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01"}
      - use: device-answers
      - use: call-stands

  - name: 1.6/unknown-parameter-backward
    title: An unknown parameter in an ACM or an ANM leaves the call alone
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.6.2.2
    steps: [{allow: CFN}, {use: out}, {send: ACM, parameter: "fa:01"}, {send: ANM, parameter: "fa:01"}, {use: own-call-stands}]

  - name: 1.6/unknown-parameter
    title: An unknown parameter with no instructions is reported with CFN, and the call goes on
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.9
    needs: compatibility
    when: {variant: itu}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, parameter: "fa:01"}
      - {expect: CFN, cause: [99, 110]}
      - use: device-answers
      - use: clear

  - name: 1.6/unknown-parameter-in-rel
    title: REL with an unknown parameter is answered with RLC and never with CFN, and frees the circuit
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.10
    steps: [{use: in}, {send: REL, parameter: "fa:01"}, {expect: RLC}, {use: takes-a-call}]

  - name: 1.6/spare-value-forward
    title: A spare category or satellite count in an IAM is given a default, and the call goes on
    ground: MUST Q.763 Annex A
    q784: 1.6.3.1
    when: {variant: itu}
    steps:
      - use: answer-queries
      - allow: CFN
      - {send: IAM, np: {dn: $local, rn: $local_rn}, category: 100, satellites: 3}
      - use: device-answers
      - use: call-stands

  - name: 1.6/spare-value-backward
    title: Spare values in an ACM are given defaults, and the call goes on
    ground: MUST Q.763 Annex A
    q784: 1.6.3.2
    when: {variant: itu}
    steps: [{allow: CFN}, {use: out}, {send: ACM, charge: 3, called_status: 3, called_category: 3}, {send: ANM}, {use: own-call-stands}]

  - name: 1.6/cfn-is-not-answered
    title: CFN is not answered, and does not end the call
    ground: MUST Q.764 2.9.5.4
    steps: [{use: in}, {send: CFN}, {use: call-stands}]

  - name: 1.7/message-release
    title: An unknown message marked "release" ends the call with cause 97
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.1
    <<: &of-1992 {needs: compatibility, when: {variant: itu}}
    steps:
      - {use: in-with-unknown-message, with: {octets: 7e 01 38 01 83 00}}
      - {expect: REL, cause: 97, reply: RLC}
      - use: takes-a-call

  - name: 1.7/message-discard
    title: An unknown message marked "discard" is discarded in silence
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.2
    <<: *of-1992
    steps: [{use: in-with-unknown-message, with: {octets: 7e 01 38 01 89 00}}, {use: call-stands}]

  - name: 1.7/message-notify
    title: An unknown message marked "discard and notify" is answered with CFN 97
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.2
    <<: *of-1992
    steps: [{use: in-with-unknown-message, with: {octets: 7e 01 38 01 8d 00}}, {expect: CFN, cause: 97}, {use: call-stands}]

  - name: 1.7/message-else-release
    title: An unknown message marked "pass on, or else release" ends a call that goes no further
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.4
    <<: *of-1992
    steps: [{use: in-with-unknown-message, with: {octets: 7e 01 38 01 81 00}}, {expect: REL, cause: 97, reply: RLC}]

  - name: 1.7/message-else-discard
    title: An unknown message marked "pass on, or else discard and notify" leaves a call that goes no further
    ground: MUST Q.764 2.9.5.3.1
    q784: 1.7.1.5
    <<: *of-1992
    steps: [{use: in-with-unknown-message, with: {octets: 7e 01 38 01 95 00}}, {expect: CFN, cause: 97}, {use: call-stands}]

  - name: 1.7/parameter-release
    title: An unknown parameter marked "release" ends the call with cause 99
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.1
    <<: *of-1992
    steps: [{use: in-with-unknown-parameter, with: {instruction: "fa:83"}}, {expect: REL, cause: 99, reply: RLC}, {use: takes-a-call}]

  - name: 1.7/parameter-release-backward
    title: An unknown parameter in an ACM, marked "release", ends the call with cause 99
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.1
    <<: *of-1992
    steps: [{use: out}, {send: ACM, parameter: "fa:01", compatibility: "fa:83"}, {expect: REL, cause: 99, reply: RLC}]

  - name: 1.7/parameter-discard-message
    title: An IAM with an unknown parameter marked "discard the message and notify" starts no call
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.2
    <<: *of-1992
    steps:
      - {use: in-with-unknown-parameter, with: {instruction: "fa:8d"}}
      - {expect: CFN, cause: 110}
      - silence: 300ms
      - {use: takes-call-on, with: {circuit: $cic}}

  - name: 1.7/parameter-discard
    title: An unknown parameter marked "discard" is discarded in silence
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.3
    <<: *of-1992
    steps: [{use: in-with-unknown-parameter, with: {instruction: "fa:d1"}}, {use: device-answers}, {use: clear}]

  - name: 1.7/parameter-notify
    title: An unknown parameter marked "discard and notify" is reported with CFN 99
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.3
    <<: *of-1992
    steps: [{use: in-with-unknown-parameter, with: {instruction: "fa:d5"}}, {expect: CFN, cause: 99}, {use: device-answers}, {use: clear}]

  - name: 1.7/parameter-else-release
    title: An unknown parameter marked "pass on, or else release" ends a call that goes no further
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.5
    <<: *of-1992
    steps: [{use: in-with-unknown-parameter, with: {instruction: "fa:81"}}, {expect: REL, cause: 99, reply: RLC}]

  - name: 1.7/parameter-else-discard-message
    title: An IAM that goes no further is discarded for a parameter marked "pass on, or else discard the message"
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.6
    <<: *of-1992
    steps:
      - {use: in-with-unknown-parameter, with: {instruction: "fa:a5"}}
      - {expect: CFN, cause: 110}
      - silence: 300ms
      - {use: takes-call-on, with: {circuit: $cic}}

  - name: 1.7/parameter-else-discard
    title: An unknown parameter marked "pass on, or else discard and notify" leaves a call that goes no further
    ground: MUST Q.764 2.9.5.3.2
    q784: 1.7.2.7
    <<: *of-1992
    steps: [{use: in-with-unknown-parameter, with: {instruction: "fa:c5"}}, {expect: CFN, cause: 99}, {use: device-answers}, {use: clear}]

  - name: 1.7/spare-medium
    title: A call with a spare transmission medium, which has no default, is released
    ground: MUST Q.763 Annex A
    q784: 1.7.3.1
    <<: *of-1992
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $local, rn: $local_rn}, medium: 200}
      - {expect: REL, cause: {is: 65, ground: SHOULD Q.850 2.2.7}, reply: RLC}
      - use: takes-a-call

  - name: 1.7/spare-event
    title: A CPG with a spare event, which has no default, does not end the call
    ground: MUST Q.763 Annex A
    q784: 1.7.3.2
    <<: *of-1992
    steps: [{allow: CFN}, {use: out}, {send: ACM}, {send: CPG, event: 100}, {send: ANM}, {use: own-call-stands}]
