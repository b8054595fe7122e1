# France. A mobile RN has 5 digits with its 0, joined to the DN. Calls are routed directly, which is scheme acq.
# Source: the regulator, ARCEP, decision 2022-1583 (2022).
# Unconfirmed: the nature of address, 3, and that the RN's 0 is signalled; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 33
trunk_prefix: 0
number_length: 10
caller: 0639981001

scheme: acq
profile: france
profiles:
  france:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 06001, ranges: [0639981], roaming: 021, subscribers: [0639981001]}
  - {name: donor, rn: 06002, ranges: [0639982], roaming: 022, subscribers: [0639982001]}
  - name: recipient
    rn: 06003
    ranges: [0639983]
    roaming: 023
    subscribers: [0639982002, {number: 0639982003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 0639982002, rn: 06003}
      - {number: 0639982003, rn: 06003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
