# Heartbeats, the common header and errors, which are the same for a gateway and an ASP.
version: 1
suite: m3ua
include: [../links.yaml]

sequences:
  echoes:
    - {send: BEAT, heartbeat: $data}
    - {expect: BEAT ACK, heartbeat: $data}
  refuses-type:
    - {send: raw-m3ua, hex: $message}
    - {expect: ERR, error_code: 4, diagnostic: $message}
  heartbeat: {use: echoes, each: {data: [0123456789abcdef01, "00", a1b2c3d4, 000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142]}}
  heartbeat-without-data: {use: echoes, with: {data: absent}}
  heartbeat-when-inactive:
    - {allow: [ASPAC, REG REQ], when: {m3ua_role: [asp, ipsp-client]}}
    - {use: echoes, with: {data: 0123456789}}
  heartbeat-on-any-stream:
    - {send: BEAT, heartbeat: a11fe0, stream: 1}
    - {expect: BEAT ACK, heartbeat: a11fe0}
  padding-is-ignored:
    - {send: raw-m3ua, hex: 01 00 03 03 00000010 0009 0005 a1 ffffff}
    - {expect: BEAT ACK, heartbeat: a1}
  last-padding-left-out:
    - {send: raw-m3ua, hex: 01 00 03 03 0000000d 0009 0005 a1}
    - {expect: BEAT ACK, heartbeat: a1}
  reserved-is-ignored:
    - {send: raw-m3ua, hex: 01 ff 03 03 00000010 0009 0008 a1b2c3d4}
    - {expect: BEAT ACK, heartbeat: a1b2c3d4}
  unknown-class:
    - {send: raw-m3ua, hex: 01 00 63 01 00000008}
    - {expect: ERR, error_code: 3, diagnostic: "0100630100000008"}
    - use: alive
    - use: flows
  unknown-type:
    - {use: refuses-type, each: {message: ["0100006300000008", "0100026300000008", "0100036300000008", "0100046300000008"]}}
    - use: alive
    - use: flows
  long-message-is-quoted:
    - {send: raw-m3ua, hex: 01 00 63 01 00000030 0004 0028 6162636465666768696a6b6c6d6e6f707172737475767778797a303132333435 36373839}
    - expect: ERR
      error_code: 3
      diagnostic:
        - "0100630100000030000400286162636465666768696a6b6c6d6e6f707172737475767778797a3031"
        - "0100630100000030000400286162636465666768696a6b6c6d6e6f707172737475767778797a30313233343536373839"
  parameter-too-long:
    - {send: raw-m3ua, hex: 01 00 03 03 00000010 0009 0040 a1b2c3d4}
    - {expect: ERR, error_code: {is: 18, ground: SHOULD RFC 4666 3.8.1}}
    - use: alive
  err-is-not-answered:
    - {send: ERR, error_code: 7}
    - {send: ERR, error_code: 200}
    - {send: raw-m3ua, hex: 01 00 00 00 00000008}
    - silence: 300ms
    - use: alive
  data-without-payload:
    - {send: raw-m3ua, hex: 01 00 01 01 00000008}
    - {expect: ERR, error_code: 22}
    - use: alive
  data-on-stream-0:
    - {send: RLC, stream: 0}
    - {expect: ERR, error_code: 9}
    - use: flows
  data-unknown-context:
    - {send: RLC, routing_context: 987654}
    - {expect: ERR, error_code: 25, routing_context: 987654}
    - use: flows

cases:
  - name: gateway/heartbeat
    role: gateway
    title: BEAT is answered with its own data
    ground: MUST RFC 4666 4.3.4.6
    steps: {use: heartbeat}

  - name: gateway/heartbeat-without-data
    role: gateway
    title: BEAT with no data is answered with none
    ground: MUST RFC 4666 4.3.4.6
    steps: {use: heartbeat-without-data}

  - name: gateway/heartbeat-when-inactive
    role: gateway
    title: BEAT is answered while the ASP is inactive
    ground: MUST RFC 4666 4.3.4.6
    link: inactive
    steps: {use: heartbeat-when-inactive}

  - name: gateway/heartbeat-on-any-stream
    role: gateway
    title: BEAT is answered on whichever stream it comes
    ground: MUST RFC 4666 1.4.7
    when: {streams: yes}
    steps: {use: heartbeat-on-any-stream}

  - name: gateway/padding-is-ignored
    role: gateway
    title: Padding that is not zero is ignored
    ground: MUST RFC 4666 3.2
    steps: {use: padding-is-ignored}

  - name: gateway/last-padding-left-out
    role: gateway
    title: A message without its last padding is accepted
    ground: SHOULD RFC 4666 3.1.4
    when: {streams: yes}
    steps: {use: last-padding-left-out}

  - name: gateway/reserved-is-ignored
    role: gateway
    title: The header's reserved octet is ignored
    ground: SHOULD RFC 4666 3.1.3
    steps: {use: reserved-is-ignored}

  - name: gateway/unknown-class
    role: gateway
    title: A message of an unknown class is answered with ERR 3, which quotes it
    ground: MUST RFC 4666 3.8.1
    steps: {use: unknown-class}

  - name: gateway/unknown-type
    role: gateway
    title: An unknown type in any class is answered with ERR 4, which quotes it
    ground: MUST RFC 4666 3.8.1
    steps: {use: unknown-type}

  - name: gateway/long-message-is-quoted
    role: gateway
    title: ERR 3 quotes the first 40 octets of a longer message
    ground: MUST RFC 4666 3.8.1
    steps: {use: long-message-is-quoted}

  - name: gateway/parameter-too-long
    role: gateway
    title: A parameter that runs past the end of its message is answered with ERR 18
    ground: MUST RFC 4666 3.8.1
    steps: {use: parameter-too-long}

  - name: gateway/err-is-not-answered
    role: gateway
    title: ERR is never answered with ERR, even if it is faulty
    ground: MUST RFC 4666 3.8.1
    steps: {use: err-is-not-answered}

  - name: gateway/data-without-payload
    role: gateway
    title: DATA without its protocol data is answered with ERR 22
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps: {use: data-without-payload}

  - name: gateway/data-on-stream-0
    role: gateway
    title: DATA on stream 0 is answered with ERR 9
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps: {use: data-on-stream-0}

  - name: gateway/data-unknown-context
    role: gateway
    title: DATA with a routing context that it lacks is answered with ERR 25, which names it
    ground: MUST RFC 4666 3.8.1
    when: {routing_context: yes}
    steps: {use: data-unknown-context}

  - name: asp/heartbeat
    role: asp
    title: BEAT is answered with its own data
    ground: MUST RFC 4666 4.3.4.6
    steps: {use: heartbeat}

  - name: asp/heartbeat-without-data
    role: asp
    title: BEAT with no data is answered with none
    ground: MUST RFC 4666 4.3.4.6
    steps: {use: heartbeat-without-data}

  - name: asp/heartbeat-when-inactive
    role: asp
    title: BEAT is answered while the ASP is inactive
    ground: MUST RFC 4666 4.3.4.6
    link: inactive
    steps: {use: heartbeat-when-inactive}

  - name: asp/heartbeat-on-any-stream
    role: asp
    title: BEAT is answered on whichever stream it comes
    ground: MUST RFC 4666 1.4.7
    when: {streams: yes}
    steps: {use: heartbeat-on-any-stream}

  - name: asp/padding-is-ignored
    role: asp
    title: Padding that is not zero is ignored
    ground: MUST RFC 4666 3.2
    steps: {use: padding-is-ignored}

  - name: asp/last-padding-left-out
    role: asp
    title: A message without its last padding is accepted
    ground: SHOULD RFC 4666 3.1.4
    when: {streams: yes}
    steps: {use: last-padding-left-out}

  - name: asp/reserved-is-ignored
    role: asp
    title: The header's reserved octet is ignored
    ground: SHOULD RFC 4666 3.1.3
    steps: {use: reserved-is-ignored}

  - name: asp/unknown-class
    role: asp
    title: A message of an unknown class is answered with ERR 3, which quotes it
    ground: MUST RFC 4666 3.8.1
    steps: {use: unknown-class}

  - name: asp/unknown-type
    role: asp
    title: An unknown type in any class is answered with ERR 4, which quotes it
    ground: MUST RFC 4666 3.8.1
    steps: {use: unknown-type}

  - name: asp/long-message-is-quoted
    role: asp
    title: ERR 3 quotes the first 40 octets of a longer message
    ground: MUST RFC 4666 3.8.1
    steps: {use: long-message-is-quoted}

  - name: asp/parameter-too-long
    role: asp
    title: A parameter that runs past the end of its message is answered with ERR 18
    ground: MUST RFC 4666 3.8.1
    steps: {use: parameter-too-long}

  - name: asp/err-is-not-answered
    role: asp
    title: ERR is never answered with ERR, even if it is faulty
    ground: MUST RFC 4666 3.8.1
    steps: {use: err-is-not-answered}

  - name: asp/data-without-payload
    role: asp
    title: DATA without its protocol data is answered with ERR 22
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps: {use: data-without-payload}

  - name: asp/data-on-stream-0
    role: asp
    title: DATA on stream 0 is answered with ERR 9
    ground: MUST RFC 4666 3.8.1
    when: {streams: yes}
    steps: {use: data-on-stream-0}

  - name: asp/data-unknown-context
    role: asp
    title: DATA with a routing context that it lacks is answered with ERR 25, which names it
    ground: MUST RFC 4666 3.8.1
    when: {routing_context: yes}
    steps: {use: data-unknown-context}
