# MTP3's route management, between an exchange and an STP.
version: 1
suite: m2pa
role: m2pa
include: [../links.yaml]

cases:
  - name: routes/prohibited
    title: After TFP it sends nothing to the destination, and after TFA it does again
    ground: MUST Q.704 13.2.3 and 13.3.3
    when: {traffic: other}
    steps:
      - use: flows
      - {send: TFP, affected_pc: $other_pc}
      - use: sends-nothing
      - {send: TFA, affected_pc: $other_pc}
      - wait: 200ms
      - use: flows

  - name: routes/announces
    title: An STP announces a destination that is lost with TFP, and its return with TFA
    ground: MUST Q.704 13.2.2 and 13.3.2
    when: {traffic: relay}
    steps:
      - use: flows
      - disconnect: other
      - {expect: TFP, affected_pc: $other_pc, within: 10s}
      - connect: other
      - {expect: [TFA, TFR], affected_pc: $other_pc, within: 10s}

  - name: routes/tested
    title: An STP answers RST for a destination that it reaches with TFA
    ground: MUST Q.704 13.5.4
    when: {traffic: relay}
    steps:
      - use: flows
      - {send: RST, affected_pc: $other_pc}
      - {expect: [TFA, TFR], affected_pc: $other_pc}
