# Sweden. The RN has 3 digits, and is joined to the DN with nature of address 8. Profile sweden-prefix is the other
# form: 394 before the RN, with nature 3.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 46
trunk_prefix: 0
number_length: 10
caller: 0701740611

scheme: acq
profile: sweden
profiles:
  sweden:
    base: itu-concatenated
    rn_nature: 8
    mark_queried: false  # unconfirmed
  sweden-prefix:
    base: itu-concatenated
    rn_prefix: 394
    rn_nature: 3
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 101, ranges: [070174061], roaming: 021, subscribers: [0701740611]}
  - {name: donor, rn: 102, ranges: [070174062], roaming: 022, subscribers: [0701740621]}
  - name: recipient
    rn: 103
    ranges: [070174063]
    roaming: 023
    subscribers: [0701740622, {number: 0701740623, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 0701740622, rn: 103}
      - {number: 0701740623, rn: 103}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
