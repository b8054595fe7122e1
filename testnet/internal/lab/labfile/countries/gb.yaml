# United Kingdom. A mobile RN has 4 digits, joined to the DN, and the donor routes the call onward. A fixed RN is 5
# and five more digits.
# Source: RFC 3482 (2003), a survey of fixed networks, and the regulator, Ofcom.
# Unconfirmed: the nature of address, 3; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 44
trunk_prefix: 0
number_length: 11
caller: 07700900101

scheme: onward
profile: uk
profiles:
  uk:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 7601, ranges: [077009001], roaming: 021, subscribers: [07700900101]}
  - {name: donor, rn: 7602, ranges: [077009002], roaming: 022, subscribers: [07700900201]}
  - name: recipient
    rn: 7603
    ranges: [077009003]
    roaming: 023
    subscribers: [07700900202, {number: 07700900203, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 07700900202, rn: 7603}
      - {number: 07700900203, rn: 7603}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
