# The device serves $ported, which is in another network's range.
version: 1
suite: np
include: ../common.yaml
role: recipient
ground: profile
when: {requery: no, separate_hlr: no}

sequences:
  ported-call:
    - {send: IAM, np: {dn: $ported, rn: $rn}}
    - use: device-answers
    - use: clear

cases:
  - name: recipient/answers
    title: A call with its RN and a number that it serves is rung, with no query
    steps: {use: ported-call}

  - name: recipient/acq-does-not-query-again
    title: Though it queries for its own calls, it does not for one that carries its RN
    when: {scheme: [acq, cached, tqod, srf]}
    steps: {use: ported-call}

  - name: recipient/busy
    title: A busy subscriber gives cause 17
    ground: MUST Q.764 2.2
    steps:
      - {send: IAM, np: {dn: $busy, rn: $busy_rn}}
      - {expect: REL, cause: 17, reply: RLC}

  - name: recipient/misrouted
    title: A call with its RN and a number that it does not serve ends with the profile's cause, and is not sent on
    steps:
      - {send: IAM, np: {dn: $unallocated, rn: $rn}}
      - {expect: REL, cause: $misrouted_cause, reply: RLC}

  - name: recipient/circuit-is-free-again
    title: The circuit of a misrouted call takes the next call, and so does that of an answered one
    ground: MUST Q.764 2.3
    steps:
      - {send: IAM, np: {dn: $unallocated, rn: $rn}}
      - {expect: REL, reply: RLC, ground: profile}
      - use: ported-call
      - use: ported-call

  - name: recipient/misrouted-with-offer
    title: It does not answer a misrouted call with "ported", even if QoR is offered, as that would make a loop
    when: {offer_qor: yes}
    steps:
      - {send: IAM, np: {dn: $unallocated, rn: $rn, offer: qor}}
      - {expect: REL, cause: $misrouted_cause, reply: RLC}

  - name: recipient/unknown-rn
    title: A call with an RN that is not its own, and has no route, is not rung
    when: {rn_shows: yes}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $unknown_rn}}
      - {expect: REL, cause: {not: $ported_cause}, reply: RLC}

  - name: recipient/no-mark
    title: A call with its RN is rung though the mark of a query is missing
    ground: choice the RN shows that there has been a query
    when: {variant: itu}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, npfi: absent}
      - use: device-answers
      - use: clear

  - name: recipient/missing-dn
    title: An RN without the DN rings nobody
    ground: choice an RN alone is no subscriber's number
    when: {addressing: separate-dn}
    steps:
      - {send: IAM, np: {dn: $ported, rn: $rn}, directory_number: absent, directory_number_noa: absent}
      - {allow: REL, cause: {not: $ported_cause}, reply: RLC} # or it waits for more digits
      - silence: 500ms
      - use: clear

  - name: recipient/addressing/concatenated
    title: It takes its RN off the front of the called number
    when: {addressing: concatenated}
    steps: {use: ported-call}

  - name: recipient/addressing/separate-rn
    title: It finds its RN in the network routing number
    when: {addressing: separate-rn}
    steps: {use: ported-call}

  - name: recipient/addressing/generic-address
    title: It finds the DN in the generic address
    when: {addressing: generic-address}
    steps: {use: ported-call}
