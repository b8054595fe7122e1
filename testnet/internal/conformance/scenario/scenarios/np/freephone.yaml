# The device is an exchange whose network has a freephone service. The service is played.
version: 1
suite: np
include: ../common.yaml
role: freephone
ground: choice
when: {scheme: [qor, acq]}

sequences:
  asks-service:
    - {send: IAM, np: {dn: $freephone, offer: qor}}
    - {expect: InitialDP, at: service, called: $freephone}

cases:
  - name: freephone/qor/ported-dn
    title: It tries the DN's donor, and acts on the release itself, since its caller knows only the freephone number
    when: {scheme: qor}
    steps:
      - use: asks-service
      - {send: Connect, from: service, called: $ported, called_noa: 3}
      - {expect: IAM, at: donor, np: {dn: $ported, offer: qor}}
      - {send: REL, from: donor, cause: $ported_cause}
      - {expect: RLC, at: donor, ground: MUST Q.764 2.3}
      - use: query-says-ported
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: freephone/acq/ported-dn
    title: It queries for the DN that the service gives
    when: {scheme: acq}
    steps:
      - use: asks-service
      - {send: Connect, from: service, called: $ported, called_noa: 3}
      - use: query-says-ported
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: freephone/acq/moved-in
    title: The RN and the mark of a freephone number that has moved here do not stand for its DN
    when: {scheme: acq}
    steps:
      - {send: IAM, np: {dn: $moved_freephone, rn: $device_rn}}
      - {expect: InitialDP, at: service, called: $moved_freephone}
      - {send: Connect, from: service, called: $ported, called_noa: 3}
      - use: query-says-ported
      - use: reaches-recipient
      - {use: through-call, at: recipient}

  - name: freephone/moved-away
    title: A freephone number that its service does not have is released as ported
    ground: profile
    when: {offer_qor: yes}
    steps:
      - use: asks-service
      - {send: ReleaseCall, from: service, cause: 1}
      - {expect: REL, at: origin, cause: $ported_cause, reply: RLC}

  - name: freephone/service-error
    title: After an error from the service the call is released, and not as ported
    steps:
      - use: asks-service
      - {send: Error, from: service}
      - {expect: REL, at: origin, cause: {not: $ported_cause}, reply: RLC}
