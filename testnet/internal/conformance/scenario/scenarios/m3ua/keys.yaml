# Routing key management, on a link that has "register: true".
version: 1
suite: m3ua
include: [../links.yaml, gateway.yaml]
role: gateway
link: unregistered
when: {register: yes}

sequences:
  register:
    - {send: REG REQ, key_id: 77}
    - {expect: REG RSP, key_id: 77, registration_status: 0, keep: {context: routing_context}, ground: MUST RFC 4666 4.4.1}
  deregister:
    - {send: DEREG REQ, routing_context: $context}
    - {expect: DEREG RSP, routing_context: $context, deregistration_status: 0, ground: MUST RFC 4666 4.4.2}
  # The key is gone: it cannot be deregistered, and it can be registered anew.
  is-deregistered:
    - {send: DEREG REQ, routing_context: $context}
    - either:
        - [{expect: DEREG RSP, deregistration_status: [2, 4]}]
        - [{expect: ERR, error_code: 25}]
    - use: stopped
    - use: serve

cases:
  - name: gateway/register
    title: A routing key is registered, and its traffic flows once the ASP is active in its context
    ground: MUST RFC 4666 4.4.1
    steps:
      - use: register
      - use: stopped
      - send: ASPAC
      - {expect: ASPAC ACK, routing_context: $context}
      - use: flows

  - name: gateway/register-twice
    title: A key that the ASP has registered already gets status 12, with its routing context
    ground: MUST RFC 4666 4.4.1
    steps:
      - use: register
      - {send: REG REQ, key_id: 78}
      - {expect: REG RSP, key_id: 78, registration_status: 12, routing_context: $context}
      - use: activate
      - {send: REG REQ, key_id: 79}
      - {expect: REG RSP, key_id: 79, registration_status: 12, routing_context: $context}
      - use: flows

  - name: gateway/register-second-key
    title: A second key gets a routing context of its own, or is refused
    ground: MUST RFC 4666 4.4.1
    steps:
      - use: register
      - {send: REG REQ, key_id: 78, key_dpc: $unknown_pc-2}
      - either:
          - [{expect: REG RSP, key_id: 78, registration_status: 0, routing_context: {not: $context}}]
          - [{expect: REG RSP, key_id: 78, registration_status: [1, 2, 4, 5, 7, 8]}]

  - name: gateway/register-overlapping
    title: A key that partly matches another is refused
    ground: MUST RFC 4666 4.4.1
    steps:
      - use: register
      - {send: REG REQ, key_id: 78, key_service: 5}
      - {expect: REG RSP, key_id: 78, registration_status: [5, 6, 7, 9], routing_context: {is: 0, ground: SHOULD RFC 4666 3.6.2}}
      - use: activate
      - use: flows

  - name: gateway/register-without-destination
    title: A key with no destination point code is refused
    ground: MUST RFC 4666 4.4.1
    steps:
      - {send: raw-m3ua, hex: 01 00 09 01 00000014 0207 000c 020a 0008 0000004d}
      - either:
          - [{expect: REG RSP, key_id: 77, registration_status: [2, 4]}]
          - [{expect: ERR, error_code: 22}]

  - name: gateway/register-without-key
    title: REG REQ with no key is answered with ERR 22
    ground: MUST RFC 4666 3.8.1
    steps:
      - {send: raw-m3ua, hex: 01 00 09 01 00000008}
      - {expect: ERR, error_code: 22}

  - name: gateway/register-unknown-mode
    title: A key with a traffic mode that does not exist is refused
    ground: MUST RFC 4666 4.4.1
    steps:
      - {send: REG REQ, key_id: 77, traffic_mode: 9}
      - either:
          - [{expect: REG RSP, key_id: 77, registration_status: [4, 10]}]
          - [{expect: ERR, error_code: [5, 17]}]
      - use: serve

  - name: gateway/register-two-keys
    title: Each key in a REG REQ gets its own result
    ground: MUST RFC 4666 4.4.1
    steps:
      - send: raw-m3ua
        hex: 01 00 09 01 00000030 0207 0014 020a 0008 0000004d 020b 0008 00003e70 0207 0014 020a 0008 0000004e 020b 0008 00003e71
        stream: 0
      # The results may share a message or not.
      - either:
          - [{expect: REG RSP, key_id: {not: 77}}, {expect: REG RSP, key_id: 77}]
          - [{expect: REG RSP, key_id: {not: 78}}, {expect: REG RSP, key_id: 78}]
          - [{expect: REG RSP, key_id: 77}]

  - name: gateway/change-unknown-key
    title: A key that names a routing context which does not exist gets status 11
    ground: MUST RFC 4666 4.4.1
    steps:
      - use: register
      - {send: REG REQ, key_id: 78, routing_context: 987654}
      # The key is also one that is registered already.
      - {expect: REG RSP, key_id: 78, registration_status: [11, 12]}
      - use: activate
      - use: flows

  - name: gateway/register-when-down
    title: REG REQ before ASPUP is refused or discarded
    ground: choice RFC 4666 4.3.4.1 only says that it MAY be discarded
    link: down
    steps:
      - allow: ERR
      - {allow: REG RSP, registration_status: {not: 0}}
      - send: REG REQ
      - silence: 300ms
      - use: come-up
      - use: serve

  - name: gateway/aspac-without-key
    title: ASPAC from an ASP that has no key is refused
    ground: MUST RFC 4666 4.3.4.3
    steps:
      - {send: ASPAC, routing_context: absent}
      - {expect: ERR, error_code: [22, 25, 26]}
      - use: serve

  - name: gateway/aspia-without-key
    title: ASPIA from an ASP that has no key is refused with ERR 26
    ground: MUST RFC 4666 4.3.4.4
    steps:
      - {send: ASPIA, routing_context: absent}
      - {expect: ERR, error_code: 26}
      - use: serve

  - name: gateway/registration-is-optional
    title: On a link with a fixed key, REG REQ gets a result, or ERR 3
    ground: MUST RFC 4666 4.4.1
    link: inactive
    when: {register: no}
    steps:
      - {send: REG REQ, key_id: 77, key_dpc: $unknown_pc-2}
      - either:
          - [{expect: REG RSP, key_id: 77}]
          - [{expect: ERR, error_code: 3}]

  - name: gateway/deregister
    title: An inactive ASP's routing key is deregistered, and brings no more traffic
    ground: MUST RFC 4666 4.4.2
    steps:
      - use: register
      - use: activate
      - use: deactivate
      - use: deregister
      - use: is-deregistered

  - name: gateway/deregistered-context
    title: ASPAC in the context of a key that has been deregistered is refused
    ground: MUST RFC 4666 4.4.2
    steps:
      - use: register
      - use: deregister
      - {send: ASPAC, routing_context: $context}
      - {expect: ERR, error_code: [13, 25, 26]}

  - name: gateway/deregister-when-active
    title: An active ASP's routing key is not deregistered, and traffic goes on
    ground: MUST RFC 4666 3.6.4
    steps:
      - use: register
      - use: activate
      - send: DEREG REQ
      - either:
          - [{expect: DEREG RSP, routing_context: $context, deregistration_status: 5}, {use: flows}]
          # 4.4.2 only says that the ASP SHOULD be inactive first. A gateway that agrees must then act on it.
          - [{expect: DEREG RSP, routing_context: $context, deregistration_status: 0}, {use: is-deregistered}]

  - name: gateway/deregister-unknown
    title: A routing context that it lacks is not deregistered
    ground: MUST RFC 4666 4.4.2
    link: inactive
    steps:
      - {send: DEREG REQ, routing_context: 987654}
      - either:
          - [{expect: DEREG RSP, routing_context: 987654, deregistration_status: [2, 4]}]
          - [{expect: ERR, error_code: 25, routing_context: 987654}]
      - use: activate
      - use: flows

  - name: gateway/aspdn-deregisters
    title: ASPDN ends the ASP's registrations
    ground: MUST RFC 4666 4.3.4.2
    steps:
      - use: register
      - use: activate
      - use: go-down
      - use: come-up
      - use: is-deregistered

  - name: gateway/aspup-deregisters
    title: ASPUP from an active ASP ends its registrations
    ground: MUST RFC 4666 4.3.4.1
    steps:
      - use: register
      - use: activate
      - use: restart
      - use: is-deregistered

  - name: asp/registers
    role: asp
    title: It registers a key for its point code, and carries traffic in the context that it is given
    ground: profile the link's register, and RFC 4666 4.4.1
    steps:
      - {expect: REG REQ, key_id: present, key_dpc: $device_pc, reply: {send: REG RSP, routing_context: 77}}
      - {expect: ASPAC, routing_context: [77, absent], reply: ASPAC ACK}
      - wait: 100ms
      - use: flows

  - name: asp/registration-refused
    role: asp
    title: It does not become active if its key is refused
    ground: choice
    steps:
      - {expect: REG REQ, reply: {send: REG RSP, registration_status: 5, routing_context: 0}}
      - allow: [REG REQ, ASPDN, closed]
      - silence: 500ms

  - name: asp/already-registered
    role: asp
    title: Told that its key is registered already, it becomes active in that key's context
    ground: choice
    steps:
      - {expect: REG REQ, reply: {send: REG RSP, registration_status: 12, routing_context: 78}}
      - {expect: ASPAC, routing_context: [78, absent]}

  - name: asp/registers-again
    role: asp
    title: On a new association it registers again, and uses the new context
    ground: MUST RFC 4666 4.3.4.2
    link: active
    steps:
      - disconnect: peer
      - {connect: peer, ground: choice}
      - {expect: ASPUP, reply: ASPUP ACK}
      - {send: NTFY, status_type: 1, status_info: 2, routing_context: absent}
      - {expect: REG REQ, key_dpc: $device_pc, reply: {send: REG RSP, routing_context: 79}}
      - {expect: ASPAC, routing_context: [79, absent], reply: ASPAC ACK}
      - wait: 100ms
      - use: flows
