# The lab whose nodes stand in for cases on M2PA, where none of the user's lab has such links.
version: 1
country_code: 82
scheme: none

nodes:
  - {name: first, type: exchange, point_code: 1}
  - {name: stp, type: stp, point_code: 20}
  - {name: second, type: exchange, point_code: 2}

links:
  - {from: first, to: stp, protocol: m2pa}
  - {from: first, to: stp, protocol: m2pa}
  - {from: second, to: stp, protocol: m2pa}

circuits:
  - {between: [first, second], cics: 1-31}
