# Your switch is the donor, on two M2PA links. It serves 01098000001, and has lost 01098000002.
# portlab's STP is the signalling gateway between it and the other nodes, which speak M3UA.
#   portlab call 01098000002 --lab examples/device-m2pa.yaml
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
network_indicator: national
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002, {number: 01098000003, state: busy}]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, external: true}
  - {name: recipient, type: exchange, point_code: 3, network: recipient}
  - {name: npdb, type: npdb, point_code: 10, data: ported.csv}
  - {name: stp, type: stp, point_code: 20}

links:
  # One link set, to the switch's adjacent point code 20. portlab dials.
  # For a real switch, write such as sctp://192.0.2.7:3565.
  - {from: stp, to: donor, protocol: m2pa, slc: 0, address: "auto://127.0.0.1:3565"}
  - {from: stp, to: donor, protocol: m2pa, slc: 1, address: "auto://127.0.0.1:3566"}
  - {from: origin, to: stp}
  - {from: recipient, to: stp}
  - {from: npdb, to: stp}

circuits:
  - {between: [origin, donor], cics: [1-15, 17-31]}   # as on an E1
  - {between: [origin, recipient], cics: 1-31}
