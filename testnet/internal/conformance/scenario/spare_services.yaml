# The lab whose nodes stand in for cases on an STP's portability and on freephone, where none of the user's lab has the role.
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098, 08013], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002]}
  - {name: freephone, rn: 1404, ranges: [08012]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, scheme: none}
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, scheme: none}
  - {name: freephone, type: exchange, point_code: 4, network: freephone, npdb: npdb}
  - {name: npdb, type: npdb, point_code: 10, records: [{number: 01098000002, rn: 1403}]}
  - {name: stp, type: stp, point_code: 20, portability: {npdb: npdb}}
  - name: service
    type: freephone
    point_code: 12
    network: freephone
    prefixes: [080]
    numbers: [{number: 08012000001, to: 01098000002}, {number: 08013000001, to: 01098000001}]

links:
  - {from: origin, to: stp}
  - {from: donor, to: stp}
  - {from: npdb, to: stp}
  - {from: origin, to: freephone}
  - {from: freephone, to: donor}
  - {from: freephone, to: recipient}
  - {from: freephone, to: npdb}
  - {from: freephone, to: service}

circuits:
  - {between: [origin, donor], cics: 1-31}
  - {between: [origin, freephone], cics: 1-31}
  - {between: [freephone, donor], cics: 1-31}
  - {between: [freephone, recipient], cics: 1-31}
