# The device is the database. It has $ported as ported to $rn, and no record of
# $not_ported or $unallocated. portlab asks as the lab's exchange does.
version: 1
suite: np
include: ../common.yaml
role: npdb
ground: profile
when: {relay: no}

sequences:
  ported:
    - {send: query, np: {dn: $ported}}
    - {expect: answer, np: {dn: $ported, rn: $rn}}
  not-ported:
    - {send: query, np: {dn: $not_ported}}
    - {expect: answer, np: {dn: $not_ported}}
  both:
    - use: ported
    - use: not-ported

cases:
  - name: npdb/ported
    title: A ported number is answered with the recipient's RN
    steps: {use: ported}

  - name: npdb/not-ported
    title: A number that never ported is answered with no RN
    steps: {use: not-ported}

  - name: npdb/no-record
    title: A number that nobody holds is answered as not ported
    steps:
      - {send: query, np: {dn: $unallocated}}
      - {expect: answer, np: {dn: $unallocated}}

  - name: npdb/record-changes
    title: A number that ports, ports on and ports back is answered as it stands each time
    steps:
      - record: {dn: $unallocated, rn: $rn}
      - {send: query, np: {dn: $unallocated}}
      - {expect: answer, np: {dn: $unallocated, rn: $rn}}
      - record: {dn: $unallocated, rn: $other_rn}
      - {send: query, np: {dn: $unallocated}}
      - {expect: answer, np: {dn: $unallocated, rn: $other_rn}}
      - record: {dn: $unallocated}
      - {send: query, np: {dn: $unallocated}}
      - {expect: answer, np: {dn: $unallocated}}

  - name: npdb/two-at-once
    title: Two open queries are each answered in their own transaction
    ground: MUST Q.774 3.3.3
    when: {query: {not: enum}}
    steps:
      - {send: query, np: {dn: $ported}, otid: 0a0b0c01}
      - {send: query, np: {dn: $not_ported}, otid: 0a0b0c02}
      - either:
          - - {expect: answer, np: {dn: $ported, rn: $rn}, dtid: 0a0b0c01}
            - {expect: answer, np: {dn: $not_ported}, dtid: 0a0b0c02}
          - - {expect: answer, np: {dn: $not_ported}, dtid: 0a0b0c02}
            - {expect: answer, np: {dn: $ported, rn: $rn}, dtid: 0a0b0c01}

  - name: npdb/short-transaction-id
    title: A transaction ID of one octet comes back as it was sent
    ground: MUST Q.774 3.3.3
    when: {query: [inap, cap, ati, sri, srism]}
    steps:
      - {send: query, np: {dn: $ported}, otid: 5a}
      - {expect: answer, np: {dn: $ported, rn: $rn}, dtid: 5a}

  - name: npdb/unknown-operation
    title: An operation that it does not know is refused, and the next query answered
    ground: MUST Q.774 3.2.2.2
    when: {query: {not: enum}}
    steps:
      - {send: query, np: {dn: $ported}, opcode: 119}
      - expect: [Reject, Abort]
      - use: ported

  - name: npdb/malformed-argument
    title: An argument that cannot be read is refused, and the next query answered
    ground: MUST Q.774 3.2.2.2
    when: {query: {not: enum}}
    steps:
      - {send: query, np: {dn: $ported}, undecoded: 0101ff}
      - expect: [Reject, Error, Abort]
      - use: ported

  - name: npdb/no-number
    title: An InitialDP without a called number is refused
    ground: choice a query with no number cannot be answered
    when: {query: [inap, cap]}
    steps:
      - {send: query, np: {dn: $ported}, called: absent}
      - expect: [Error, Reject, Abort, ReleaseCall]

  - name: npdb/unknown-context
    title: A dialogue in an application context that it does not have is aborted
    ground: MUST Q.774 3.2.1.2
    when: {query: [inap, cap, ati, sri, srism]}
    steps:
      - {send: query, np: {dn: $ported}, context: 0.4.0.0.1.0.99.1}
      - expect: Abort

  - name: npdb/unknown-transaction
    title: A Continue in a transaction that it does not have is aborted
    ground: MUST Q.774 3.3.4
    when: {query: [inap, cap, ati, sri, srism]}
    steps:
      - {send: TCAP Continue, otid: 0a0b0c03, dtid: 7e57ab1e, context: absent}
      - {expect: Abort, abort_cause: 1}

  - name: npdb/stray-end
    title: An End in a transaction that it does not have gets no answer
    ground: MUST Q.774 3.3.4
    when: {query: [inap, cap, ati, sri, srism]}
    steps:
      - {send: End, dtid: 7e57ab1e, context: absent}
      - silence: 300ms
      - use: ported

  - name: npdb/garbage
    title: Octets that are not TCAP do not stop it answering
    ground: MUST Q.774 3.3.4
    when: {query: {not: enum}}
    steps:
      - allow: Abort
      - {send: raw-tcap, hex: 62 7f 48 ff 00}
      - wait: 200ms
      - use: ported

  - name: npdb/unknown-subsystem
    title: A query to a subsystem that it lacks is returned, if return is asked for
    ground: MUST Q.714 4.2
    when: {query: {not: enum}}
    steps:
      - allow: SSP
      - {send: query, np: {dn: $ported}, called_ssn: 99, return_on_error: 1}
      - expect: [UDTS, XUDTS]

  - name: npdb/link-restarts
    title: It answers again once a lost link is back
    when: {query: {not: enum}}
    steps:
      - use: ported
      - disconnect: peer
      - wait: 200ms
      - connect: peer
      - use: ported

  - name: npdb/relay/ported
    title: As a signalling relay it answers SendRoutingInfo for a ported number itself
    ground: MUST TS 23.066 C.2.1
    when: {scheme: srf, relay: yes}
    steps: {use: ported}

  - name: npdb/relay/not-ported
    title: As a signalling relay it passes SendRoutingInfo for any other number to the HLR, or as the asker's own relay answers with the number
    ground: MUST TS 23.066 C.2.1
    when: {scheme: srf, relay: yes}
    steps:
      - {send: query, np: {dn: $not_ported}, otid: 0a0b0c04}
      - either:
          - [{expect: SendRoutingInfo, at: donor, otid: 0a0b0c04, msisdn: present}]
          - [{expect: answer, np: {dn: $not_ported}}]

  # Each protocol. A device runs the one that the lab asks it in.
  - {name: npdb/protocol/cap, title: It answers CAP's InitialDP, when: {query: cap}, steps: {use: both}}
  - {name: npdb/protocol/ati, title: It answers AnyTimeInterrogation, when: {query: ati}, steps: {use: both}}
  - {name: npdb/protocol/sri, title: It answers SendRoutingInfo, when: {query: sri}, steps: {use: both}}
  - {name: npdb/protocol/srism, title: It answers SendRoutingInfoForSM, when: {query: srism}, steps: {use: both}}
  - {name: npdb/protocol/ain, title: It answers AIN's InfoAnalyzed, when: {query: ain}, steps: {use: both}}
  - {name: npdb/protocol/in1, title: It answers IN/1's ProvideInstruction, when: {query: in1}, steps: {use: both}}
  - {name: npdb/protocol/enum, title: It answers ENUM, when: {query: enum}, steps: {use: both}}
