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
    - expect: RLC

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

  # Whatever the device asks is answered from the lab's data.
  answer-queries:
    - {allow: query, reply: answer}

  # A device may end a dialogue that has gone wrong in any of these ways, or in silence.
  let-dialogues-end:
    - allow: [Abort, End, Reject, Error, TCAP Continue]

  # The played donor says that the number has left.
  donor-releases:
    - {send: REL, from: donor, cause: $ported_cause}
    - {expect: RLC, at: donor}

  query-says-ported:
    - {expect: query, np: {dn: $ported}}
    - {send: answer, np: {dn: $ported, rn: $rn}}

  # The call reaches the recipient with the RN, the DN and the mark of a query, as the profile writes them.
  reaches-recipient:
    - {expect: IAM, at: recipient, np: {dn: $ported, rn: $rn}}

  # A call from origin that the device has passed on is answered, and origin clears it.
  through-call:
    - send: ACM
    - {expect: ACM, at: origin}
    - send: ANM
    - {expect: ANM, at: origin}
    - {send: REL, from: origin}
    - {expect: RLC, at: origin}
    - {expect: REL, cause: 16, reply: RLC}
