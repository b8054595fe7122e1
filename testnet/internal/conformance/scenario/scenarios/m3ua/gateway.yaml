# The device answers ASPUP: it is a signalling gateway, or an IPSP server. portlab is its ASP.
# "link" says how far the association has come when the steps start. The cases are modelled on RFC 4666.
version: 1
suite: m3ua
role: gateway

sequences:
  # The association still works.
  alive:
    - {send: BEAT, heartbeat: a11fe0}
    - {expect: BEAT ACK}
  activate:
    - send: ASPAC
    - expect: ASPAC ACK

cases:
  - name: gateway/aspup
    title: ASPUP is acknowledged
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps:
      - send: ASPUP
      - expect: ASPUP ACK

  - name: gateway/aspup-when-inactive
    title: A second ASPUP is acknowledged, and changes nothing
    ground: MUST RFC 4666 4.3.4.1
    link: inactive
    steps:
      - send: ASPUP
      - expect: ASPUP ACK

  - name: gateway/aspup-when-active
    title: ASPUP from an active ASP is acknowledged, and also answered with ERR 6
    ground: MUST RFC 4666 4.3.4.1
    steps:
      - send: ASPUP
      - either:
          - [{expect: ASPUP ACK}, {expect: ERR, error_code: 6}]
          - [{expect: ERR, error_code: 6}, {expect: ASPUP ACK}]

  - name: gateway/aspup-with-info
    title: An info string in ASPUP makes no difference
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps:
      - {send: ASPUP, info: portlab}
      - expect: ASPUP ACK

  - name: gateway/aspdn-when-active
    title: ASPDN from an active ASP is acknowledged
    ground: MUST RFC 4666 4.3.4.2
    steps:
      - send: ASPDN
      - expect: ASPDN ACK

  - name: gateway/aspdn-when-down
    title: ASPDN from an ASP that is down is acknowledged too
    ground: MUST RFC 4666 4.3.4.2
    link: down
    steps:
      - send: ASPDN
      - expect: ASPDN ACK

  - name: gateway/aspac
    title: ASPAC is acknowledged
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    steps: {use: activate}

  - name: gateway/aspac-notifies
    title: The first ASP to become active is told that its server is active
    ground: MUST RFC 4666 4.3.4.5
    link: inactive
    when: {m3ua_role: gateway}
    steps:
      - use: activate
      - {expect: NTFY, status_type: 1, status_info: 3}

  - name: gateway/aspac-names-context
    title: The ASPAC ACK has the routing context of the ASPAC
    ground: choice
    link: inactive
    when: {routing_context: yes}
    steps:
      - send: ASPAC
      - {expect: ASPAC ACK, routing_context: present}

  - name: gateway/aspac-when-active
    title: A second ASPAC is acknowledged
    ground: MUST RFC 4666 4.3.4.3
    steps: {use: activate}

  - name: gateway/aspac-when-down
    title: ASPAC before ASPUP is refused or discarded, and never acknowledged
    ground: MUST RFC 4666 4.3.4.3
    link: down
    steps:
      - allow: ERR
      - send: ASPAC
      - silence: 500ms

  - name: gateway/aspac-unknown-context
    title: ASPAC for a routing context that it lacks is refused
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {routing_context: yes}
    steps:
      - {send: ASPAC, routing_context: 987654}
      # 4.3.4.3 requires 26, but 3.8.1 describes 25.
      - {expect: ERR, error_code: [25, 26]}

  - name: gateway/aspac-unknown-mode
    title: ASPAC with a traffic mode that does not exist is refused with ERR 5
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    steps:
      - {send: ASPAC, traffic_mode: 9}
      - {expect: ERR, error_code: 5}

  - name: gateway/aspia
    title: ASPIA is acknowledged, and the ASP can become active again
    ground: MUST RFC 4666 4.3.4.4
    steps:
      - send: ASPIA
      - expect: ASPIA ACK
      - use: activate

  - name: gateway/aspia-notifies
    title: When its last ASP withdraws, the server is reported as pending
    ground: MUST RFC 4666 4.3.4.4
    when: {m3ua_role: gateway}
    steps:
      - send: ASPIA
      - expect: ASPIA ACK
      - {expect: NTFY, status_type: 1, status_info: 4}

  - name: gateway/aspia-when-inactive
    title: ASPIA from an inactive ASP is acknowledged
    ground: MUST RFC 4666 4.3.4.4
    link: inactive
    steps:
      - send: ASPIA
      - expect: ASPIA ACK

  - name: gateway/heartbeat
    title: BEAT is answered with its own data
    ground: MUST RFC 4666 4.3.4.6
    steps:
      - {send: BEAT, heartbeat: 0123456789abcdef01}
      - {expect: BEAT ACK, heartbeat: 0123456789abcdef01}

  - name: gateway/unknown-version
    title: A message of version 2 is answered with ERR 1
    ground: MUST RFC 4666 3.8.1
    link: down
    steps:
      - {send: raw-m3ua, hex: 02 00 03 01 00000008}
      - {expect: ERR, error_code: 1}

  - name: gateway/unknown-class
    title: A message of an unknown class is answered with ERR 3
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 01 00 63 01 00000008}
      - {expect: ERR, error_code: 3}
      - use: alive

  - name: gateway/unknown-type
    title: A message of an unknown type is answered with ERR 4
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 01 00 03 63 00000008}
      - {expect: ERR, error_code: 4}
      - use: alive

  - name: gateway/data-without-payload
    title: DATA without its protocol data is answered with ERR 22
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps:
      - {send: raw-m3ua, hex: 01 00 01 01 00000008}
      - {expect: ERR, error_code: 22}
      - use: alive

  - name: gateway/err-is-not-answered
    title: ERR is never answered with ERR
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: ERR, error_code: 7}
      - silence: 300ms
      - use: alive

  - name: gateway/data-on-stream-0
    title: DATA on stream 0 is answered with ERR 9
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps:
      - {send: RLC, stream: 0}
      - {expect: ERR, error_code: 9}

  - name: gateway/data-unknown-context
    title: DATA with a routing context that it lacks is answered with ERR 25
    ground: MUST RFC 4666 3.8.1
    when: {routing_context: yes}
    steps:
      - {send: RLC, routing_context: 987654}
      - {expect: ERR, error_code: 25}

  - name: gateway/data-reaches-isup
    title: DATA reaches the device's ISUP, whose answer comes back as DATA
    ground: MUST RFC 4666 3.3.1
    when: {circuits: yes}
    steps:
      - send: BLO
      - expect: BLA
      - send: UBL
      - expect: UBA

  - name: gateway/new-association
    title: After the association is lost, a new one comes up
    ground: choice
    steps:
      - disconnect: peer
      - wait: 200ms
      - connect: peer
      - send: ASPUP
      - expect: ASPUP ACK

  # In these the device is an STP, and portlab has an ASP on a second link too.
  - name: gateway/relay
    title: DATA goes on to its destination with the label and contents unchanged
    ground: MUST RFC 4666 3.3.1
    when: {type: stp}
    steps:
      - {send: REL, dpc: $other_pc, cic: 7, sls: 5, cause: 17}
      - {expect: REL, at: other, opc: $peer_pc, cic: 7, sls: 5, cause: 17}
      - {send: RLC, from: other, dpc: $peer_pc, cic: 7}
      - {expect: RLC, opc: $other_pc, cic: 7}

  - name: gateway/relay-in-order
    title: Messages with one SLS keep their order
    ground: MUST RFC 4666 3.3.1
    when: {type: stp}
    steps:
      - {send: ACM, dpc: $other_pc}
      - {send: CPG, dpc: $other_pc}
      - {send: ANM, dpc: $other_pc}
      - {expect: ACM, at: other}
      - {expect: CPG, at: other}
      - {expect: ANM, at: other}

  - name: gateway/data-from-inactive
    title: DATA from an inactive ASP, whether it is refused, dropped or passed on, does no harm
    ground: MUST RFC 4666 4.3.4.4
    link: inactive
    when: {type: stp}
    steps:
      - allow: ERR
      - {allow: ANM, at: other}
      - {send: ANM, dpc: $other_pc}
      - silence: 500ms
      - use: activate

  - name: gateway/no-relay-to-inactive
    title: DATA is not sent to an inactive ASP
    ground: MUST RFC 4666 4.3.4.4
    link: inactive
    when: {type: stp}
    steps:
      - {send: ANM, from: other, dpc: $peer_pc}
      - silence: 500ms

  - name: gateway/audit-available
    title: DAUD for a destination that it reaches is answered with DAVA
    ground: choice
    when: {type: stp}
    steps:
      - {send: DAUD, affected_pc: $other_pc}
      - {expect: DAVA, affected_pc: $other_pc}

  - name: gateway/audit-unknown
    title: DAUD for a destination that it has no route to is answered with DUNA
    ground: choice
    when: {type: stp}
    steps:
      - {send: DAUD, affected_pc: $unknown_pc}
      - {expect: DUNA, affected_pc: $unknown_pc}

  - name: gateway/data-to-unknown
    title: DATA for a destination that it has no route to is answered with DUNA
    ground: choice
    when: {type: stp}
    steps:
      - {send: ANM, dpc: $unknown_pc}
      - {expect: DUNA, affected_pc: $unknown_pc}

  - name: gateway/destination-lost
    title: It announces a destination that is lost with DUNA, and its return with DAVA
    ground: choice
    when: {type: stp}
    steps:
      - disconnect: other
      - {expect: DUNA, affected_pc: $other_pc, within: 10s}
      - connect: other
      - {expect: DAVA, affected_pc: $other_pc}

  - name: gateway/register
    title: A routing key is registered, and the ASP becomes active in its context
    ground: MUST RFC 4666 4.4.1
    link: unregistered
    when: {register: yes}
    steps:
      - {send: REG REQ, key_id: 77}
      - {expect: REG RSP, key_id: 77, registration_status: 0, keep: {context: routing_context}}
      - send: ASPAC
      - {expect: ASPAC ACK, routing_context: $context}

  - name: gateway/deregister
    title: An inactive ASP's routing key is deregistered
    ground: MUST RFC 4666 4.4.2
    link: inactive
    when: {register: yes}
    steps:
      - send: DEREG REQ
      - {expect: DEREG RSP, deregistration_status: 0}

  - name: gateway/deregister-when-active
    title: An active ASP's routing key is not deregistered
    ground: MUST RFC 4666 4.4.2
    when: {register: yes}
    steps:
      - send: DEREG REQ
      - {expect: DEREG RSP, deregistration_status: 5}

  - name: gateway/deregister-unknown
    title: A routing context that it lacks is not deregistered
    ground: MUST RFC 4666 4.4.2
    link: inactive
    when: {register: yes}
    steps:
      - {send: DEREG REQ, routing_context: 987654}
      - either:
          - [{expect: DEREG RSP, deregistration_status: [2, 4]}]
          - [{expect: ERR, error_code: 25}]
