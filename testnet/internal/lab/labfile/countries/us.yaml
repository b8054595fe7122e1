# United States. The called number is the switch's 10-digit location routing number (LRN), the DN is in the generic
# address, and bit M marks the query. The 1 that callers dial is never signalled.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 1
trunk_prefix: none
number_length: 10
caller: 2025550101

scheme: acq
profile: ansi

networks:
  - {name: origin, rn: 2025550100, ranges: [202555], roaming: 41, subscribers: [2025550101]}
  - {name: donor, rn: 2125550100, ranges: [212555], roaming: 42, subscribers: [2125550101]}
  - name: recipient
    rn: 3125550100
    ranges: [312555]
    roaming: 43
    subscribers: [2125550102, {number: 2125550103, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    format: rn           # an answer is the LRN alone
    records:
      - {number: 2125550102, rn: 3125550100}
      - {number: 2125550103, rn: 3125550100}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-24}
