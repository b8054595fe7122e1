# The device is an STP that looks at passing IAMs. Both exchanges are played: origin calls, and other is the donor.
version: 1
suite: np
include: ../common.yaml
role: stp
ground: profile the node's portability

sequences:
  calls-ported:
    - {send: IAM, dpc: $other_pc, np: {dn: $ported, offer: none}}
    - {expect: query, np: {dn: $ported}}
  absorbs-rlc:
    - {send: RLC, dpc: $other_pc}
    - {silence: 500ms, ground: choice the far end never saw the call}

cases:
  - name: stp/relays-with-rn
    title: An IAM for a ported number goes on with the RN, on the same circuit and from the same point code
    when: {stp_action: relay}
    steps:
      - use: calls-ported
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: other, np: {dn: $ported, rn: $rn}, opc: $peer_pc, cic: 1, calling: $caller}

  - name: stp/not-ported
    title: An IAM for a number that never ported goes on, marked as queried
    steps:
      - {send: IAM, dpc: $other_pc, np: {dn: $not_ported, offer: none}}
      - {expect: query, np: {dn: $not_ported}}
      - {send: answer, np: {dn: $not_ported}}
      - {expect: IAM, at: other, np: {dn: $not_ported, queried: yes}}

  - name: stp/does-not-query-again
    title: An IAM that has an RN goes on with no query
    ground: choice
    steps:
      - {send: IAM, dpc: $other_pc, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: other, np: {dn: $ported, rn: $rn}}

  - name: stp/keeps-order
    title: A REL does not overtake the IAM that waits for its answer
    ground: choice ISUP relies on the order of a circuit's messages
    when: {stp_action: relay}
    steps:
      - use: calls-ported
      - {send: REL, dpc: $other_pc}
      - wait: 100ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: other}
      - {expect: REL, at: other}

  - name: stp/releases
    title: A call to a ported number is released with the profile's cause, and the RLC goes no further
    when: {stp_action: release}
    steps:
      - use: calls-ported
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {expect: REL, cause: $ported_cause, opc: $other_pc}
      - use: absorbs-rlc

  - name: stp/redirects
    title: A call to a ported number is released with the RN as the redirection number
    when: {stp_action: redirect, variant: itu}
    steps:
      - use: calls-ported
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {expect: REL, cause: $redirection_cause, np: {dn: $ported, rn: $rn}, opc: $other_pc}
      - use: absorbs-rlc

  - name: stp/loop
    title: A call is released if the NPDB names the network that it is leaving
    ground: choice
    steps:
      - use: calls-ported
      - {send: answer, np: {dn: $ported, rn: $peer_rn}}
      - {expect: REL, cause: $loop_cause}
      - use: absorbs-rlc

  - name: stp/npdb-error
    title: After an error from the NPDB the IAM goes on with no RN
    when: {on_npdb_failure: donor, failover: no}
    steps:
      - use: calls-ported
      - send: Error
      - {expect: IAM, at: other, np: {dn: $ported}}
