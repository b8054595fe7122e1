# Russia. The RN is hex D, 2 digits of region and 2 of network, joined to the DN. Area codes start with 8, as the
# trunk prefix does, so write a range with its trunk prefix.
# Source: second-hand accounts of the national database's files. Their year is unknown, and no original has been checked.
# Unconfirmed: the nature of address, 3, and the scheme; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 7
trunk_prefix: 8
number_length: 11
caller: 88120001001

scheme: acq              # unconfirmed
profile: russia
profiles:
  russia:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: D7801, ranges: [88120001], roaming: 821, subscribers: [88120001001]}
  - {name: donor, rn: D7802, ranges: [88120002], roaming: 822, subscribers: [88120002001]}
  - name: recipient
    rn: D7803
    ranges: [88120003]
    roaming: 823
    subscribers: [88120002002, {number: 88120002003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 88120002002, rn: D7803}
      - {number: 88120002003, rn: D7803}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
