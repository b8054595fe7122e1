# HLRs register their numbers with translation servers, whose answers then name the HLR.
#   portlab run --lab examples/translation-registration.yaml --http :8080
#   curl -d '{"number": "01098000001", "hlr": "recipient-hlr"}' localhost:8080/v1/translation/pool/registrations
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01098000009
scheme: acq

networks:
  - {name: donor, rn: 1402, ranges: [01098], roaming: 082, subscribers: [01098000001, 01098000009]}
  - {name: recipient, rn: 1403, ranges: [01097], roaming: 083, subscribers: [01098000002]}

translation:
  - name: pool
    servers: [ts1, ts2]
    registration: true
    records:
      - {number: 01098000002, rn: 1403}

nodes:
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: pool}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: pool}
  - {name: donor-hlr, type: hlr, point_code: 22, network: donor, global_title: 821098999000}
  - {name: recipient-hlr, type: hlr, point_code: 23, network: recipient, global_title: 821097999000}
  - {name: stp, type: stp, point_code: 9}
  - {name: ts1, type: npdb, point_code: 11}
  - {name: ts2, type: npdb, point_code: 12}

links:
  - {from: donor, to: stp}
  - {from: recipient, to: stp}
  - {from: donor-hlr, to: stp}
  - {from: recipient-hlr, to: stp}
  - {from: ts1, to: stp}
  - {from: ts2, to: stp}

circuits:
  - {between: [donor, recipient], cics: 1-120}
