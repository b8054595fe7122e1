# The device is a freephone service. An exchange of its network is played.
version: 1
suite: np
role: service
ground: profile the service's numbers in the lab file

sequences:
  translates:
    - {send: InitialDP, service_key: $service_key, called: $dialled}
    - {expect: Connect, called: $dn}

cases:
  - name: freephone/service/translates
    title: It answers a freephone number with its DN
    steps: {use: translates, with: {dialled: $freephone, dn: $freephone_dn}}

  - name: freephone/service/moved-in
    title: It translates a freephone number that has moved to it from another operator's range
    steps: {use: translates, with: {dialled: $moved_freephone, dn: $moved_freephone_dn}}

  - name: freephone/service/unknown-number
    title: It says that it does not have a number, so that the exchange can look for it elsewhere
    ground: choice an exchange takes any other answer for a failure
    steps:
      - {send: InitialDP, service_key: $service_key, called: $unknown_freephone}
      - either:
          - [{expect: ReleaseCall, cause: 1}]
          - [{expect: Continue}]
