# Traffic modes. The device is an STP, and one node has two links to it with one routing context and one traffic_mode:
# "peer" is the server's active ASP, and "mate" an inactive one.
version: 1
suite: m3ua
include: [../links.yaml, gateway.yaml]
role: gateway
when: {mate: yes, traffic: relay}
ground: MUST RFC 4666 4.3.4.3

sequences:
  # Traffic on four SLS values goes to the node that is named, and nowhere else.
  gets-all: {use: gets-one, each: {n: [1, 2, 3, 4]}}
  gets-one:
    - {send: ANM, from: other, dpc: $peer_pc, cic: $n, sls: $n}
    - {expect: ANM, cic: $n}
  one-gets:
    - {send: ANM, from: other, dpc: $peer_pc, cic: $n, sls: $n}
    - either:
        - [{expect: ANM, cic: $n}]
        - [{expect: ANM, at: mate, cic: $n}]
  both-get:
    - {send: ANM, from: other, dpc: $peer_pc, cic: $n, sls: $n}
    - {expect: ANM, cic: $n}
    - {expect: ANM, at: mate, cic: $n}

cases:
  - name: gateway/standby-gets-nothing
    title: An inactive ASP gets none of its server's traffic
    steps:
      - {use: alive, at: mate}
      - use: gets-all

  - name: gateway/override-takes-over
    title: In override mode a second ASP takes all the traffic, and the first is told
    when: {traffic_mode: override}
    steps:
      - {use: activate, at: mate}
      - {expect: NTFY, status_type: 2, status_info: 2}
      - {use: gets-all, at: mate}

  - name: gateway/override-and-back
    title: An ASP that has been overridden can take the traffic back
    when: {traffic_mode: override}
    steps:
      - {use: activate, at: mate}
      - use: activate
      - {expect: NTFY, at: mate, status_type: 2, status_info: 2}
      - use: gets-all

  - name: gateway/overridden-withdraws
    title: ASPIA from an ASP that has been overridden is acknowledged, and leaves the other's traffic alone
    ground: MUST RFC 4666 4.3.4.4
    when: {traffic_mode: override}
    steps:
      - {use: activate, at: mate}
      - use: deactivate
      - {use: gets-all, at: mate}

  - name: gateway/standby-is-told
    title: When the active ASP withdraws, the inactive one is told that the server is pending, and can take over
    ground: MUST RFC 4666 4.3.4.4
    steps:
      - use: deactivate
      - {expect: NTFY, at: mate, status_type: 1, status_info: 4}
      - {use: activate, at: mate}
      - {expect: NTFY, status_type: 1, status_info: 3}
      - {use: gets-all, at: mate}

  - name: gateway/active-asp-fails
    title: When the active ASP is lost, the inactive one is told that the server is pending, and can take over
    ground: MUST RFC 4666 4.3.4.5
    steps:
      - disconnect: peer
      - {expect: NTFY, at: mate, status_type: 1, status_info: 4}
      - {use: activate, at: mate}
      - {use: gets-all, at: mate}

  - name: gateway/second-asp-other-mode
    title: A second ASP that asks for another traffic mode is refused with ERR 5, and gets no traffic
    when: {traffic_mode: {not: none}}
    steps:
      - {send: ASPAC, from: mate, traffic_mode: 2, when: {traffic_mode: override}}
      - {send: ASPAC, from: mate, traffic_mode: 1, when: {traffic_mode: {not: override}}}
      - {expect: ERR, at: mate, error_code: 5}
      - use: gets-all

  - name: gateway/loadshare
    title: In loadshare mode each message goes to one of the active ASPs, and both may send
    when: {traffic_mode: loadshare}
    steps:
      - {use: activate, at: mate}
      - {use: one-gets, each: {n: [1, 2, 3, 4, 5, 6, 7, 8]}}
      - {send: ACM, dpc: $other_pc}
      - {expect: ACM, at: other}
      - {send: CPG, from: mate, dpc: $other_pc}
      - {expect: CPG, at: other}

  - name: gateway/loadshare-withdraws
    title: In loadshare mode the ASP that is left gets all the traffic
    ground: MUST RFC 4666 4.3.4.4
    when: {traffic_mode: loadshare}
    steps:
      - {use: activate, at: mate}
      - use: deactivate
      - {use: gets-all, at: mate}

  - name: gateway/loadshare-keeps-the-first
    title: In loadshare mode a second ASP does not displace the first
    when: {traffic_mode: loadshare}
    steps:
      - {use: activate, at: mate}
      - {use: deactivate, at: mate}
      - use: gets-all

  - name: gateway/broadcast
    title: In broadcast mode each message goes to every active ASP
    when: {traffic_mode: broadcast}
    steps:
      - {use: activate, at: mate}
      - {use: both-get, each: {n: [1, 2, 3, 4]}}

  - name: gateway/broadcast-correlates
    title: In broadcast mode the first DATA after an ASP becomes active has a correlation identifier
    when: {traffic_mode: broadcast}
    steps:
      - {use: gets-one, with: {n: 1}}
      - {use: activate, at: mate}
      - {send: ANM, from: other, dpc: $peer_pc, cic: 1, sls: 1}
      - {expect: ANM, correlation_id: present, keep: {id: correlation_id}}
      - {expect: ANM, at: mate, correlation_id: $id}

  - name: gateway/broadcast-withdraws
    title: In broadcast mode an ASP that withdraws gets no more
    ground: MUST RFC 4666 4.3.4.4
    when: {traffic_mode: broadcast}
    steps:
      - {use: activate, at: mate}
      - use: deactivate
      - {use: gets-all, at: mate}
