# The device sends ASPUP: it is an ASP, or an IPSP client. portlab is its gateway.
# "link" says how far the association has come when the steps start.
version: 1
suite: m3ua
role: asp
include: [../links.yaml]

sequences:
  # Some ASPs wait to hear that their server is inactive before they go on.
  acknowledge-up:
    - {allow: REG REQ, reply: REG RSP}
    - send: ASPUP ACK
    - {send: NTFY, status_type: 1, status_info: 2}
  # DATA has streams of its own, and could overtake the acknowledgement.
  becomes-active:
    - {expect: ASPAC, reply: ASPAC ACK}
    - {send: NTFY, status_type: 1, status_info: 3}
    - wait: 100ms
    - {use: flows, ground: MUST RFC 4666 4.3.4.3}
  comes-up:
    - expect: ASPUP
    - use: acknowledge-up
    - use: becomes-active
  # It has left by ASPDN, or by ending the association.
  returns:
    - allow: closed
    - disconnect: peer
    - do: activate
    - connect: peer
    - use: comes-up
  # To repeat a request is a MAY. So it may also wait, or give up.
  may-repeat:
    - expect: $request
    - allow: [ASPDN, closed]
    - {expect: $request, after: $t_ack, optional: yes}
    - silence: 100ms
  ignores-news:
    - {send: NTFY, status_type: $type, status_info: $info}
    - silence: 200ms
    - use: flows

cases:
  - name: asp/comes-up
    title: It sends ASPUP, after the acknowledgement ASPAC, and then carries traffic
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps: {use: comes-up}

  - name: asp/waits-for-aspup-ack
    title: It sends nothing but ASPUP until that is acknowledged
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps:
      - expect: ASPUP
      - allow: [ASPDN, closed]
      - silence: 500ms

  - name: asp/aspup-refused
    title: It goes no further if its ASPUP is refused
    ground: MUST RFC 4666 4.3.4.1
    link: down
    steps:
      - {expect: ASPUP, reply: {send: ERR, error_code: 13}}
      - allow: [ASPUP, ASPDN, closed]
      - silence: 500ms

  - name: asp/repeats-aspup
    title: If it repeats an ASPUP that has no answer, that is when T(ack) has run out
    ground: profile the link's timer ack, and RFC 4666 4.3.4.1
    link: down
    steps: {use: may-repeat, with: {request: ASPUP}}

  - name: asp/repeats-aspac
    title: If it repeats an ASPAC that has no answer, that is when T(ack) has run out
    ground: profile the link's timer ack, and RFC 4666 4.3.4.3
    link: inactive
    steps: {use: may-repeat, with: {request: ASPAC}}

  - name: asp/stops-repeating
    title: Once its requests are acknowledged it does not repeat them
    ground: MUST RFC 4666 4.3.4.1 and 4.3.4.3
    link: down
    steps:
      - use: comes-up
      - silence: $t_ack
      - use: flows

  - name: asp/waits-for-aspac-ack
    title: It sends no DATA until its ASPAC is acknowledged
    ground: SHOULD RFC 4666 4.3.4.3
    link: inactive
    steps:
      - expect: ASPAC
      - use: stopped

  - name: asp/aspac-refused
    title: It sends no DATA if its ASPAC is refused
    ground: SHOULD RFC 4666 4.3.4.3
    link: inactive
    steps:
      - {expect: ASPAC, reply: {send: ERR, error_code: 13}}
      - allow: [ASPUP, ASPAC, ASPIA, ASPDN]
      - either:
          - [{expect: closed}]
          - [{wait: 100ms}, {use: stopped}]

  - name: asp/aspac-names-context
    title: Its ASPAC has the link's routing context, or none
    ground: profile the link's routing_context, and RFC 4666 3.7.1
    link: inactive
    when: {routing_context: yes, register: no}
    steps:
      - {expect: ASPAC, routing_context: [$link_context, absent], reply: ASPAC ACK}
      - wait: 100ms
      - use: flows

  - name: asp/aspac-names-mode
    title: Its ASPAC has the link's traffic mode, or none
    ground: profile the link's traffic_mode, and RFC 4666 3.7.1
    link: inactive
    when: {traffic_mode: {not: none}}
    steps:
      - {expect: ASPAC, traffic_mode: [1, absent], when: {traffic_mode: override}}
      - {expect: ASPAC, traffic_mode: [2, absent], when: {traffic_mode: loadshare}}
      - {expect: ASPAC, traffic_mode: [3, absent], when: {traffic_mode: broadcast}}

  - name: asp/acknowledgements-with-info
    title: An info string in an acknowledgement makes no difference
    ground: MUST RFC 4666 3.5.2 and 3.7.2
    link: down
    steps:
      - {allow: REG REQ, reply: REG RSP}
      - {expect: ASPUP, reply: {send: ASPUP ACK, info: portlab}}
      - {send: NTFY, status_type: 1, status_info: 2}
      - {expect: ASPAC, reply: {send: ASPAC ACK, info: portlab}}
      - {send: NTFY, status_type: 1, status_info: 3}
      - wait: 100ms
      - use: flows

  - name: asp/unknown-version
    title: A message of version 2 is answered with ERR 1, and not acted on
    ground: MUST RFC 4666 4.8
    steps:
      - {send: raw-m3ua, hex: 02 00 03 03 00000008}
      - {expect: ERR, error_code: 1}
      - use: flows

  - name: asp/notify-is-not-answered
    title: News that its server is active changes nothing
    ground: MUST RFC 4666 4.3.4.5
    steps: {use: ignores-news, with: {type: 1, info: 3}}

  - name: asp/notify-of-another-asp
    title: News that its server lacks ASPs, or that another has failed, leaves its traffic alone
    ground: MUST RFC 4666 4.3.4.5
    steps:
      - {allow: ASPAC, reply: ASPAC ACK}
      - {use: ignores-news, with: {type: 2}, each: {info: [1, 3]}}

  - name: asp/overridden
    title: Told that another ASP has taken over, it sends no more DATA
    ground: MUST RFC 4666 4.3.4.3
    when: {traffic: {not: none}, traffic_mode: [override, none]}
    steps:
      - use: flows
      - allow: [ASPAC, ASPIA]
      - {send: NTFY, status_type: 2, status_info: 2}
      - wait: 100ms
      - use: stopped

  - name: asp/data-reaches-isup
    title: DATA reaches the device's ISUP, whose answer comes back as DATA
    ground: MUST RFC 4666 3.3.1
    when: {traffic: [peer, other]}
    steps: {use: flows}

  - name: asp/data-has-context
    title: The DATA that it sends has the link's routing context or none, and is never on stream 0
    ground: MUST RFC 4666 3.3.1
    when: {routing_context: yes, traffic: other}
    steps:
      - {send: RSC, from: other, keep: {first: cic}}
      - {expect: RLC, at: other, cic: $first}
      - {send: RSC, from: other, sls: 0}
      - {expect: RLC, at: other, cic: $first}

  - name: asp/data-with-correlation
    title: A correlation identifier in DATA makes no difference
    ground: MUST RFC 4666 3.3.1
    when: {traffic: [peer, other]}
    steps:
      - {send: RSC, correlation_id: 7, when: {traffic: peer}}
      - {send: RSC, from: other, correlation_id: 7, when: {traffic: other}}
      - expect: RLC

  - name: asp/taken-down
    title: After an ASPDN ACK that it did not ask for, it starts again with ASPUP
    ground: SHOULD RFC 4666 4.3.4.2
    steps:
      - send: ASPDN ACK
      - use: comes-up

  - name: asp/made-inactive
    title: After an ASPIA ACK that it did not ask for, it stops its traffic and sends ASPAC
    ground: SHOULD RFC 4666 4.3.4.4
    steps:
      - use: flows
      - send: ASPIA ACK
      - expect: ASPAC
      - use: stopped
      - send: ASPAC ACK
      - wait: 100ms
      - use: flows

  - name: asp/stray-aspup-ack
    title: After an ASPUP ACK that it did not ask for, it sends ERR and then ASPAC
    ground: SHOULD RFC 4666 4.3.4.1
    steps:
      - {allow: REG REQ, reply: REG RSP}
      - send: ASPUP ACK
      - expect: ERR
      - use: becomes-active

  - name: asp/withdraws
    title: Taken out of service it sends ASPIA or ASPDN, or closes; put back, it carries traffic again
    ground: MUST RFC 4666 4.9
    when: {register: no}
    steps:
      - use: flows
      - do: deactivate
      - either:
          - - {expect: ASPIA, reply: ASPIA ACK}
            - either:
                - [{expect: [ASPDN, closed]}, {use: returns}]
                - [{wait: 300ms}, {use: stopped, ground: MUST RFC 4666 4.3.1}, {do: activate}, {use: becomes-active}]
          - [{expect: [ASPDN, closed]}, {use: returns}]

  - name: asp/new-association
    title: On a new association it starts again with ASPUP
    ground: MUST RFC 4666 4.3.4.1
    steps:
      - disconnect: peer
      - {connect: peer, ground: choice}
      - use: comes-up
