# Alignment. "link: down" is a new association, on which portlab has sent nothing.
version: 1
suite: m2pa
role: m2pa
link: down
ground: MUST RFC 4165 4.1.3
include: [../links.yaml]

sequences:
  begin:
    - send: Out of Service
    - send: Alignment
    - expect: Alignment
  # Proving may be left out. Q.703 has a link prove on the peer's second Proving, if the first found it not yet aligned.
  prove:
    - send: $proving
    - either:
        - - expect: [Proving Normal, Proving Emergency]
          - allow: [Proving Normal, Proving Emergency]
          - send: $proving
          - {expect: Ready, within: 15s}
        - - expect: Ready
  align:
    - use: begin
    - {use: prove, with: {proving: Proving Emergency}}
    - send: Ready
  # The link is in service.
  tested:
    - {send: SLTM, test_pattern: a11fe0}
    - {expect: SLTA, test_pattern: a11fe0}
  # From in service to carrying traffic.
  restart:
    - use: tested
    - send: TRA
    - wait: 200ms
    - use: flows
  # After a failure it aligns again by itself.
  realign:
    - {expect: Alignment, within: 15s}
    - send: Alignment
    - {use: prove, with: {proving: Proving Emergency}}
    - send: Ready

cases:
  - name: alignment/starts-out-of-service
    title: On a new association it sends Out of Service, and then Alignment
    steps:
      - either:
          - [{expect: Out of Service}]
          - [{expect: Alignment}, {deviates: Alignment came with no Out of Service before it}]
      - use: align

  - name: alignment/emergency
    title: With emergency proving the link comes into service, and carries traffic
    steps: [{use: align}, {use: restart}]

  - name: alignment/normal
    title: With normal proving the link comes into service, and carries traffic
    steps:
      - use: begin
      - {use: prove, with: {proving: Proving Normal}}
      - send: Ready
      - use: restart

  - name: alignment/waits-for-the-peer
    title: It does not prove until the peer aligns
    steps:
      - send: Out of Service
      - {expect: Alignment, optional: yes}
      - silence: 1s
      - send: Alignment
      - {use: prove, with: {proving: Proving Emergency}}

  - name: alignment/waits-for-ready
    title: It sends no User Data until the peer has sent Ready
    steps:
      - use: begin
      - {use: prove, with: {proving: Proving Emergency}}
      - either:
          - [{expect: DATA}, {deviates: User Data came before our Ready}]
          - [{silence: 500ms}]
      - send: Ready
      - use: restart

  - name: alignment/repeated-messages
    title: Repeats of Out of Service, Alignment and Ready do no harm
    steps:
      - send: Out of Service
      - send: Out of Service
      - send: Alignment
      - send: Alignment
      - expect: Alignment
      - {use: prove, with: {proving: Proving Emergency}}
      - send: Ready
      - send: Ready
      - use: restart

  - name: alignment/proving-with-filler
    title: Proving may carry filler
    ground: MUST RFC 4165 2.3.2.1
    steps:
      - use: begin
      - allow: [Proving Normal, Proving Emergency]
      - {send: raw-m2pa, hex: 01 00 0b 02 0000001c 00ffffff 00ffffff 00000003 0102030405060708}
      - {send: raw-m2pa, hex: 01 00 0b 02 0000001c 00ffffff 00ffffff 00000003 0807060504030201}
      - {expect: Ready, within: 15s}
      - send: Ready
      - use: restart

  - name: alignment/proving-period
    title: It proves for T4, and sends Proving meanwhile
    ground: profile the link's timer emergency_proving, and RFC 4165 4.1.3
    steps:
      - use: begin
      - send: Proving Emergency
      - send: Proving Emergency
      - expect: [Proving Normal, Proving Emergency]
      - expect: [Proving Normal, Proving Emergency]
      - allow: [Proving Normal, Proving Emergency]
      - {expect: Ready, after: $m2pa_t4}

  - name: alignment/peer-does-not-prove
    title: If the peer aligns and does not prove, the link goes out of service after T3
    ground: MUST RFC 4165 4 and Q.703 7
    steps:
      - use: begin
      - allow: [Proving Normal, Proving Emergency]
      - {expect: Out of Service, after: $m2pa_t3}
      - allow: Alignment

  - name: alignment/peer-is-never-ready
    title: If the peer sends no Ready, the link goes out of service after T1
    ground: MUST RFC 4165 4 and Q.703 7
    steps:
      - use: begin
      - {use: prove, with: {proving: Proving Emergency}}
      - {expect: Out of Service, after: $m2pa_t1}
      - allow: Alignment

  - name: alignment/given-up
    title: Out of Service ends an alignment, and another then succeeds
    ground: MUST RFC 4165 4.1.6
    steps:
      - use: begin
      - {use: prove, with: {proving: Proving Emergency}}
      - send: Out of Service
      - expect: Out of Service
      - use: realign
      - use: restart

  - name: alignment/unknown-version
    title: Alignment of version 2 aligns nothing
    ground: SHOULD RFC 4165 4.1.9
    steps:
      - allow: [Alignment, Out of Service]
      - send: Out of Service
      - {send: raw-m2pa, hex: 02 00 0b 02 00000014 00ffffff 00ffffff 00000001}
      - silence: 500ms

  - name: alignment/out-of-service
    title: Out of Service takes the link out of service, and it aligns again on the same association
    ground: MUST RFC 4165 4.1.6
    link: active
    steps:
      - use: flows
      - send: Out of Service
      - expect: Out of Service
      - either:
          - [{expect: closed}, {deviates: it ended the association, ground: SHOULD RFC 4165 4.1.6}]
          - [{wait: 10ms}, {use: realign}, {use: restart}]

  - name: alignment/in-service
    title: Alignment on a link that is in service takes it out of service
    ground: MUST RFC 4165 4 and Q.703 7
    link: active
    steps:
      - use: tested
      - send: Alignment
      - expect: Out of Service
      - use: realign
      - use: restart

  - name: alignment/new-association
    title: After the association is lost, the link aligns anew on another
    ground: MUST RFC 4165 4.1.7
    link: active
    steps:
      - use: flows
      - disconnect: peer
      - wait: 200ms
      - connect: peer
      - use: align
      - use: restart
