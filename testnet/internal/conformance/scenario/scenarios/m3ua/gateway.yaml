# The device answers ASPUP: it is a signalling gateway, or an IPSP server. portlab is its ASP.
# "link" says how far the association has come when the steps start.
version: 1
suite: m3ua
role: gateway
include: [../links.yaml]

sequences:
  activate:
    - send: ASPAC
    - {expect: ASPAC ACK, ground: MUST RFC 4666 4.3.4.3}
  deactivate:
    - send: ASPIA
    - {expect: ASPIA ACK, ground: MUST RFC 4666 4.3.4.4}
  go-down:
    - send: ASPDN
    - {expect: ASPDN ACK, ground: MUST RFC 4666 4.3.4.2}
  come-up:
    - send: ASPUP
    - {expect: ASPUP ACK, ground: MUST RFC 4666 4.3.4.1}
  # From inactive, with no key registered, to carrying traffic.
  serve:
    - {send: REG REQ, when: {register: yes}}
    - {expect: REG RSP, registration_status: 0, when: {register: yes}, ground: MUST RFC 4666 4.4.1}
    - use: activate
    - use: flows
  # The ASP is inactive: it gets no traffic until it has sent ASPAC.
  is-inactive:
    - use: stopped
    - use: activate
    - use: flows
  # The ASP is down: its ASPAC is refused or discarded, and it gets no traffic.
  is-down:
    - allow: ERR
    - send: ASPAC
    - silence: 300ms
    - use: stopped
    - use: come-up
    - use: serve
  restart:
    - send: ASPUP
    - any_order: [{expect: ASPUP ACK}, {expect: ERR, error_code: 6}]
  # $request draws $answer, and only then the news that the server is in $state.
  notifies:
    - {send: $request, keep: {context: routing_context}}
    - either:
        - [{expect: $answer}]
        - [{expect: NTFY, status_type: 1, status_info: $state}, {deviates: NTFY came before the acknowledgement, ground: MUST RFC 4666 4.3.4.5}]
    - {expect: NTFY, status_type: 1, status_info: $state, routing_context: [$context, absent]}
  relays-parameter:
    - {send: ANM, dpc: $other_pc, parameter: $value}
    - {expect: ANM, at: other, parameter: $value}
  relays-sls:
    - {send: ANM, dpc: $other_pc, sls: $sls}
    - {expect: ANM, at: other, sls: $sls}

cases:
  - name: gateway/aspup
    title: ASPUP is acknowledged, and the ASP can then become active
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps: [{use: come-up}, {use: serve}]

  - name: gateway/aspup-does-not-activate
    title: An ASP that has only sent ASPUP gets no traffic
    ground: MUST RFC 4666 4.3.4.1
    link: inactive
    when: {traffic: {not: none}}
    steps: {use: is-inactive}

  - name: gateway/aspup-notifies
    title: An ASP that comes up is told the state of its server
    ground: SHOULD RFC 4666 4.3.4.5
    link: down
    when: {m3ua_role: gateway, routing_context: yes, register: no}
    steps:
      - use: come-up
      - {expect: NTFY, status_type: 1, status_info: [2, 3, 4]}

  - name: gateway/aspup-when-inactive
    title: A second ASPUP is acknowledged, and changes nothing
    ground: MUST RFC 4666 4.3.4.1
    link: inactive
    steps: [{use: come-up}, {silence: 100ms}, {use: is-inactive}]

  - name: gateway/aspup-when-active
    title: ASPUP from an active ASP is acknowledged, also answered with ERR 6, and stops its traffic
    ground: MUST RFC 4666 4.3.4.1
    steps: [{use: restart}, {use: stopped}, {use: serve}]

  - name: gateway/aspup-when-active-notifies
    title: When its last active ASP sends ASPUP, the server is reported as pending
    ground: MUST RFC 4666 4.3.4.5
    when: {m3ua_role: gateway, register: no}
    steps:
      - use: restart
      - {expect: NTFY, status_type: 1, status_info: 4}

  - name: gateway/aspup-with-info
    title: An info string in ASPUP makes no difference
    ground: MUST RFC 4666 3.5.1
    link: down
    steps:
      - {send: ASPUP, info: portlab}
      - expect: ASPUP ACK
      - use: serve

  - name: gateway/aspup-on-another-stream
    title: ASPUP on a stream other than 0 is answered with ERR 9, or taken
    ground: MUST RFC 4666 3.8.1
    link: down
    when: {streams: yes}
    steps:
      - {send: ASPUP, stream: 1}
      # 3.8.1 describes the error, but in 1.4.7 stream 0 is only a SHOULD.
      - either:
          - [{expect: ERR, error_code: 9}]
          - [{expect: ASPUP ACK}]

  - name: gateway/unknown-version
    title: ASPUP of version 2 is answered with ERR 1, and the ASP stays down
    ground: MUST RFC 4666 4.8
    link: down
    steps:
      - {send: raw-m3ua, hex: 02 00 03 01 00000008}
      - {expect: ERR, error_code: 1}
      - use: is-down

  - name: gateway/aspdn-when-active
    title: ASPDN from an active ASP is acknowledged, and takes it down
    ground: MUST RFC 4666 4.3.4.2
    steps: [{use: go-down}, {use: is-down}]

  - name: gateway/aspdn-when-inactive
    title: ASPDN from an inactive ASP is acknowledged, and takes it down
    ground: MUST RFC 4666 4.3.4.2
    link: inactive
    steps: [{use: go-down}, {use: is-down}]

  - name: gateway/aspdn-when-down
    title: ASPDN from an ASP that is down is acknowledged too
    ground: MUST RFC 4666 4.3.4.2
    link: down
    steps: [{use: go-down}, {use: go-down}, {use: come-up}, {use: serve}]

  - name: gateway/no-notify-when-down
    title: An ASP that has gone down is sent no NTFY
    ground: SHOULD RFC 4666 4.3.1
    steps:
      - use: go-down
      - either:
          - [{expect: NTFY, status_info: [2, 4]}, {deviates: an ASP that is down was sent NTFY}]
          - [{silence: 300ms}]

  - name: gateway/aspac
    title: ASPAC is acknowledged, and traffic flows
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    steps: [{use: activate}, {use: flows}]

  - name: gateway/aspac-notifies
    title: The first ASP to become active is told, after the acknowledgement, that its server is active
    ground: MUST RFC 4666 4.3.4.5
    link: inactive
    when: {m3ua_role: gateway}
    steps: {use: notifies, with: {request: ASPAC, answer: ASPAC ACK, state: 3}}

  - name: gateway/aspac-names-context
    title: The ASPAC ACK has the routing context of the ASPAC
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {routing_context: yes}
    steps:
      - {send: ASPAC, keep: {context: routing_context}}
      - {expect: ASPAC ACK, routing_context: $context}

  - name: gateway/aspac-without-context
    title: ASPAC with no routing context activates the ASP, or is refused for the lack of one
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {routing_context: yes}
    steps:
      - {send: ASPAC, routing_context: absent}
      - either:
          - [{expect: ASPAC ACK}, {use: flows}]
          - [{expect: ERR, error_code: [22, 26]}, {use: is-inactive}]

  - name: gateway/aspac-on-any-stream
    title: ASPAC is taken on a stream other than 0
    ground: MUST RFC 4666 1.4.7
    link: inactive
    when: {streams: yes}
    steps:
      - {send: ASPAC, stream: 1}
      - expect: ASPAC ACK
      - use: flows

  - name: gateway/aspac-when-active
    title: A second ASPAC is acknowledged, and traffic goes on
    ground: MUST RFC 4666 4.3.4.3
    steps: [{use: activate}, {use: flows}]

  - name: gateway/aspac-when-down
    title: ASPAC before ASPUP is refused or discarded, and starts no traffic
    ground: MUST RFC 4666 4.3.1
    link: down
    steps: {use: is-down}

  - name: gateway/aspac-unknown-context
    title: ASPAC for a routing context that it lacks is refused, and starts no traffic
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {routing_context: yes}
    steps:
      - {send: ASPAC, routing_context: 987654}
      # 4.3.4.3 requires 26, but 3.8.1 describes 25.
      - either:
          - [{expect: ERR, error_code: 25, routing_context: 987654}]
          - [{expect: ERR, error_code: 26}]
      - use: is-inactive

  - name: gateway/aspac-unknown-mode
    title: ASPAC with a traffic mode that does not exist is refused with ERR 5, and starts no traffic
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    steps:
      - {send: ASPAC, traffic_mode: 9}
      - {expect: ERR, error_code: 5}
      - use: is-inactive

  - name: gateway/aspac-reflects-mode
    title: The ASPAC ACK has the traffic mode of the ASPAC
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {traffic_mode: {not: none}}
    steps:
      - {send: ASPAC, keep: {mode: traffic_mode}}
      - {expect: ASPAC ACK, traffic_mode: $mode}

  - name: gateway/aspac-other-mode
    title: ASPAC with a traffic mode other than the server's is refused with ERR 5, and starts no traffic
    ground: profile the link's traffic_mode, and RFC 4666 4.3.4.3
    link: inactive
    when: {traffic_mode: {not: none}, register: no}
    steps:
      - {send: ASPAC, traffic_mode: 2, when: {traffic_mode: override}}
      - {send: ASPAC, traffic_mode: 1, when: {traffic_mode: {not: override}}}
      - {expect: ERR, error_code: 5}
      - use: is-inactive

  - name: gateway/aspia
    title: ASPIA is acknowledged and stops the traffic, until the ASP is active again
    ground: MUST RFC 4666 4.3.4.4
    steps:
      - {send: ASPIA, keep: {context: routing_context}}
      - {expect: ASPIA ACK, routing_context: [$context, absent]}
      - use: is-inactive

  - name: gateway/aspia-without-context
    title: ASPIA with no routing context stops all the ASP's traffic
    ground: MUST RFC 4666 4.3.4.4
    when: {routing_context: yes}
    steps:
      - {send: ASPIA, routing_context: absent}
      - expect: ASPIA ACK
      - use: is-inactive

  - name: gateway/aspia-unknown-context
    title: ASPIA for a routing context that it lacks is refused with ERR 25, and traffic goes on
    ground: MUST RFC 4666 4.3.4.4
    when: {routing_context: yes}
    steps:
      - {send: ASPIA, routing_context: 987654}
      - {expect: ERR, error_code: 25, routing_context: 987654}
      - use: flows

  - name: gateway/aspia-notifies
    title: When its last ASP withdraws, the server is reported as pending, after the acknowledgement
    ground: MUST RFC 4666 4.3.4.4
    when: {m3ua_role: gateway}
    steps: {use: notifies, with: {request: ASPIA, answer: ASPIA ACK, state: 4}}

  - name: gateway/aspia-when-inactive
    title: ASPIA from an inactive ASP is acknowledged, and changes nothing
    ground: MUST RFC 4666 4.3.4.4
    link: inactive
    steps: [{use: deactivate}, {use: is-inactive}]

  - name: gateway/recovery-runs-out
    title: When T(r) runs out, a pending server is reported as inactive
    ground: MUST RFC 4666 4.3.4.4
    when: {m3ua_role: gateway}
    steps:
      - use: deactivate
      - {expect: NTFY, status_type: 1, status_info: 2, after: $t_recovery}
      - {use: notifies, with: {request: ASPAC, answer: ASPAC ACK, state: 3}}
      - use: flows

  - name: gateway/recovery-is-cancelled
    title: An ASP that returns within T(r) is told that its server is active, and it stays so
    ground: MUST RFC 4666 4.3.4.4
    when: {m3ua_role: gateway}
    steps:
      - use: deactivate
      - {use: notifies, with: {request: ASPAC, answer: ASPAC ACK, state: 3}}
      - wait: 300ms
      - either:
          - [{expect: NTFY, status_type: 1, status_info: 2}, {deviates: T(r) ran out although an ASP was active}]
          - [{silence: $t_recovery}]
      - use: flows

  - name: gateway/pending-traffic-is-kept
    title: Traffic for a pending server is kept, and goes in order to the ASP that returns
    ground: SHOULD RFC 4666 4.3.4.4
    when: {traffic: relay}
    steps:
      - use: deactivate
      - {send: ACM, from: other, dpc: $peer_pc}
      - {send: ANM, from: other, dpc: $peer_pc}
      - {silence: 100ms, ground: MUST RFC 4666 4.3.4.4}
      - use: activate
      - expect: ACM
      - expect: ANM

  - name: gateway/stray-acknowledgements
    title: Acknowledgements that it did not ask for leave the traffic alone
    ground: MUST RFC 4666 4.3.1
    when: {m3ua_role: gateway}
    steps:
      - allow: ERR
      - {send: BEAT ACK, heartbeat: a11fe0}
      - send: ASPUP ACK
      - send: ASPAC ACK
      - silence: 200ms
      - use: flows

  - name: gateway/data-reaches-isup
    title: DATA reaches the device's ISUP, whose answer comes back as DATA
    ground: MUST RFC 4666 3.3.1
    when: {circuits: yes}
    steps: {use: flows}

  - name: gateway/data-unknown-appearance
    title: DATA with a network appearance that it lacks is answered with ERR 21, which names it
    ground: MUST RFC 4666 3.8.1
    when: {type: stp}
    steps:
      - {send: RLC, network_appearance: 987654}
      - {expect: ERR, error_code: 21, network_appearance: 987654}
      - use: flows

  - name: gateway/new-association
    title: After the association is lost, the ASP is down until it comes up on a new one
    ground: MUST RFC 4666 4.3.1
    steps:
      - disconnect: peer
      - wait: 200ms
      - {connect: peer, ground: choice}
      - use: is-down

  # In these the device is an STP, and portlab has an ASP on a second link too.
  - name: gateway/relay
    title: DATA goes on to its destination with the label and contents unchanged
    ground: MUST RFC 4666 3.3.1
    when: {type: stp}
    steps:
      - {send: REL, dpc: $other_pc, cic: 7, sls: 5, cause: 17, keep: {priority: priority}}
      - {expect: REL, at: other, opc: $peer_pc, cic: 7, sls: 5, priority: $priority, cause: 17}
      - {send: RLC, from: other, dpc: $peer_pc, cic: 7, sls: 10}
      - {expect: RLC, opc: $other_pc, cic: 7, sls: 10}

  - name: gateway/relay-any-length
    title: DATA of each length of padding, and a long one, goes on whole
    ground: MUST RFC 4666 3.3.1
    when: {type: stp}
    steps:
      - {use: relays-parameter, each: {value: ["fe:01", "fe:0102", "fe:010203", "fe:01020304"]}}
      - {use: relays-parameter, with: {value: "fe:000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f"}}

  - name: gateway/relay-in-order
    title: Messages with one SLS keep their order
    ground: MUST RFC 4666 1.4.7
    when: {type: stp}
    steps:
      - {send: ACM, dpc: $other_pc}
      - {send: CPG, dpc: $other_pc}
      - {send: ANM, dpc: $other_pc}
      - {expect: ACM, at: other}
      - {expect: CPG, at: other}
      - {expect: ANM, at: other}

  - name: gateway/relay-every-sls
    title: DATA goes on whatever its SLS, and never on stream 0
    ground: MUST RFC 4666 1.4.7
    when: {type: stp}
    steps: {use: relays-sls, each: {sls: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]}}

  - name: gateway/relay-without-context
    title: DATA with no routing context goes on, or is refused for the lack of one
    ground: MUST RFC 4666 3.3.1
    when: {type: stp, routing_context: yes}
    steps:
      - {send: ANM, dpc: $other_pc, routing_context: absent}
      - either:
          - [{expect: ANM, at: other}]
          - [{expect: ERR, error_code: [22, 26]}]

  - name: gateway/data-from-inactive
    title: DATA from an inactive ASP may be refused, dropped or passed on, but does not make it active
    ground: MUST RFC 4666 4.3.4.3
    link: inactive
    when: {type: stp}
    steps:
      - allow: ERR
      - {allow: ANM, at: other}
      - {send: ANM, dpc: $other_pc}
      - wait: 100ms
      - use: is-inactive

  - name: gateway/no-relay-to-inactive
    title: DATA is not sent to an ASP that has withdrawn
    ground: MUST RFC 4666 4.3.4.4
    when: {type: stp}
    steps:
      - use: flows
      - use: deactivate
      - use: is-inactive
