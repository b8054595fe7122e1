# The origin knows nothing of portability, and routes by range. The STP looks at its IAMs, asks the NPDB,
# and passes them on with the RN. The donor, at which the circuit ends, then routes on that.
#   portlab call 01098000002 --lab examples/stp-portability.yaml
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, scheme: none}
  - name: stp
    type: stp
    point_code: 20
    portability: {npdb: npdb, action: relay}
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, scheme: none}
  - {name: npdb, type: npdb, point_code: 10, records: [{number: 01098000002, rn: 1403}]}

links:
  - {from: origin, to: stp}
  - {from: donor, to: stp}
  - {from: recipient, to: stp}
  - {from: npdb, to: stp}

circuits:
  - {between: [origin, donor], cics: 1-31}
  - {between: [origin, recipient], cics: 1-31}
  - {between: [donor, recipient], cics: 1-31}
