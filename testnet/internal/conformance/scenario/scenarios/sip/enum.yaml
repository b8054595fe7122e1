# ENUM, with the device as the server and as a proxy that asks. "$$" is a dollar sign.
version: 1
suite: sip
include: steps.yaml
role: proxy
when: {query: enum}

sequences:
  asks:
    - {send: INVITE, from: origin, np: {dn: $ported}}
    - {expect: query, np: {dn: $ported}, qtype: [35, 255], ground: MUST RFC 6116 3.2}
  reaches-recipient:
    - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
    - {use: is-busy, at: recipient}

cases:
  - name: enum/server/ported
    title: A ported number's record has its own number, npdi and rn
    role: npdb
    ground: MUST RFC 4694 5.2.1
    steps:
      - {send: query, np: {dn: $ported}}
      - {expect: answer, np: {dn: $ported, rn: $rn}, directory_number: ["+$ported_gt", absent]}

  - name: enum/server/not-ported
    title: A number that has not ported has npdi and no rn
    role: npdb
    ground: MUST RFC 4694 5.2.1
    steps:
      - {send: query, np: {dn: $not_ported}}
      - {expect: answer, np: {dn: $not_ported}}

  - name: enum/server/record-form
    title: The record is terminal, and of a service for the telephone network
    role: npdb
    ground: choice RFC 4769 registers these services for portability
    steps:
      - {send: query, np: {dn: $ported}}
      - {expect: answer, naptr_flags: u, naptr_service: ["E2U+pstn:tel", "E2U+pstn:sip"]}

  - name: enum/server/other-type
    title: A question of another type gets no NAPTR, and does not deny the name
    role: npdb
    ground: choice a resolver would take the number for unknown
    steps:
      - {send: query, np: {dn: $ported}, qtype: 1}
      - {expect: answer, rcode: {not: 3}, naptr_order: absent}

  - name: enum/client/ported
    title: The device asks for the reversed number, and routes on the record's rn
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient

  - name: enum/client/order
    title: Records are taken by order, and then by preference
    ground: MUST RFC 6116 5.2
    when: {scheme: acq}
    steps:
      - use: asks
      - send: answer
        naptr_order: [20, 10, 10]
        naptr_preference: [1, 50, 40]
        naptr_regexp:
          - "!^.*$$!tel:+$ported_gt;npdi!"
          - "!^.*$$!tel:+$ported_gt;npdi!"
          - "!^.*$$!tel:+$ported_gt;npdi;rn=+$country_code$rn!"
      - use: reaches-recipient

  - name: enum/client/back-reference
    title: An expression with another delimiter and a back-reference is applied
    ground: MUST RFC 6116 5.2
    when: {scheme: acq}
    steps:
      - use: asks
      - {send: answer, naptr_regexp: '/^\+([0-9]+)$$/tel:+\1;npdi;rn=+$country_code$rn/'}
      - use: reaches-recipient

  - name: enum/client/other-services
    title: Records of another application and of a private service are passed over
    ground: MUST RFC 6116 5.2
    when: {scheme: acq}
    steps:
      - use: asks
      - send: answer
        naptr_order: [1, 2, 3]
        naptr_service: ["X2Y+pstn:tel", "E2U+P-pstn:tel", "E2U+pstn:tel"]
        naptr_regexp:
          - "!^.*$$!tel:+$ported_gt;npdi!"
          - "!^.*$$!tel:+$ported_gt;npdi!"
          - "!^.*$$!tel:+$ported_gt;npdi;rn=+$country_code$rn!"
      - use: reaches-recipient

  - name: enum/client/bad-record
    title: A record that cannot be read gives way to the next
    ground: SHOULD RFC 6116 5.2
    when: {scheme: acq}
    steps:
      - use: asks
      - send: answer
        naptr_order: [1, 2]
        naptr_regexp: ["!^.*$$!tel:+$ported_gt;npdi", "!^.*$$!tel:+$ported_gt;npdi;rn=+$country_code$rn!"]
      - use: reaches-recipient

  - name: enum/client/server-failure
    title: After SERVFAIL the call follows the lab's policy, and has no npdi
    ground: profile
    when: {scheme: acq, failover: no}
    steps:
      - use: asks
      - {send: answer, rcode: 2}
      - {allow: query, reply: {send: answer, rcode: 2}}
      - either:
          - - {expect: INVITE, at: donor, np: {dn: $ported}, when: {on_npdb_failure: donor}}
            - {use: is-busy, at: donor}
          - {expect: [4xx, 5xx, 6xx], reply: ACK, when: {on_npdb_failure: release}}
