# Steps that the suites share. A case takes them with "use", and "at" names the node
# for those that name none.
version: 1

sequences:
  # The played node rings and answers a call from the device.
  answer:
    - send: ACM
    - send: ANM

  # The played node clears.
  clear:
    - send: REL
    - {expect: RLC, ground: MUST Q.764 2.3}

  answer-and-clear:
    - use: answer
    - use: clear

  # The device's subscriber answers, in any of the ways that ISUP has.
  device-answers:
    - allow: CPG
    - either:
        - [{expect: ACM}, {expect: ANM}]
        - [{expect: [CON, ANM]}]

  # The device's subscriber is called, and answers.
  call-in:
    - {send: IAM, np: {dn: $local, rn: $local_rn}}
    - use: device-answers

  # The device calls a number behind its peer.
  call-out:
    - {do: call, number: $remote}
    - {expect: IAM, keep: {first: cic}}

  # The same, with every field of the IAM that the lab file lets us know.
  call-out-checked:
    - {do: call, number: $remote}
    - either:
        - - expect: IAM
            np: {dn: $remote}
            <<: &own-call
              calling: {is: $device_caller, ground: profile the lab's caller}
              category: {is: $category, ground: profile the node's calls.category}
              medium: {is: $medium, ground: profile the node's calls.medium}
              keep: {first: cic}
        - - {expect: IAM, np: {dn: $remote, queried: yes}, <<: *own-call}
      ground: profile

  # Proofs of a circuit's state, by a call or a refusal. Each leaves the blocking as it found it, unless it says otherwise.
  # Their ground is that of the step that uses them. The case must have used answer-queries.

  # $circuit is idle, and the device has not blocked it. The IAM lifts the peer's own maintenance blocking.
  takes-call-on:
    - {send: IAM, cic: $circuit, np: {dn: $local, rn: $local_rn}}
    - use: device-answers
    - use: clear

  # The device holds $circuit blocked for maintenance.
  refuses-call-on:
    - {send: IAM, cic: $circuit, np: {dn: $local, rn: $local_rn}}
    - {expect: BLO, reply: BLA}
    - silence: 300ms

  # The device's next call is on $circuit, or on one of a list.
  calls-on:
    - {do: call, number: $remote}
    - {expect: IAM, cic: $circuit}
    - use: answer-and-clear

  # The device has no circuit to call on.
  cannot-call:
    - {do: call, number: $remote}
    - silence: 500ms

  # The device can call on each of $circuits and on no other, in whatever order it hunts. Use block_all_but first.
  calls-only-on:
    - {use: calls-and-is-blocked, each: {turn: $circuits}, with: {circuit: $circuits}}
    - use: cannot-call
    - {use: peer-unblocks, each: {circuit: $circuits}}

  calls-and-is-blocked:
    - {use: calls-on, with: {circuit: $circuit}}
    - send: BLO
    - {expect: BLA, ground: MUST Q.764 2.8.2}

  peer-blocks:
    - {send: BLO, cic: $circuit}
    - {expect: BLA, ground: MUST Q.764 2.8.2}

  peer-unblocks:
    - {send: UBL, cic: $circuit}
    - {expect: UBA, ground: MUST Q.764 2.8.2}

  # Whatever the device asks is answered from the lab's data.
  answer-queries:
    - {allow: query, reply: answer}

  # A device may end a dialogue that has gone wrong in any of these ways, or in silence.
  let-dialogues-end:
    - allow: [Abort, End, Reject, Error, TCAP Continue]

  # The played donor says that the number has left.
  donor-releases:
    - {send: REL, from: donor, cause: $ported_cause}
    - {expect: RLC, at: donor, ground: MUST Q.764 2.3}

  query-says-ported:
    - {expect: query, np: {dn: $ported}}
    - {send: answer, np: {dn: $ported, rn: $rn}}

  # The call reaches the recipient with the RN, the DN and the mark of a query, as the profile writes them.
  reaches-recipient:
    - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}}

  # A call with details that are not the usual ones, and the same call as it reaches the recipient.
  unusual-call:
    - {send: IAM, np: {dn: $ported, offer: none}, category: 15, presentation: 1, medium: 3, when: {variant: itu}}
    - {send: IAM, np: {dn: $ported, offer: none}, category: 15, presentation: 1, when: {variant: ansi}}

  reaches-recipient-unchanged:
    - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}, calling: $caller, category: 15, presentation: 1, medium: 3, when: {variant: itu}}
    - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}, calling: $caller, category: 15, presentation: 1, when: {variant: ansi}}

  # A call from origin that the device has passed on is answered, and origin clears it.
  through-call:
    - send: ACM
    - {expect: ACM, at: origin, ground: MUST Q.764 2.1.4}
    - send: ANM
    - {expect: ANM, at: origin, ground: MUST Q.764 2.1.7}
    - {send: REL, from: origin}
    - {expect: RLC, at: origin, ground: MUST Q.764 2.3}
    - {expect: REL, cause: 16, reply: RLC, ground: MUST Q.764 2.3}
