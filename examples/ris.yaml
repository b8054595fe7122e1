# A routing information server holds the profiles of a PBX and a handset, which synchronise with it by SIP.
#   portlab sync pbx --lab examples/ris.yaml --pcap sync.pcap
#   portlab call --lab examples/ris.yaml --from handset 01098000002
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
scheme: acq

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001, 01099000002], agent: {token: origin-token}}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001], agent: {token: donor-token}}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002, 01098000011], agent: {token: recipient-token}}

nodes:
  - name: pbx
    type: pbx
    exchange: origin
    ris: ris
    number: 01099000001
    frequent: [01098000001, 01098000002, {number: 01098000011, rn: 1402}]   # the last is wrong until it is synchronised
  - {name: handset, type: handset, exchange: origin, ris: ris, number: 01099000002, contacts: [01098000001, 01098000002]}
  - {name: ris, type: ris}
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb, hints_from: [pbx, handset]}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: npdb, type: npdb, point_code: 10, centre: centre}
  - name: centre
    type: centre
    http: 127.0.0.1:8441
    token: admin-token    # these tokens will do on loopback
    records:
      - {number: 01098000002, rn: 1403}
      - {number: 01098000011, rn: 1403}

links:
  - {from: origin, to: donor}
  - {from: origin, to: recipient}
  - {from: donor, to: recipient}
  - {from: origin, to: npdb}
  - {from: donor, to: npdb}
  - {from: recipient, to: npdb}

circuits:
  - {between: [origin, donor], cics: 1-120}
  - {between: [origin, recipient], cics: 1-120}
  - {between: [donor, recipient], cics: 1-120}
