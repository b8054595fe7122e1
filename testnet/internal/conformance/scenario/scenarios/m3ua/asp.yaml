# The device sends ASPUP: it is an ASP, or an IPSP client. portlab is its gateway.
# "link" says how far the association has come when the steps start. The cases are modelled on RFC 4666.
version: 1
suite: m3ua
role: asp

sequences:
  alive:
    - {send: BEAT, heartbeat: a11fe0}
    - {expect: BEAT ACK}
  # Some ASPs wait to hear that their server is inactive before they go on.
  acknowledge-up:
    - {allow: REG REQ, reply: REG RSP}
    - send: ASPUP ACK
    - {send: NTFY, status_type: 1, status_info: 2}
  comes-up:
    - expect: ASPUP
    - use: acknowledge-up
    - {expect: ASPAC, reply: ASPAC ACK}

cases:
  - name: asp/comes-up
    title: It sends ASPUP, and after the acknowledgement ASPAC
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps: {use: comes-up}

  - name: asp/waits-for-aspup-ack
    title: It sends nothing but ASPUP until that is acknowledged
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps:
      - expect: ASPUP
      - silence: 500ms

  - name: asp/repeats-aspup
    title: With no acknowledgement it sends ASPUP again when T(ack) runs out
    ground: choice
    link: down
    steps:
      - expect: ASPUP
      - {expect: ASPUP, after: $t_ack}

  - name: asp/repeats-aspac
    title: With no acknowledgement it sends ASPAC again when T(ack) runs out
    ground: choice
    link: inactive
    steps:
      - expect: ASPAC
      - {expect: ASPAC, after: $t_ack}

  - name: asp/waits-for-aspac-ack
    title: It sends no DATA until its ASPAC is acknowledged
    ground: SHOULD RFC 4666 4.3.4.3
    link: inactive
    steps:
      - expect: ASPAC
      - silence: 500ms

  - name: asp/aspac-names-context
    title: Its ASPAC has the routing context
    ground: choice
    link: inactive
    when: {routing_context: yes}
    steps:
      - {expect: ASPAC, routing_context: present, reply: ASPAC ACK}

  - name: asp/registers
    title: It registers a key for its point code, and becomes active in the context that it is given
    ground: MUST RFC 4666 4.4.1
    link: unregistered
    when: {register: yes}
    steps:
      - {expect: REG REQ, key_dpc: $device_pc, reply: {send: REG RSP, routing_context: 77}}
      - {expect: ASPAC, routing_context: 77, reply: ASPAC ACK}

  - name: asp/registration-refused
    title: It does not become active if its key is refused
    ground: choice
    link: unregistered
    when: {register: yes}
    steps:
      - {expect: REG REQ, reply: {send: REG RSP, registration_status: 5, routing_context: 0}}
      - allow: [REG REQ, ASPDN, closed]
      - silence: 500ms

  - name: asp/heartbeat
    title: BEAT is answered with its own data
    ground: MUST RFC 4666 4.3.4.6
    steps:
      - {send: BEAT, heartbeat: 0123456789abcdef01}
      - {expect: BEAT ACK, heartbeat: 0123456789abcdef01}

  - name: asp/unknown-version
    title: A message of version 2 is answered with ERR 1
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 02 00 03 03 00000008}
      - {expect: ERR, error_code: 1}

  - name: asp/unknown-class
    title: A message of an unknown class is answered with ERR 3
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 01 00 63 01 00000008}
      - {expect: ERR, error_code: 3}
      - use: alive

  - name: asp/unknown-type
    title: A message of an unknown type is answered with ERR 4
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 01 00 04 63 00000008}
      - {expect: ERR, error_code: 4}
      - use: alive

  - name: asp/err-is-not-answered
    title: ERR is never answered with ERR
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: ERR, error_code: 7}
      - silence: 300ms
      - use: alive

  - name: asp/notify-is-not-answered
    title: News that its server is active changes nothing
    ground: MUST RFC 4666 4.3.4.5
    steps:
      - {send: NTFY, status_type: 1, status_info: 3}
      - silence: 300ms
      - use: alive

  - name: asp/data-reaches-isup
    title: DATA reaches the device's ISUP, whose answer comes back as DATA
    ground: MUST RFC 4666 3.3.1
    when: {circuits: yes}
    steps:
      - send: BLO
      - expect: BLA
      - send: UBL
      - expect: UBA

  - name: asp/data-has-context
    title: The DATA that it sends to an exchange has the link's routing context, or none
    ground: MUST RFC 4666 3.3.1
    when: {routing_context: yes, type: exchange}
    steps:
      - {send: RSC, from: other}
      - {expect: RLC, at: other}

  - name: asp/data-on-stream-0
    title: DATA on stream 0 is answered with ERR 9
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps:
      - {send: RLC, stream: 0}
      - {expect: ERR, error_code: 9}

  - name: asp/data-unknown-context
    title: DATA with a routing context that is not its own is answered with ERR 25
    ground: MUST RFC 4666 3.8.1
    when: {routing_context: yes}
    steps:
      - {send: RLC, routing_context: 987654}
      - {expect: ERR, error_code: 25}

  - name: asp/taken-down
    title: After an ASPDN ACK that it did not ask for, it starts again with ASPUP
    ground: choice
    steps:
      - send: ASPDN ACK
      - use: comes-up

  - name: asp/made-inactive
    title: After an ASPIA ACK that it did not ask for, it sends ASPAC
    ground: choice
    steps:
      - send: ASPIA ACK
      - {expect: ASPAC, reply: ASPAC ACK}

  - name: asp/withdraws
    title: Taken out of service it sends ASPIA, and put back, ASPAC
    ground: choice
    when: {register: no}
    steps:
      - do: deactivate
      - {expect: ASPIA, reply: ASPIA ACK}
      - do: activate
      - {expect: ASPAC, reply: ASPAC ACK}

  - name: asp/new-association
    title: After the association is lost, it starts again with ASPUP
    ground: choice
    steps:
      - disconnect: peer
      - connect: peer
      - use: comes-up
