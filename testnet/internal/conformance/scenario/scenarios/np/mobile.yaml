# The device is a mobile network's database, or its signalling relay. As a relay
# it sends to the parts donor and recipient: each network's own relay, or else its HLR.
version: 1
suite: np
include: ../common.yaml
role: npdb

cases:
  - name: npdb/mobile/imsi-ported
    title: The IMSI for a ported number starts with the recipient's MCC and MNC
    ground: MUST GSM 03.66 C.5.2
    when: {query: [sri, srism], relay: no}
    steps:
      - {send: query, np: {dn: $ported}}
      - {expect: answer, np: {dn: $ported, rn: $rn}, imsi: $plmn}

  - name: npdb/mobile/imsi-not-ported
    title: The IMSI for a number that never ported starts with the range holder's MCC and MNC
    ground: MUST GSM 03.66 C.5.2
    when: {query: [sri, srism], relay: no}
    steps:
      - {send: query, np: {dn: $not_ported}}
      - {expect: answer, np: {dn: $not_ported}, imsi: $donor_plmn}

  - name: npdb/mobile/imsi-in-ati
    title: AnyTimeInterrogation's answer has an IMSI of the recipient
    ground: choice the IMSI is optional there, but an SMSC routes on it
    when: {query: ati}
    steps:
      - {send: query, np: {dn: $ported}}
      - {expect: answer, np: {dn: $ported, rn: $rn}, imsi: $plmn}

  - name: npdb/mobile/status-in-sri
    title: SendRoutingInfo's result has neither status 4 nor 5
    ground: MUST TS 29.002 17.7.1
    when: {query: sri, relay: no}
    steps:
      - {send: query, np: {dn: $ported}}
      - {expect: answer, np: {dn: $ported, rn: $rn}}
      - {send: query, np: {dn: $not_ported}}
      - {expect: answer, np: {dn: $not_ported}}

  - name: npdb/relay/sms-ported
    title: SRI-for-SM for a ported number goes toward the recipient, with the asker's address
    ground: MUST TS 23.066 B.3.1
    when: {relay: yes}
    steps:
      - {send: SendRoutingInfoForSM, msisdn: $ported, called_gt: $ported_gt, otid: 0a0b0c05}
      - {expect: SendRoutingInfoForSM, at: recipient, otid: 0a0b0c05, calling_pc: $peer_pc}

  - name: npdb/relay/sms-not-ported
    title: SRI-for-SM for a number that never ported goes to the range holder, with the asker's address
    ground: MUST TS 23.066 B.3.1
    when: {relay: yes}
    steps:
      - {send: SendRoutingInfoForSM, msisdn: $not_ported, called_gt: $not_ported_gt, otid: 0a0b0c06}
      - {expect: SendRoutingInfoForSM, at: donor, otid: 0a0b0c06, calling_pc: $peer_pc}

  - name: npdb/relay/called-address
    title: The SCCP called address decides, and not the number in the argument
    ground: MUST TS 23.066 B.3.1
    when: {relay: yes}
    steps:
      - {send: SendRoutingInfoForSM, msisdn: $ported, called_gt: $not_ported_gt, otid: 0a0b0c07}
      - {expect: SendRoutingInfoForSM, at: donor, otid: 0a0b0c07}

  - name: npdb/relay/other-operation
    title: Any other operation, here an AnyTimeInterrogation that is not about portability, is relayed too
    ground: MUST TS 23.066 B.3.1
    when: {relay: yes}
    steps:
      - {send: AnyTimeInterrogation, msisdn: $not_ported, mnp_requested: 0, called_gt: $not_ported_gt, otid: 0a0b0c08}
      - {expect: AnyTimeInterrogation, at: donor, otid: 0a0b0c08}

  - name: npdb/relay/hop-counter
    title: It lowers the hop counter, and returns a message that has no hop left
    ground: MUST Q.714 2.3.1
    when: {relay: yes}
    steps:
      - {send: SendRoutingInfoForSM, msisdn: $not_ported, called_gt: $not_ported_gt, sccp_hops: 5}
      - {expect: SendRoutingInfoForSM, at: donor, sccp_hops: {min: 1, max: 4}}
      - {send: SendRoutingInfoForSM, msisdn: $not_ported, called_gt: $not_ported_gt, sccp_hops: 1, return_on_error: 1}
      - {expect: XUDTS, at: origin, return_cause: 12}
