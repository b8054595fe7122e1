# For the cases that speak SIP, if no node of the user's lab can stand in.
version: 2
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
scheme: qor

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01097000001, 01098000002, {number: 01097000003, state: busy}]}
  - {name: fixed, rn: 1404, ranges: [01096], subscribers: [01096000001]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: proxy, type: exchange, point_code: 6, npdb: npdb}
  - {name: interworking, type: exchange, point_code: 4, scheme: none}
  - {name: fixed, type: exchange, point_code: 5, network: fixed, scheme: none}
  - {name: npdb, type: npdb, point_code: 10, records: [{number: 01098000002, rn: 1403}]}

# Those to the database are for a query protocol over TCAP.
links:
  - {from: origin, to: npdb}
  - {from: donor, to: npdb}
  - {from: recipient, to: npdb}
  - {from: proxy, to: npdb}
  - {from: interworking, to: fixed}

circuits:
  - {between: [interworking, fixed], cics: 1-31}

sip_trunks:
  - {between: [origin, donor]}
  - {between: [origin, recipient]}
  - {between: [donor, recipient]}
  - {between: [proxy, origin]}
  - {between: [proxy, donor]}
  - {between: [proxy, recipient]}
  - {between: [interworking, origin]}
