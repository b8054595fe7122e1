# Versions of CAP and MAP, and dialogues of several steps.
# A database may lack a version: its case is then skipped, provided that it refuses the dialogue.
version: 1
suite: np
include: ../common.yaml
ground: profile

sequences:
  in-context:
    - {send: query, np: {dn: $ported}, context: $context}
    - either:
        - [{expect: answer, np: {dn: $ported, rn: $rn}}]
        - [{expect: Abort}, {skip: the device does not have this version}]
  old-sri:
    - {send: query, np: {dn: $ported}, context: $context}
    - either:
        - - expect: answer
            np: {dn: $ported, rn: $rn}
            before_v3: {is: 1, ground: MUST TS 29.002 18.2.4.2}
            component: {is: result, ground: SHOULD TS 29.002 annex C}
        - [{expect: Abort}, {skip: the device does not have this version}]
  names-its-version:
    - {send: query, np: {dn: $ported}, context: $context}
    - {expect: Abort, rejected: 1, dialogue_diagnostic: 2, context: $named}
  asks:
    - {do: call, number: $ported}
    - {expect: query, np: {dn: $ported}}
  completes:
    - use: reaches-recipient
    - {use: answer-and-clear, at: recipient}
  falls-back:
    - {do: call, number: $ported}
    - {expect: query, np: {dn: $ported}, context: $proposed, ground: profile the node's query.versions}
    - {send: Abort, rejected: 1, context: $lower}
    - {expect: query, np: {dn: $ported}, context: $lower}
    - {send: answer, np: {dn: $ported, rn: $rn}}
    - use: completes

cases:
  - name: npdb/version/cap-v1
    title: It answers InitialDP in CAP v1
    role: npdb
    when: &cap {query: cap, relay: no}
    steps: {use: in-context, with: {context: 0.4.0.0.1.0.50.0}}
  - name: npdb/version/cap-v3
    title: It answers InitialDP in CAP v3
    role: npdb
    when: *cap
    steps: {use: in-context, with: {context: 0.4.0.0.1.21.3.4}}
  - name: npdb/version/cap-v4
    title: It answers InitialDP in CAP v4
    role: npdb
    when: *cap
    steps: {use: in-context, with: {context: 0.4.0.0.1.23.3.4}}
  - name: npdb/version/sri-v1
    title: It answers SendRoutingInfo with no context in the form of version 1
    role: npdb
    when: &sri {query: sri, relay: no}
    steps: {use: old-sri, with: {context: absent}}
  - name: npdb/version/sri-v2
    title: It answers SendRoutingInfo of version 2 in that version's form
    role: npdb
    when: *sri
    steps: {use: old-sri, with: {context: 0.4.0.0.1.0.5.2}}
  - name: npdb/version/srism-v1
    title: It answers SendRoutingInfoForSM with no context, which is version 1
    role: npdb
    when: &srism {query: srism, relay: no}
    steps: {use: in-context, with: {context: absent}}
  - name: npdb/version/srism-v2
    title: It answers SendRoutingInfoForSM of version 2
    role: npdb
    when: *srism
    steps: {use: in-context, with: {context: 0.4.0.0.1.0.20.2}}

  - name: npdb/version/sri-too-high
    title: It refuses an unknown version of SendRoutingInfo, and names one that it has
    role: npdb
    ground: SHOULD TS 29.002 25.1.1
    when: *sri
    steps: {use: names-its-version, with: {context: 0.4.0.0.1.0.5.9, named: [0.4.0.0.1.0.5.3, 0.4.0.0.1.0.5.2, 0.4.0.0.1.0.5.1]}}
  - name: npdb/version/srism-too-high
    title: It refuses an unknown version of SendRoutingInfoForSM, and names one that it has
    role: npdb
    ground: SHOULD TS 29.002 25.1.1
    when: *srism
    steps: {use: names-its-version, with: {context: 0.4.0.0.1.0.20.9, named: [0.4.0.0.1.0.20.3, 0.4.0.0.1.0.20.2, 0.4.0.0.1.0.20.1]}}

  - name: npdb/steps/empty-begin
    title: It accepts an empty Begin, and answers the query that follows
    role: npdb
    ground: choice real askers open so, as TS 29.002 annex C describes
    when: {query: [sri, srism], relay: no, usual_dialogue: yes}
    steps:
      - {send: Begin, otid: 0a0b0c11}
      - {expect: TCAP Continue, keep: {theirs: otid}}
      - {send: query, np: {dn: $ported}, otid: 0a0b0c11, dtid: $theirs, context: absent}
      - {expect: answer, np: {dn: $ported, rn: $rn}}

  - name: npdb/steps/operation-beside-query
    title: It rejects an unknown operation that follows the query, and answers the query
    role: npdb
    ground: MUST TS 29.002 15.1
    when: {query: sri, relay: no, usual_dialogue: yes}
    steps:
      - {send: query, np: {dn: $ported}, opcode: [22, 119]}
      - either:
          - [{expect: answer, np: {dn: $ported, rn: $rn}, problem: "8101"}]
          - [{expect: Reject, problem: "8101"}, {expect: answer, np: {dn: $ported, rn: $rn}}]
          - [{expect: answer, np: {dn: $ported, rn: $rn}}, {expect: Reject, problem: "8101"}]
      - allow: End

  - name: npdb/steps/argument-in-segments
    title: It answers a query that comes in two XUDT segments
    role: npdb
    ground: choice a long argument can come in no other way
    needs: xudt
    when: &overSCCP {query: [inap, cap, ati, sri, srism], relay: no}
    steps:
      - {send: query, np: {dn: $ported}, otid: 0a0b0c12, segments_left: 1}
      - {send: query, np: {dn: $ported}, otid: 0a0b0c12, segments_left: 0}
      - {expect: answer, np: {dn: $ported, rn: $rn}, dtid: 0a0b0c12}

  - name: npdb/steps/ludt
    title: It answers a query that comes in an LUDT
    role: npdb
    ground: choice SIGTRAN networks may send one
    needs: ludt
    when: *overSCCP
    steps:
      - {send: query, np: {dn: $ported}, sccp_type: LUDT}
      - {expect: answer, np: {dn: $ported, rn: $rn}}

  - name: originator/version/sri-falls-back
    title: When version 3 of SendRoutingInfo is refused, it asks again in version 2
    role: originator
    ground: MUST TS 29.002 18.2.4.1
    needs: fall-back
    when: &asksSRI {scheme: acq, query: sri, requery: no, usual_dialogue: yes}
    steps: {use: falls-back, with: {proposed: 0.4.0.0.1.0.5.3, lower: 0.4.0.0.1.0.5.2}}
  - name: originator/version/srism-falls-back
    title: When version 3 of SendRoutingInfoForSM is refused, it asks again in version 2
    role: originator
    ground: MUST TS 29.002 18.2.4.1
    needs: fall-back
    when: {scheme: acq, query: srism, requery: no, usual_dialogue: yes}
    steps: {use: falls-back, with: {proposed: 0.4.0.0.1.0.20.3, lower: 0.4.0.0.1.0.20.2}}

  - name: originator/version/sri-falls-back-to-v1
    title: When the database knows no dialogue portion, it asks again in version 1
    role: originator
    ground: SHOULD TS 29.002 15.2.1
    needs: fall-back
    when: *asksSRI
    steps:
      - use: asks
      - {send: Abort, abort_cause: 3}
      - {expect: query, np: {dn: $ported}, context: absent}
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: completes

  - name: originator/steps/result-in-segments
    title: It takes the RN from a result that is not the last, once the last has come
    role: originator
    ground: SHOULD TS 29.002 annex C
    when: *asksSRI
    steps:
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $rn}, component: result (not last)}
      - {send: SendRoutingInfo result, undecoded: a300, context: absent}
      - use: completes

  - name: originator/steps/operation-before-answer
    title: It answers an ActivityTest that comes before the instruction, and then follows that
    role: originator
    ground: choice a service may invoke other operations first
    when: {scheme: acq, query: cap, requery: no, usual_dialogue: yes}
    steps:
      - use: asks
      - {send: TCAP Continue, opcode: 55, invoke_id: 9}
      - {expect: Result, invoke_id: 9}
      - {send: answer, np: {dn: $ported, rn: $rn}, context: absent}
      - use: completes

  - name: originator/steps/no-instruction
    title: It aborts a dialogue that is continued, but has no instruction in time
    role: originator
    ground: MUST TS 29.078 14.1.1.2
    when: {scheme: acq, query: cap, requery: no, usual_dialogue: yes, failover: no, on_npdb_failure: donor}
    steps:
      - use: asks
      - send: TCAP Continue
      - {expect: Abort, after: $query_timeout}
      - {expect: IAM, at: donor, np: {dn: $ported}, ground: profile the node's on_npdb_failure}
      - {use: answer-and-clear, at: donor}
