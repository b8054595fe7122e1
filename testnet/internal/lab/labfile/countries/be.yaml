# Belgium. The RN is hex C and 4 digits, joined to the DN.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: the nature of address, 3; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 32
trunk_prefix: 0
number_length: 10
caller: 0470100001

scheme: acq
profile: belgium
profiles:
  belgium:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: C0001, ranges: [04701], roaming: 021, subscribers: [0470100001]}
  - {name: donor, rn: C0002, ranges: [04702], roaming: 022, subscribers: [0470200001]}
  - name: recipient
    rn: C0003
    ranges: [04703]
    roaming: 023
    subscribers: [0470200002, {number: 0470200003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 0470200002, rn: C0003}
      - {number: 0470200003, rn: C0003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
