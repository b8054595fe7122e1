# Processor outage and level 2 flow control, at portlab's end.
version: 1
suite: m2pa
role: m2pa
include: [../links.yaml, alignment.yaml, sequence.yaml]

sequences:
  recover:
    - send: Processor Recovered
    - {expect: Ready, bsn: $last}
    - send: Ready

cases:
  - name: outage/recovers
    title: Processor Recovered is answered with Ready, on the data stream and with the right BSN, and traffic resumes
    ground: MUST RFC 4165 4.1.4
    steps:
      - use: count
      - send: Processor Outage
      - silence: 200ms
      - use: recover
      - use: restart

  - name: outage/long
    title: The link stays in service through an outage of three seconds
    ground: MUST RFC 4165 4.1.4
    steps:
      - use: count
      - send: Processor Outage
      - allow: SLTM
      - send: Processor Outage
      - silence: 3s
      - {allow: SLTM, reply: SLTA}
      - use: recover
      - use: restart

  - name: outage/keeps-acknowledging
    title: User Data that comes during our outage is accounted for in its Ready
    ground: MUST RFC 4165 4.1.4
    steps:
      - use: count
      - send: Processor Outage
      - send: TRA
      - wait: 200ms
      - send: Processor Recovered
      - either:
          - [{expect: Ready, bsn: $last+1}, {send: Ready}, {use: restart}]
          - [{expect: Ready, bsn: $last}, {send: Ready, fsn: $last}]

  - name: outage/at-alignment
    title: Processor Outage in place of Ready ends the alignment, and the link serves after the recovery
    ground: MUST RFC 4165 4.1.3 and 4.1.4
    link: down
    steps:
      - use: begin
      - {use: prove, with: {proving: Proving Emergency}}
      - send: Processor Outage
      - silence: 300ms
      - send: Processor Recovered
      - expect: Ready
      - send: Ready
      - use: restart

  - name: busy/holds-traffic
    title: It sends no User Data to a busy peer, and sends what it has held after Busy Ended
    ground: MUST RFC 4165 4.1.5
    steps:
      - use: count
      - send: Busy
      - wait: 100ms
      - {send: SLTM, test_pattern: "01"}
      - silence: 300ms
      - send: Busy Ended
      - {expect: SLTA, test_pattern: "01"}
      - use: flows

  - name: busy/keeps-acknowledging
    title: It acknowledges what a busy peer sends
    ground: SHOULD RFC 4165 4.1.5
    steps:
      - use: count
      - send: Busy
      - wait: 100ms
      - {send: TRA, keep: {sent: fsn}}
      - {expect: Ack, bsn: $sent, within: 1s}
      - send: Busy Ended

  - name: busy/stops-t7
    title: While the peer is busy, T7 does not run
    ground: MUST RFC 4165 4.1.5
    steps:
      - use: count
      - {send: SLTM, test_pattern: "01", bsn: $theirs}
      - expect: SLTA
      - send: Busy
      - silence: $m2pa_t7
      - silence: 200ms
      - send: Busy Ended
      - send: Ack
      - use: tested

  - name: busy/too-long
    title: If the peer stays busy with User Data unacknowledged, the link goes out of service after T6
    ground: MUST RFC 4165 4.1.5
    steps:
      - use: count
      - {send: SLTM, test_pattern: "01", bsn: $theirs}
      - expect: SLTA
      - send: Busy
      - {expect: Out of Service, after: $m2pa_t6}
      - allow: Alignment
