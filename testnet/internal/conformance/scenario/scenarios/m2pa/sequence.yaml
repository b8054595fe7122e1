# Sequence numbers, and messages that are to be discarded. Every case also holds each message of the device's to its
# stream and its FSN. A link test stands for any User Data here, since every device answers it.
version: 1
suite: m2pa
role: m2pa
ground: MUST RFC 4165 4.2.1
include: [../links.yaml, alignment.yaml]

sequences:
  # $last is the FSN of our last User Data, and $theirs that of the device's.
  count:
    - wait: 200ms
    - {send: SLTM, test_pattern: a11fe0, keep: {last: fsn}}
    - {expect: SLTA, test_pattern: a11fe0, keep: {theirs: fsn}}
  # User Data with $number is not passed up, and the next in order is.
  discards:
    - {send: SLTM, test_pattern: bad0, fsn: $number}
    - silence: 300ms
    - use: tested
  discards-octets:
    - {send: raw-m2pa, hex: $octets}
    - silence: 300ms
    - use: tested

cases:
  - name: sequence/acknowledges-with-data
    title: Its next User Data acknowledges ours
    steps:
      - use: count
      - {send: SLTM, test_pattern: "01", keep: {sent: fsn}}
      - {expect: SLTA, test_pattern: "01", bsn: $sent}

  - name: sequence/acknowledges-without-data
    title: With nothing to send, it acknowledges by empty User Data
    ground: SHOULD RFC 4165 4.2.1
    steps:
      - use: count
      - {send: TRA, keep: {sent: fsn}}
      - {expect: [Ack, DATA], bsn: $sent, within: 1s}

  - name: sequence/empty-is-not-acknowledged
    title: Empty User Data is not acknowledged, and takes no number
    steps:
      - use: count
      - wait: 200ms
      - send: Ack
      - either:
          - [{expect: Ack}, {deviates: empty User Data was acknowledged}]
          - [{silence: 300ms}]
      - use: tested

  - name: sequence/numbers-run-on
    title: Messages that are sent at once are all taken, and answered in order with numbers that run on
    steps:
      - use: count
      - {send: SLTM, test_pattern: "01"}
      - {send: SLTM, test_pattern: "02"}
      - {send: SLTM, test_pattern: "03", keep: {sent: fsn}}
      - {expect: SLTA, test_pattern: "01"}
      - {expect: SLTA, test_pattern: "02"}
      - {expect: SLTA, test_pattern: "03", bsn: $sent}

  - name: sequence/gap
    title: User Data that skips a number is discarded
    steps: [{use: count}, {use: discards, with: {number: $last+2}}, {use: flows}]

  - name: sequence/duplicate
    title: User Data that repeats a number is discarded
    steps: [{use: count}, {use: discards, with: {number: $last}}, {use: flows}]

  - name: sequence/gap-is-not-acknowledged
    title: User Data that is out of order is not acknowledged
    steps:
      - use: count
      - {send: TRA, fsn: $last+1000}
      - either:
          - [{expect: [Ack, DATA], bsn: $last+1000}, {deviates: User Data that was out of order was acknowledged}]
          - [{silence: 300ms}]
      - use: tested

  - name: sequence/unknown-class
    title: A message of another class is discarded
    steps: {use: discards-octets, with: {octets: 01 00 63 02 00000014 00ffffff 00ffffff 00000009}}

  - name: sequence/unknown-type
    title: A message of an unknown type is discarded
    steps: {use: discards-octets, with: {octets: 01 00 0b 63 00000014 00ffffff 00ffffff 00000009}}

  - name: sequence/no-acknowledgement
    title: If its User Data is not acknowledged, the link goes out of service after T7
    steps:
      - use: count
      - {send: SLTM, test_pattern: "01", bsn: $theirs}
      - expect: SLTA
      - {expect: Out of Service, after: $m2pa_t7}
      - allow: Alignment

  - name: sequence/acknowledgement-stops-t7
    title: A link whose User Data is acknowledged stays in service past T7
    steps:
      - use: count
      - silence: $m2pa_t7
      - silence: 300ms
      - use: tested
