# Denmark. No RN passes between operators: the DN goes alone, and nature of address 112 marks it as ported. The RNs
# here only name the networks to the database.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 45
trunk_prefix: none
number_length: 8
caller: 20010001

scheme: acq
profile: denmark
profiles:
  denmark:
    base: itu-concatenated
    addressing: mark-only
    rn_nature: 112
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 1001, ranges: [2001], roaming: 31, subscribers: [20010001]}
  - {name: donor, rn: 1002, ranges: [2002], roaming: 32, subscribers: [20020001]}
  - name: recipient
    rn: 1003
    ranges: [2003]
    roaming: 33
    subscribers: [20020002, {number: 20020003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 20020002, rn: 1003}
      - {number: 20020003, rn: 1003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
