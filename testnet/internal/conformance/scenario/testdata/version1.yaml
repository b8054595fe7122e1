# A file of version 1, with every kind of step. Later releases must read it, and pass it, unchanged.
version: 1
suite: first
role: donor
when: {variant: itu, scheme: {not: [tqod, srf]}}

sequences:
  clear:
    - {send: REL, cause: 16}
    - expect: RLC

cases:
  - name: literal
    title: Fields as they are on the wire, and leading zeros
    steps:
      - send: IAM
        from: origin
        cic: 5
        called: 01098000002
        called_noa: 3
        qor: 1
      - expect: REL
        at: origin
        cause: [14, 1]
        cause_location: {min: 0, max: 15}
        redirection_number: absent
        keep: {circuit: cic}
        within: 2s
      - {send: RLC, cic: $circuit}
      - silence: 100ms

  - name: raw
    steps:
      - {send: raw-isup, cic: $cic+1, hex: "12"}
      - {expect: RLC, cic: 2}
      - {send: raw-m3ua, hex: 01 00 63 01 00000008, stream: 0}
      - {expect: ERR, error_code: {not: 1}}

  - name: acts
    role: originator
    when: {scheme: acq}
    steps:
      - record: {dn: $not_ported, rn: $rn}
      - {allow: query, reply: answer}
      - {fault: delay, node: npdb, by: 200ms}
      - {do: call, number: $not_ported}
      - {expect: IAM, at: recipient, np: {dn: $not_ported, rn: $rn}, after: 200ms}
      - {use: clear, at: recipient}
      - block_all_but: [1, 2]
      - wait: 10ms

  - name: link
    role: gateway
    link: inactive
    steps:
      - disconnect: peer
      - connect: peer
      - send: ASPUP
      - either:
          - [{expect: ASPUP ACK}]
          - [{silence: 1s}, {expect: closed}]
