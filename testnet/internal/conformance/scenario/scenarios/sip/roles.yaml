# The device is an exchange of one network. The 380 and 302 flows are the lab's schemes, and no standard's.
version: 1
suite: sip
include: steps.yaml

cases:
  - name: originator/ported
    title: The device's own call to a ported number goes to the recipient with npdi and rn
    role: originator
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {do: call, number: $ported}
      - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
      - {use: takes-call, at: recipient}

  - name: originator/not-ported
    title: Its call to a number that has not ported goes to the donor with npdi alone
    role: originator
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {do: call, number: $not_ported}
      - {expect: INVITE, np: {dn: $not_ported, queried: yes}}
      - use: takes-call

  - name: originator/query-on-release
    title: After the donor's 380 it queries, and calls the recipient
    role: originator
    ground: profile
    when: {scheme: qor}
    steps:
      - {do: call, number: $ported}
      - {expect: INVITE, np: {dn: $ported}, reply: 380}
      - expect: ACK
      - use: answer-queries
      - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}, ground: MUST RFC 4694 5.2.1}
      - {use: takes-call, at: recipient}

  - name: originator/busy-is-no-release
    title: The donor's 486 draws no query
    role: originator
    ground: profile
    when: {scheme: qor}
    steps:
      - {do: call, number: $not_ported}
      - {expect: INVITE, np: {dn: $not_ported}, reply: 486}
      - {expect: ACK, ground: MUST RFC 3261 17.1.1.2}
      - silence: 500ms

  - name: originator/dropback
    title: It follows the donor's 302 with its rn, and does not query
    role: originator
    ground: profile
    when: {scheme: dropback}
    steps:
      - {do: call, number: $ported}
      - {expect: INVITE, np: {dn: $ported}, reply: {send: 302, np: {dn: $ported, rn: $rn}}}
      - expect: ACK
      - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
      - {use: takes-call, at: recipient}

  - name: donor/own-subscriber
    title: A subscriber who has stayed takes the call
    role: donor
    ground: profile
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}}
      - use: picks-up
      - use: hangs-up

  - name: donor/unallocated
    title: A number that nobody holds is refused
    role: donor
    ground: profile
    when: {scheme: [onward, tqod, dropback]}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $unallocated}}
      - {expect: [4xx, 6xx], sip_status: {is: [404, 604], ground: SHOULD RFC 3261 8.2.2.1}, reply: ACK}

  - name: donor/releases
    title: A number that has left gets 380, with no query
    role: donor
    ground: profile
    when: {scheme: qor, redirects: yes}
    steps:
      - {send: INVITE, np: {dn: $ported}}
      - {expect: 380, reply: ACK}

  - name: donor/redirects
    title: A number that has left gets 302, with npdi and rn in the Contact
    role: donor
    ground: profile
    when: {scheme: dropback, redirects: yes}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $ported}}
      - {expect: 302, np: {dn: $ported, rn: $rn}, reply: ACK}

  - name: donor/forwards
    title: A number that has left goes on to the recipient with npdi and rn
    role: donor
    ground: MUST RFC 4694 5.2.1
    when: {scheme: [onward, tqod], routes_back: no}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $ported}}
      - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
      - {use: completes, at: recipient}

  - name: donor/no-second-query
    title: A call that has npdi is not queried, even by a donor that queries every call
    role: donor
    ground: MUST RFC 4694 5.1
    when: {scheme: tqod, trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $not_ported, queried: yes}}
      - use: picks-up
      - use: hangs-up

  - name: recipient/ported-in
    title: A call with the device's own rn reaches the subscriber by the number, with no query
    role: recipient
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $ported, rn: $rn}}
      - allow: 1xx
      - {expect: 200, reply: ACK}
      - use: hangs-up

  - name: recipient/global-rn
    title: Its own rn is known in global form
    role: recipient
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, uri: "sip:+$ported_gt;npdi;rn=+$country_code$rn@$device_sip;user=phone"}
      - allow: 1xx
      - {expect: 200, reply: ACK}
      - use: hangs-up

  - name: recipient/busy
    title: A busy subscriber's call gets 486
    role: recipient
    ground: profile
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $busy, rn: $busy_rn}}
      - {expect: [486, 600], reply: ACK}

  - name: recipient/misrouted
    title: A call with its rn for a number that it does not serve is refused, or goes on without the rn
    role: recipient
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $remote, rn: $rn}}
      - either:
          - {expect: [380, 4xx, 5xx, 6xx], reply: ACK}
          - - {expect: INVITE, routing_number: absent, reply: 404}
            - expect: ACK
