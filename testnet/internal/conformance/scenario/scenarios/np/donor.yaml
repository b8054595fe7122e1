# The device holds the range. It serves $not_ported, and has lost $ported.
version: 1
suite: np
include: ../common.yaml
role: donor
ground: profile
when: {requery: no, separate_hlr: no}

sequences:
  routes-on:
    - {send: IAM, np: {dn: $ported, offer: none}}
    - use: query-says-ported
    - use: reaches-recipient

cases:
  - name: donor/qor/releases
    title: It answers an offer of QoR for a number that has left with the profile's cause, and no query
    when: {scheme: [qor, acq, cached, hybrid, ask-hlr, none], offer_qor: yes}
    steps:
      - {send: IAM, np: {dn: $ported, offer: qor}}
      - {expect: REL, cause: $ported_cause, reply: RLC}

  - name: donor/qor/mandatory
    title: Where QoR is mandatory, it honours an offer though its own scheme is another
    when: {scheme: [onward, tqod, dropback, srf], qor_mandatory: yes, offer_qor: yes}
    steps:
      - {send: IAM, np: {dn: $ported, offer: qor}}
      - {expect: REL, cause: $ported_cause, reply: RLC}

  - name: donor/qor/no-offer-needed
    title: Where the profile needs no offer, it releases without one
    when: {scheme: [qor, acq, cached, hybrid, ask-hlr, none], qor_needs_offer: no}
    steps:
      - {send: IAM, np: {dn: $ported, offer: none}}
      - {expect: REL, cause: $ported_cause, reply: RLC}

  - name: donor/qor/no-offer
    title: Where the profile needs an offer and gets none, it queries and routes the call on
    when: {scheme: [qor, acq, cached, hybrid, ask-hlr], qor_needs_offer: yes}
    steps:
      - use: routes-on
      - {use: through-call, at: recipient}

  - name: donor/qor/circuit-is-free-again
    title: The circuit of a released attempt takes the next call
    ground: MUST Q.764 2.3
    when: {scheme: [qor, acq, cached, hybrid, ask-hlr, none], offer_qor: yes}
    steps:
      - {send: IAM, cic: $cic, np: {dn: $ported, offer: qor}}
      - {expect: REL, reply: RLC, ground: profile}
      - {send: IAM, cic: $cic, np: {dn: $not_ported, offer: qor}}
      - use: device-answers
      - use: clear

  - name: donor/not-ported
    title: A number that has stayed is rung, with no query
    when: {scheme: {not: [tqod, srf]}}
    steps:
      - {send: IAM, np: {dn: $not_ported, offer: qor}}
      - use: device-answers
      - use: clear

  - name: donor/queried/not-ported
    title: A call that is marked as queried is rung, and not queried again
    when: {mark_queried: yes}
    steps:
      - {send: IAM, np: {dn: $not_ported, queried: yes}}
      - use: device-answers
      - use: clear

  - name: donor/queried/stale-database
    title: A call for a number that has left, marked "not ported", ends and is not told to query again
    when: {mark_queried: yes}
    steps:
      - {send: IAM, np: {dn: $ported, queried: yes}}
      - {expect: REL, cause: [$unallocated_cause, $misrouted_cause], reply: RLC}

  - name: donor/queried/unallocated
    title: A call for a number that nobody holds, marked "not ported", ends and is not told to query again
    when: {mark_queried: yes}
    steps:
      - {send: IAM, np: {dn: $unallocated, queried: yes}}
      - {expect: REL, cause: [$unallocated_cause, $misrouted_cause], reply: RLC}

  # A donor need keep no list of the numbers that have left. It then answers QoR alike for any that it does not serve.
  - name: donor/unallocated
    title: A number that nobody holds is released, with at most one query
    steps:
      - {send: IAM, np: {dn: $unallocated, offer: qor}}
      - either:
          - [{expect: REL, cause: [$unallocated_cause, $ported_cause], reply: RLC}]
          - [{expect: query, np: {dn: $unallocated}, reply: answer}, {expect: REL, cause: $unallocated_cause, reply: RLC}]

  - name: donor/onward/ported
    title: It queries, calls the recipient, and stays in the call
    when: {scheme: [onward, tqod, srf]}
    steps:
      - use: routes-on
      - {use: through-call, at: recipient}

  - name: donor/onward/keeps-call-details
    title: The call that it routes on has the caller's withheld number, category and medium
    ground: MUST Q.764 2.1.1.2
    when: {scheme: [onward, tqod, srf]}
    steps:
      - use: unusual-call
      - {use: query-says-ported, ground: profile}
      - use: reaches-recipient-unchanged
      - {use: through-call, at: recipient}

  - name: donor/onward/recipient-busy
    title: The recipient's cause goes back to the caller
    ground: MUST Q.764 2.3
    when: {scheme: [onward, tqod, srf]}
    steps:
      - use: routes-on
      - {send: REL, from: recipient, cause: 17}
      - {expect: RLC, at: recipient}
      - {expect: REL, cause: 17, reply: RLC}

  - name: donor/onward/hop-counter
    title: The call that it routes on has one hop less
    ground: MUST Q.764 2.17
    when: {scheme: [onward, tqod, srf]}
    steps:
      - {send: IAM, np: {dn: $ported}, hop_counter: 9}
      - use: query-says-ported
      - {expect: IAM, at: recipient, hop_counter: 8}
      - {use: through-call, at: recipient}

  - name: donor/onward/loop
    title: If the NPDB names the donor itself for a number that it does not serve, the call ends
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: [onward, tqod]}
    steps:
      - {send: IAM, np: {dn: $ported}}
      - expect: query
      - {send: answer, np: {dn: $ported, rn: $donor_rn}}
      - {expect: REL, cause: [$misrouted_cause, $unallocated_cause, $loop_cause], reply: RLC}

  - name: donor/onward/npdb-silent
    title: With no answer for a number that has left, it releases the call
    when: {scheme: [onward, tqod], failover: no}
    steps:
      - use: let-dialogues-end
      - {send: IAM, np: {dn: $ported}}
      - expect: query
      - {expect: REL, cause: $npdb_failure_cause, after: $query_timeout, reply: RLC}

  - name: donor/onward/hang-up-during-query
    title: If the caller hangs up during the query, the answer starts no call
    ground: MUST Q.764 2.3
    when: {scheme: [onward, tqod, srf]}
    steps:
      - use: let-dialogues-end
      - {send: IAM, np: {dn: $ported}}
      - expect: query
      - use: clear
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms

  - name: donor/tqod/not-ported
    title: It queries even for a number that has stayed, and then rings it
    when: {scheme: tqod}
    steps:
      - {send: IAM, np: {dn: $not_ported}}
      - {expect: query, np: {dn: $not_ported}, reply: answer}
      - use: device-answers
      - use: clear

  - name: donor/tqod/npdb-error
    title: If the query fails, its own subscriber is rung all the same
    ground: profile the node's on_npdb_failure
    when: {scheme: tqod, on_npdb_failure: donor, failover: no}
    steps:
      - {send: IAM, np: {dn: $not_ported}}
      - {expect: query, reply: Error}
      - use: device-answers
      - use: clear

  - name: donor/dropback/ported
    title: It queries, and releases with the RN
    when: {scheme: dropback, variant: itu}
    steps:
      - {send: IAM, np: {dn: $ported, offer: dropback}}
      - use: query-says-ported
      - {expect: REL, np: {dn: $ported, rn: $rn}, reply: RLC}

  - name: donor/dropback/no-offer
    title: If the caller's side cannot be dropped back to, it routes the call on
    when: {scheme: dropback, variant: itu}
    steps:
      - use: routes-on
      - {use: through-call, at: recipient}
