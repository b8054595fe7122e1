# The lab whose nodes stand in for cases on M3UA, where none of the user's lab has the role.
version: 1
country_code: 82
scheme: none

nodes:
  - {name: stp, type: stp, point_code: 20}
  - {name: first, type: exchange, point_code: 1}
  - {name: second, type: exchange, point_code: 2}

links:
  - {from: first, to: stp, routing_context: 1, traffic_mode: override}
  - {from: second, to: stp, register: true}

circuits:
  - {between: [first, second], cics: 1-31}
