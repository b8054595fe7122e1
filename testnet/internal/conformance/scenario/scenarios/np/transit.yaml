# The device belongs to no network. It relays calls, and does the work of portability
# for an originator that cannot.
version: 1
suite: np
include: ../common.yaml
role: transit
ground: profile
when: {requery: no}

sequences:
  tries-donor:
    - {send: IAM, np: {dn: $ported, offer: none}}
    - {expect: IAM, at: donor, np: {dn: $ported, offer: qor}}
  asks:
    - {send: IAM, np: {dn: $ported, offer: none}}
    - {expect: query, np: {dn: $ported}}
  leaves-one-circuit:
    - block_all_but: $circuit
  relays-on:
    - {send: IAM, cic: $cic, np: {dn: $ported, rn: $rn}}
    - {expect: IAM, at: recipient, cic: $circuit}
    - {use: through-call, at: recipient}

cases:
  - name: transit/routes-on-rn
    title: A call with an RN goes to that network as it came, with no query
    when: {addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: transit/does-not-query-again
    title: A call marked "queried, not ported" goes to the donor, though the device queries for others
    when: {scheme: [acq, cached], mark_queried: yes}
    steps:
      - {send: IAM, np: {dn: $not_ported, queried: yes}}
      - {expect: IAM, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: through-call, at: donor}

  - name: transit/requery
    title: If it is set to distrust the mark, it queries again and follows its own NPDB
    when: {requery: yes, mark_queried: yes, scheme: {not: none}, routes_back: no}
    steps:
      - {send: IAM, np: {dn: $ported, queried: yes}}
      - use: query-says-ported
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: transit/hop-counter
    title: It takes one off the hop counter
    ground: MUST Q.764 2.17
    when: {addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, hop_counter: 9}
      - {expect: IAM, at: recipient, hop_counter: 8}
      - {use: through-call, at: recipient}

  - name: transit/loop
    title: A call whose hop counter runs out is released, and not sent on
    ground: MUST Q.764 2.17
    when: {addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, hop_counter: 1}
      - {expect: REL, cause: {is: $loop_cause, ground: profile}, reply: RLC}

  - name: transit/unknown-rn
    title: An RN that has no route is released
    when: {addressing: [separate-dn, separate-rn, generic-address]}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $unknown_rn}}
      - {expect: REL, cause: [$no_route_cause, $unallocated_cause], reply: RLC}

  - name: transit/keeps-unknown-parameter
    title: A parameter that it does not know, marked to be passed on, is passed on
    ground: MUST Q.764 2.9.5.3
    when: {addressing: {not: mark-only}, variant: itu}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, parameter: "fa:0102", compatibility: "fa:c0"}
      - {expect: IAM, at: recipient, parameter: "fa:0102"}
      - {use: through-call, at: recipient}

  - name: transit/keeps-call-details
    title: The bearer, the category and a withheld calling number go on unchanged
    ground: MUST Q.764 2.1.1.2
    when: {addressing: {not: mark-only}, variant: itu}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, medium: 3, category: 15, presentation: 1}
      - {expect: IAM, at: recipient, medium: 3, category: 15, presentation: 1, calling: $caller}
      - {use: through-call, at: recipient}

  - name: transit/circuits-are-free-again
    title: The circuits on both sides take the next call, after either side has released
    ground: MUST Q.764 2.3
    when: {addressing: {not: mark-only}, routes_back: no}
    steps:
      - {send: IAM, cic: $cic, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: recipient, keep: {onward: cic}, reply: {send: REL, cause: 17}}
      - {expect: RLC, at: recipient}
      - {expect: REL, reply: RLC}
      - {use: leaves-one-circuit, at: recipient, with: {circuit: $onward}}
      - {use: relays-on, each: {turn: [1, 2]}, with: {circuit: $onward}}

  - name: transit/recipient-busy
    title: The recipient's cause goes back unchanged
    ground: MUST Q.764 2.3
    when: {addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: recipient, reply: {send: REL, cause: 17}}
      - {expect: RLC, at: recipient}
      - {expect: REL, cause: 17, reply: RLC}

  - name: transit/qor/passes-offer-on
    title: It passes an originator's offer on, and the donor's release back
    when: {scheme: [qor, onward, tqod, none], offer_qor: yes}
    steps:
      - {send: IAM, np: {dn: $ported, offer: qor}}
      - {expect: IAM, at: donor, np: {dn: $ported, offer: qor}}
      - use: donor-releases
      - {expect: REL, cause: $ported_cause, reply: RLC}

  - name: transit/qor/for-originator
    title: It does QoR for an originator that offers none, which never sees the donor's release
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - use: donor-releases
      - use: query-says-ported
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: transit/qor/keeps-call-details
    title: The re-routed call has the caller's withheld number, category and medium
    ground: MUST Q.764 2.1.1.2
    when: {scheme: qor}
    steps:
      - use: unusual-call
      - {expect: IAM, at: donor, calling: $caller, category: 15, presentation: 1}
      - use: donor-releases
      - {use: query-says-ported, ground: profile}
      - use: reaches-recipient-unchanged
      - {use: through-call, at: recipient}

  - name: transit/qor/unallocated
    title: A number that has left the donor and has not ported ends as unallocated
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: qor}
    steps:
      - {send: IAM, np: {dn: $unallocated, offer: none}}
      - {expect: IAM, at: donor}
      - use: donor-releases
      - {expect: query, np: {dn: $unallocated}, reply: answer}
      - {expect: REL, cause: $unallocated_cause, reply: RLC}

  - name: transit/qor/loop
    title: If the recipient too says "ported", the caller gets another cause
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - use: donor-releases
      - use: query-says-ported
      - {expect: IAM, at: recipient, reply: {send: REL, cause: $ported_cause}}
      - {expect: RLC, at: recipient}
      - {expect: REL, cause: {not: $ported_cause}, reply: RLC}

  - name: transit/qor/hang-up-during-query
    title: If the caller hangs up during the query, the answer starts no call
    ground: MUST Q.764 2.3
    when: {scheme: qor}
    steps:
      - use: let-dialogues-end
      - use: tries-donor
      - use: donor-releases
      - expect: query
      - use: clear
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms

  - name: transit/acq/for-originator
    title: It queries for an originator that has not, and goes straight to the recipient
    when: {scheme: [acq, cached, srf]}
    steps:
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: transit/acq/keeps-call-details
    title: The call that it has queried for has the caller's withheld number, category and medium
    ground: MUST Q.764 2.1.1.2
    when: {scheme: [acq, cached, srf]}
    steps:
      - use: unusual-call
      - {use: query-says-ported, ground: profile}
      - use: reaches-recipient-unchanged
      - {use: through-call, at: recipient}

  - name: transit/acq/two-calls
    title: Answers that come in the other order reach their own calls
    when: {scheme: [acq, cached], query: [inap, cap]}
    steps:
      - {send: IAM, cic: $cic, np: {dn: $ported, offer: none}}
      - {expect: query, np: {dn: $ported}, keep: {earlier: otid}}
      - {send: IAM, cic: $cic+1, np: {dn: $not_ported, offer: none}}
      - {expect: query, np: {dn: $not_ported}, reply: answer}
      - {expect: IAM, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: through-call, at: donor}
      - {send: answer, np: {dn: $ported, rn: $rn}, dtid: $earlier}
      - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}, reply: {send: REL, cause: 17}}
      - {expect: RLC, at: recipient}
      - {expect: REL, cic: $cic, cause: 17, reply: RLC}

  - name: transit/acq/npdb-silent
    title: With no answer in time, the call is routed by range
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {expect: IAM, at: donor, np: {dn: $ported}, after: $query_timeout}
      - {use: through-call, at: donor}

  - name: transit/acq/failure-releases
    title: Under the policy "release", the caller gets the profile's cause for a failed query
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: release, failover: no}
    steps:
      - use: asks
      - send: Error
      - {expect: REL, cause: $npdb_failure_cause, reply: RLC}

  - name: transit/acq/stale-database
    title: The cause of a network that does not serve the number goes back to the caller
    ground: MUST Q.764 2.3
    when: {scheme: acq}
    steps:
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {expect: IAM, at: recipient, reply: {send: REL, cause: $misrouted_cause}}
      - {expect: RLC, at: recipient}
      - {expect: REL, cause: [$misrouted_cause, $unallocated_cause], reply: RLC}

  - name: transit/dropback/passes-release-back
    title: It passes an offer of redirection on, and the release with the RN back
    when: {scheme: [dropback, qor, onward, tqod, none], variant: itu}
    steps:
      - {send: IAM, np: {dn: $ported, offer: dropback}}
      - {expect: IAM, at: donor, np: {dn: $ported, offer: dropback}}
      - {send: REL, from: donor, np: {dn: $ported, rn: $rn}}
      - {expect: RLC, at: donor}
      - {expect: REL, np: {dn: $ported, rn: $rn}, reply: RLC}
