# The lab whose nodes stand in for cases on M3UA, where none of the user's lab has the role.
version: 1
country_code: 82
scheme: none

nodes:
  - {name: stp, type: stp, point_code: 20, listen: "auto://127.0.0.1:2905"}
  - {name: first, type: exchange, point_code: 1}
  - {name: second, type: exchange, point_code: 2}
  - {name: pair, type: exchange, point_code: 3}
  - {name: sharing, type: exchange, point_code: 4}
  - {name: copying, type: exchange, point_code: 5}

links:
  - {from: first, to: stp, routing_context: 1, traffic_mode: override}
  - {from: second, to: stp, register: true}
  # A server with two ASPs, in each traffic mode.
  - {from: pair, to: stp, routing_context: 3, traffic_mode: override}
  - {from: pair, to: stp, routing_context: 3, traffic_mode: override}
  - {from: sharing, to: stp, routing_context: 4, traffic_mode: loadshare}
  - {from: sharing, to: stp, routing_context: 4, traffic_mode: loadshare}
  - {from: copying, to: stp, routing_context: 5, traffic_mode: broadcast}
  - {from: copying, to: stp, routing_context: 5, traffic_mode: broadcast}

circuits:
  - {between: [first, second], cics: 1-31}
