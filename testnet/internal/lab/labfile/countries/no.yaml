# Norway. The RN has 3 digits, and is joined to the DN with nature of address 8. Profile norway-prefix is the other
# form: 142 and 2 digits, with nature 3. The RNs here start with 2, so that they serve for both. QoR is optional.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 47
trunk_prefix: none
number_length: 8
caller: 40010001

scheme: acq
profile: norway
profiles:
  norway:
    base: itu-concatenated
    rn_nature: 8
    mark_queried: false  # unconfirmed
  norway-prefix:
    base: itu-concatenated
    rn_prefix: 14
    rn_nature: 3
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 201, ranges: [4001], roaming: 31, subscribers: [40010001]}
  - {name: donor, rn: 202, ranges: [4002], roaming: 32, subscribers: [40020001]}
  - name: recipient
    rn: 203
    ranges: [4003]
    roaming: 33
    subscribers: [40020002, {number: 40020003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 40020002, rn: 203}
      - {number: 40020003, rn: 203}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
