# MTP3's signalling link test, and the restart of traffic.
version: 1
suite: m2pa
role: m2pa
ground: MUST Q.707 2.2
include: [../links.yaml, alignment.yaml]

sequences:
  echoes:
    - {send: SLTM, test_pattern: $pattern}
    - {expect: SLTA, test_pattern: $pattern, slc: $link_slc}

cases:
  - name: link-test/answers
    title: SLTM is answered with its pattern, whatever the length, and the link's code
    steps: {use: echoes, each: {pattern: ["5a", "0001020304", "0102030405060708090a0b0c0d0e0f"]}}

  - name: link-test/sends
    title: It tests a link that has aligned, and uses it when the test has passed
    link: down
    steps:
      - use: align
      - {expect: SLTM, slc: $link_slc, test_pattern: present, reply: SLTA}
      - use: restart

  - name: link-test/no-traffic-before
    title: It sends no traffic until its test has passed
    link: down
    when: {traffic: {not: none}}
    steps:
      - use: align
      - {expect: SLTM, keep: {pattern: test_pattern}}
      - send: TRA
      - use: sends-nothing
      - {send: SLTA, test_pattern: $pattern}
      - use: restart

  - name: link-test/unanswered
    title: A test that has no answer is repeated after T1, and then the link is taken out of service
    link: down
    steps:
      - use: align
      - expect: SLTM
      - {expect: SLTM, after: $test_t1}
      - allow: SLTM
      - {expect: Out of Service, after: $test_t1, within: 15s}
      - allow: Alignment

  - name: link-test/wrong-pattern
    title: SLTA with another pattern does not pass the test
    link: down
    steps:
      - use: align
      - {allow: SLTM, reply: {send: SLTA, test_pattern: bad0bad0}}
      - {wait: $test_t1}
      - {expect: Out of Service, within: 25s}
      - allow: Alignment

  - name: link-test/wrong-link-code
    title: SLTA with another link's code does not pass the test
    link: down
    steps:
      - use: align
      - {allow: SLTM, reply: {send: SLTA, slc: 13}}
      - {wait: $test_t1}
      - {expect: Out of Service, within: 25s}
      - allow: Alignment

  - name: link-test/restart-allowed
    title: When its first link to a point is available, it sends TRA
    ground: SHOULD Q.704 9
    link: down
    steps:
      - use: align
      - {expect: SLTM, reply: SLTA}
      - send: TRA
      - {expect: TRA, within: 15s}
