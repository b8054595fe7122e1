version: 1
country_code: 82
scheme: none
nodes:
  - {name: stp, type: stp, point_code: 20}
  - {name: first, type: exchange, point_code: 1}
  - {name: second, type: exchange, point_code: 2}
links:
  - {from: first, to: stp, routing_context: 1, asp_id: 1}
  - {from: second, to: stp, routing_context: 2}
circuits:
  - {between: [first, second], cics: 1-31}
