# Poland. The RN is hex C and 4 digits, joined to the DN, with nature of address 3.
# Source: a summary of the rules of the regulator, UKE. Their year is unknown, and their text has not been checked.
# Unconfirmed: that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 48
trunk_prefix: none
number_length: 9
caller: 500100001

scheme: acq
profile: poland
profiles:
  poland:
    base: itu-concatenated
    rn_nature: 3
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: C0001, ranges: [5001], roaming: 21, subscribers: [500100001]}
  - {name: donor, rn: C0002, ranges: [5002], roaming: 22, subscribers: [500200001]}
  - name: recipient
    rn: C0003
    ranges: [5003]
    roaming: 23
    subscribers: [500200002, {number: 500200003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 500200002, rn: C0003}
      - {number: 500200003, rn: C0003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
