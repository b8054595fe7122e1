# The device passes calls between three SIP neighbours, and is held to RFC 4694.
version: 1
suite: sip
include: steps.yaml
role: proxy

sequences:
  reaches-recipient:
    - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
    - {use: is-busy, at: recipient}
  # The donor says that the number has left.
  reaches-donor-unqueried:
    - {send: INVITE, np: {dn: $ported}}
    - {expect: INVITE, at: donor, np: {dn: $ported}}

cases:
  - name: transit/ported
    title: A ported number goes to the recipient with npdi and rn
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $ported}}
      - {expect: INVITE, at: recipient, np: {dn: $ported, rn: $rn}}
      - {use: completes, at: recipient}

  - name: transit/not-ported
    title: A number that has not ported goes to the donor with npdi alone
    ground: MUST RFC 4694 5.2.1
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}}
      - {expect: INVITE, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: completes, at: donor}

  - name: transit/national-number
    title: A number in the lab's national form is queried and routed like a global one
    ground: profile
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {send: INVITE, directory_number: $ported}
      - use: reaches-recipient

  - name: transit/tel-uri
    title: A tel URI is queried and routed like a SIP URI
    ground: choice a proxy may refuse the scheme with 416
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {send: INVITE, uri: "tel:+$ported_gt"}
      - use: reaches-recipient

  - name: transit/routes-on-rn
    title: A call with npdi and rn is routed on the rn, keeps both, and is not queried
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $not_ported, rn: $rn}}
      - {expect: INVITE, at: recipient, np: {dn: $not_ported, rn: $rn}}
      - {use: completes, at: recipient}

  - name: transit/another-rn
    title: Another network's rn leads to that network
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $ported, rn: $donor_rn}}
      - {expect: INVITE, at: donor, np: {dn: $ported, rn: $donor_rn}}
      - {use: is-busy, at: donor}

  - name: transit/forwarded
    title: A forwarded call is routed on its Request-URI, and not on the number in To
    ground: profile
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, headers: {To: "<sip:+$ported_gt@$device_sip;user=phone>"}}
      - {expect: INVITE, at: donor, directory_number: ["+$not_ported_gt", $not_ported], routing_number: absent}
      - {use: is-busy, at: donor}

  - name: transit/npdi-alone
    title: A call with npdi alone is routed on its number, and is not queried
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $ported, queried: yes}}
      - {expect: INVITE, at: donor, np: {dn: $ported, queried: yes}}
      - {use: is-busy, at: donor}

  - name: transit/global-rn
    title: An rn in global form is routed on
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $ported, queried: yes}, routing_number: "+$country_code$rn"}
      - use: reaches-recipient

  - name: transit/visual-separators
    title: Separators in the number and the rn mean nothing
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, uri: "sip:+$ported_gt-;npdi;rn=+$country_code-$rn@$device_sip;user=phone"}
      - use: reaches-recipient

  - name: transit/unknown-rn
    title: A call whose rn has no route is refused, or goes on without regard to it
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $ported, rn: $unknown_rn}}
      - either:
          - use: refuses
          - [{expect: INVITE, at: donor}, {use: is-busy, at: donor}]
          - use: reaches-recipient

  - name: transit/untrusted-marks
    title: A stranger's npdi and rn do not steer its call
    ground: SHOULD RFC 4694 7
    steps:
      - use: answer-queries
      - {send: INVITE, from: stranger, np: {dn: $not_ported, rn: $rn}}
      - either:
          - {use: refuses, at: stranger}
          - - {expect: INVITE, at: donor, routing_number: absent, reply: 486}
            - {use: refuses, at: stranger}
            - {expect: ACK, at: donor}

  - name: transit/untrusted-identity
    title: A stranger's P-Asserted-Identity is not passed on
    ground: MUST RFC 3325 5
    needs: [asserted-identity]
    steps:
      - use: answer-queries
      - {send: INVITE, from: stranger, np: {dn: $not_ported}, headers: {P-Asserted-Identity: "<sip:forged@example.invalid>"}}
      - either:
          - {use: refuses, at: stranger}
          - - {expect: INVITE, at: donor, headers: {P-Asserted-Identity: {not: "*forged*"}}, reply: 486}
            - {use: refuses, at: stranger}
            - {expect: ACK, at: donor}

  - name: transit/unqueried
    title: A device that does not query first leaves the call unmarked
    ground: profile
    when: {scheme: [none, qor, onward, tqod, dropback]}
    steps:
      - {send: INVITE, np: {dn: $not_ported}}
      - {expect: INVITE, at: donor, np: {dn: $not_ported}}
      - {use: completes, at: donor}

  - name: transit/busy-is-final
    title: A busy recipient is not followed by a try at the donor
    ground: profile
    when: {scheme: acq}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $ported}}
      - use: reaches-recipient
      - silence: 500ms

  - name: transit/each-call-anew
    title: A call's rn does not stay for the next call
    ground: MUST RFC 4694 5.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {send: INVITE, np: {dn: $not_ported, queried: yes}}
      - {expect: INVITE, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: is-busy, at: donor}

  - name: transit/uri-form
    title: A global number stays global, and a SIP URI says user=phone
    ground: profile
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}}
      - expect: INVITE
        at: donor
        directory_number: {is: "+$not_ported_gt", ground: choice RFC 3966 5.1 requires it only of a tel URI}
        uri: {is: ["tel:*", "*;user=phone*"], ground: SHOULD RFC 3261 19.1.1}
      - {use: is-busy, at: donor}
