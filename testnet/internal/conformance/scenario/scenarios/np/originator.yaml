# The device places calls, so these cases need --hook or --prompt with a real one.
# portlab plays the donor, the recipient and the NPDB.
version: 1
suite: np
include: ../common.yaml
role: originator
ground: profile
when: {requery: no}

sequences:
  tries-donor:
    - {do: call, number: $ported}
    - {expect: IAM, at: donor, np: {dn: $ported, offer: qor}}
  qor-call:
    - use: tries-donor
    - use: donor-releases
    - use: query-says-ported
    - use: reaches-recipient
    - {use: answer-and-clear, at: recipient}
  asks:
    - {do: call, number: $ported}
    - {expect: query, np: {dn: $ported}}
  acq-call:
    - {do: call, number: $ported}
    - use: query-says-ported
    - use: reaches-recipient
    - {use: answer-and-clear, at: recipient}
  routes-by-range:
    - {expect: IAM, at: donor, np: {dn: $ported}}
    - {use: answer-and-clear, at: donor}
  # The device's IAM at the step's node has every field that the lab file lets us know.
  own-call:
    - expect: IAM
      np: $meaning
      calling: {is: $device_caller, ground: profile the lab's caller}
      category: {is: $category, ground: profile the node's calls.category}
      medium: {is: $medium, ground: profile the node's calls.medium}
  # The donor may be tried once more, in case it routes the call itself. The recipient is never guessed.
  gives-up:
    - {allow: IAM, at: donor, np: {dn: $ported}, reply: {send: REL, cause: 41}}
    - {allow: RLC, at: donor}
    - silence: 500ms

cases:
  - name: originator/qor/ported
    title: After the donor's release it queries, and calls the recipient with the RN
    when: {scheme: qor}
    steps: {use: qor-call}

  - name: originator/qor/not-ported
    title: A number that never ported costs no query
    when: {scheme: qor}
    steps:
      - {do: call, number: $not_ported}
      - {expect: IAM, at: donor, np: {dn: $not_ported, offer: qor}}
      - {use: answer-and-clear, at: donor}

  - name: originator/qor/waits-for-release
    title: It does not query before the donor has released
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - silence: 500ms
      - {use: answer-and-clear, at: donor}

  - name: originator/qor/busy-is-final
    title: The donor's "user busy" starts no query
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - {send: REL, from: donor, cause: 17}
      - {expect: RLC, at: donor}
      - silence: 500ms

  - name: originator/qor/keeps-calling-number
    title: The re-routed call has the calling number of the first attempt
    when: {scheme: qor}
    steps:
      - {do: call, number: $ported}
      - {expect: IAM, at: donor, calling: present, keep: {number: calling}}
      - use: donor-releases
      - use: query-says-ported
      - {expect: IAM, at: recipient, calling: $number}
      - {use: answer-and-clear, at: recipient}

  - name: originator/qor/call-details
    title: Both attempts have the caller's number, category and medium
    when: {scheme: qor}
    steps:
      - {do: call, number: $ported}
      - {use: own-call, at: donor, with: {meaning: {dn: $ported, offer: qor}}}
      - use: donor-releases
      - use: query-says-ported
      - {use: own-call, at: recipient, with: {meaning: {dn: $ported, rn: $rn}}}
      - {use: answer-and-clear, at: recipient}

  - name: originator/qor/circuit-is-free-again
    title: The circuit that the donor released takes the next call
    ground: MUST Q.764 2.3
    when: {scheme: qor}
    steps:
      - block_all_but: $cic
      - use: qor-call
      - {do: call, number: $not_ported}
      - {expect: IAM, at: donor, cic: $cic}
      - {use: answer-and-clear, at: donor}

  - name: originator/qor/unallocated
    title: A number that has left the donor and has not ported is queried once, and not again
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: qor}
    steps:
      - {do: call, number: $unallocated}
      - {expect: IAM, at: donor, np: {dn: $unallocated}}
      - use: donor-releases
      - {expect: query, np: {dn: $unallocated}}
      - {send: answer, np: {dn: $unallocated}}
      - {allow: IAM, at: donor, np: {dn: $unallocated, queried: yes}, reply: {send: REL, cause: $unallocated_cause}}
      - {allow: RLC, at: donor}
      - silence: 500ms

  - name: originator/qor/loop
    title: If the recipient too says "ported", the call ends and does not go round
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - use: donor-releases
      - use: query-says-ported
      - use: reaches-recipient
      - {send: REL, from: recipient, cause: $ported_cause}
      - {expect: RLC, at: recipient}
      - silence: 500ms

  - name: originator/qor/release-after-acm
    title: A release for portability after the answer starts no second call
    ground: MUST Q.764 2.3
    when: {scheme: qor}
    steps:
      - use: tries-donor
      - {use: answer, at: donor}
      - use: donor-releases
      - silence: 500ms

  - name: originator/qor/hang-up-during-query
    title: If the caller hangs up during the query, the answer starts no call
    ground: MUST Q.764 2.3
    when: {scheme: qor}
    steps:
      - use: let-dialogues-end
      - use: tries-donor
      - use: donor-releases
      - {expect: query, np: {dn: $ported}}
      - do: hang-up
      - wait: 300ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms

  - name: originator/qor/npdb-error
    title: After the donor's release and an error from the NPDB, no network is guessed
    ground: choice a call is not routed by a guess
    when: {scheme: qor, failover: no}
    steps:
      - use: let-dialogues-end
      - use: tries-donor
      - use: donor-releases
      - {expect: query, reply: Error}
      - use: gives-up

  - name: originator/qor/npdb-late
    title: An answer that comes after the time-out starts no call
    ground: choice a call is not routed by a guess
    when: {scheme: qor, failover: no}
    steps:
      - use: let-dialogues-end
      - use: tries-donor
      - use: donor-releases
      - expect: query
      - use: gives-up
      - silence: $query_timeout
      - silence: 500ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms

  - name: originator/acq/ported
    title: It queries first, and goes straight to the recipient
    when: {scheme: [acq, cached]}
    steps: {use: acq-call}

  - name: originator/acq/not-ported
    title: A call to a number that never ported goes to the donor, marked as queried
    when: {scheme: [acq, cached]}
    steps:
      - {do: call, number: $not_ported}
      - {expect: query, np: {dn: $not_ported}}
      - {send: answer, np: {dn: $not_ported}}
      - {expect: IAM, at: donor, np: {dn: $not_ported, queried: yes}}
      - {use: answer-and-clear, at: donor}

  - name: originator/acq/call-details
    title: The call has the caller's number, category and medium, and a query that names a caller names that one
    when: {scheme: [acq, cached, srf]}
    steps:
      - {do: call, number: $ported}
      - {expect: query, np: {dn: $ported}, calling: [$device_caller, absent], when: {query: [inap, cap]}}
      - {expect: query, np: {dn: $ported}, when: {query: {not: [inap, cap]}}}
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {use: own-call, at: recipient, with: {meaning: {dn: $ported, rn: $rn}}}
      - {use: answer-and-clear, at: recipient}

  - name: originator/acq/follows-the-answer
    title: A number that the lab has as never ported goes where the NPDB says
    when: {scheme: [acq, cached]}
    steps:
      - {do: call, number: $not_ported}
      - {expect: query, np: {dn: $not_ported}}
      - {send: answer, np: {dn: $not_ported, rn: $rn}}
      - {expect: IAM, at: recipient, np: {dn: $not_ported, rn: $rn}}
      - {use: answer-and-clear, at: recipient}

  - name: originator/acq/waits-for-answer
    title: It calls nobody while a slow answer is on its way
    when: {scheme: [acq, cached]}
    steps:
      - use: asks
      - silence: 300ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/acq/record-changes
    title: When a number ports back to its donor, the next call follows it
    when: {scheme: acq}
    steps:
      - use: acq-call
      - record: {dn: $ported}
      - {do: call, number: $ported}
      - {expect: query, reply: answer}
      - {expect: IAM, at: donor, np: {dn: $ported, queried: yes}}
      - {use: answer-and-clear, at: donor}

  - name: originator/acq/stale-database
    title: If the network that the NPDB names does not serve the number, the call ends
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: acq}
    steps:
      - {do: call, number: $ported}
      - use: query-says-ported
      - use: reaches-recipient
      - {send: REL, from: recipient, cause: $misrouted_cause}
      - {expect: RLC, at: recipient}
      - silence: 500ms

  - name: originator/acq/unknown-rn
    title: An RN that has no route is sent to no network
    ground: profile the lab's routes
    when: {scheme: [acq, cached]}
    steps:
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $unknown_rn}}
      - use: gives-up

  - name: originator/acq/answer-twice
    title: An answer that arrives twice starts one call
    ground: MUST Q.774 3.3.4
    when: {scheme: [acq, cached]}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/acq/other-transaction
    title: An answer in another transaction is not taken for the call's
    ground: MUST Q.774 3.3.4
    when: {scheme: [acq, cached], query: {not: enum}}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {send: answer, np: {dn: $ported}, dtid: 7e57ab1e}
      - silence: 300ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/acq/npdb-silent
    title: With no answer in time, the call is routed by range and not marked as queried
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {expect: IAM, at: donor, np: {dn: $ported}, after: $query_timeout}
      - {use: answer-and-clear, at: donor}

  - name: originator/acq/npdb-late
    title: A late answer does not disturb the call that has gone to the donor
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {expect: IAM, at: donor, np: {dn: $ported}, after: $query_timeout}
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms
      - {use: answer-and-clear, at: donor}

  - name: originator/acq/npdb-aborts
    title: After an aborted query the call is routed by range
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no, query: {not: enum}}
    steps:
      - use: asks
      - {send: Abort, abort_cause: 4}
      - use: routes-by-range

  - name: originator/acq/npdb-error
    title: After an error from the NPDB the call is routed by range
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no}
    steps:
      - use: asks
      - send: Error
      - use: routes-by-range

  - name: originator/acq/npdb-rejects
    title: After a reject from the NPDB the call is routed by range
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no, query: {not: enum}}
    steps:
      - use: asks
      - send: Reject
      - use: routes-by-range

  - name: originator/acq/npdb-garbled
    title: An answer whose argument cannot be read counts as a failure
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: donor, failover: no, query: [inap, cap]}
    steps:
      - use: let-dialogues-end
      - use: asks
      - {send: Connect, undecoded: 3003a001ff}
      - {expect: IAM, at: donor, np: {dn: $ported}}
      - {use: answer-and-clear, at: donor}

  - name: originator/acq/failure-releases
    title: Under the policy "release", a failed query leads to no call
    ground: profile the node's on_npdb_failure
    when: {scheme: [acq, cached], on_npdb_failure: release, failover: no}
    steps:
      - use: asks
      - send: Error
      - silence: 500ms

  - name: originator/acq/hang-up-during-query
    title: If the caller hangs up during the query, the answer starts no call
    ground: MUST Q.764 2.3
    when: {scheme: [acq, cached]}
    steps:
      - use: let-dialogues-end
      - use: asks
      - do: hang-up
      - wait: 300ms
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - silence: 500ms

  - name: originator/cached/hit
    title: A second call to a ported number costs no query
    when: {scheme: cached}
    steps:
      - use: acq-call
      - {do: call, number: $ported}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/cached/stale
    title: A stale entry is mended by a new query, and the call re-routed
    ground: choice a cache mends itself
    when: {scheme: cached}
    steps:
      - use: acq-call
      - record: {dn: $ported}
      - {do: call, number: $ported}
      - use: reaches-recipient
      - {send: REL, from: recipient, cause: $misrouted_cause}
      - {expect: RLC, at: recipient}
      - {expect: query, np: {dn: $ported}, reply: answer}
      - {expect: IAM, at: donor, np: {dn: $ported, queried: yes}}
      - {use: answer-and-clear, at: donor}

  - name: originator/onward/no-query
    title: It leaves portability to the donor, and offers nothing
    when: {scheme: [onward, tqod, none]}
    steps:
      - {do: call, number: $ported}
      - {expect: IAM, at: donor, np: {dn: $ported, offer: none}}
      - {use: answer-and-clear, at: donor}

  - name: originator/onward/call-details
    title: The call has the caller's number, category and medium
    when: {scheme: [onward, tqod, none, dropback]}
    steps:
      - {do: call, number: $ported}
      - {use: own-call, at: donor, with: {meaning: {dn: $ported}}}
      - {use: answer-and-clear, at: donor}

  - name: originator/dropback/ported
    title: It follows the RN in the donor's release, with no query of its own
    when: {scheme: dropback, variant: itu}
    steps:
      - {do: call, number: $ported}
      - {expect: IAM, at: donor, np: {dn: $ported, offer: dropback}}
      - {send: REL, from: donor, np: {dn: $ported, rn: $rn}}
      - {expect: RLC, at: donor}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/dropback/loop
    title: A call that has been dropped back too often ends
    ground: choice no standard that we have read says how such a call ends
    when: {scheme: dropback, variant: itu}
    steps:
      - {do: call, number: $ported}
      - {expect: IAM, at: donor}
      - {send: REL, from: donor, np: {dn: $ported, rn: $rn}, redirect_counter: 31}
      - {expect: RLC, at: donor}
      - silence: 500ms

  - name: originator/srf/ported
    title: It sends SendRoutingInfo, and follows the RN in the relay's answer
    when: {scheme: srf}
    steps: {use: acq-call}

  - name: originator/hybrid/ported
    title: It reaches the recipient with one query, before or after trying the donor
    when: {scheme: hybrid}
    steps:
      - {do: call, number: $ported}
      - either:
          - [{expect: query, np: {dn: $ported}}]
          - [{expect: IAM, at: donor, np: {dn: $ported, offer: qor}}, {use: donor-releases}, {expect: query, np: {dn: $ported}}]
      - {send: answer, np: {dn: $ported, rn: $rn}}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/ask-hlr/ported
    title: If the donor's HLR does not know the number, it queries with no call attempt
    when: {scheme: ask-hlr}
    steps:
      - {do: call, number: $ported}
      - either:
          - [{expect: SendRoutingInfo, at: donor, reply: {send: Error, error_code: 1}}]
          - [{expect: IAM, at: donor, np: {dn: $ported, offer: qor}}, {use: donor-releases}] # an HLR that it cannot ask
      - use: query-says-ported
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  # One ported call in each way of writing it. A device runs the one that the lab gives it.
  - name: originator/addressing/separate-dn
    title: The RN is the called number, and the DN travels beside it
    when: {scheme: [qor, acq, cached, hybrid], addressing: separate-dn}
    steps: &any-ported-call
      - use: answer-queries
      - {allow: IAM, at: donor, np: {dn: $ported}, reply: {send: REL, cause: $ported_cause}}
      - {allow: RLC, at: donor}
      - {do: call, number: $ported}
      - use: reaches-recipient
      - {use: answer-and-clear, at: recipient}

  - name: originator/addressing/concatenated
    title: The called number is the RN and then the DN
    when: {scheme: [qor, acq, cached, hybrid], addressing: concatenated}
    steps: *any-ported-call

  - name: originator/addressing/separate-rn
    title: The DN is the called number, and the RN travels beside it
    when: {scheme: [qor, acq, cached, hybrid], addressing: separate-rn}
    steps: *any-ported-call

  - name: originator/addressing/generic-address
    title: The RN is the called number, the DN is in the generic address, and bit M is set
    when: {scheme: [qor, acq, cached, hybrid], addressing: generic-address}
    steps: *any-ported-call
