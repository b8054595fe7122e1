# Spain. The RN has 6 digits, and is joined to the DN with the national nature of address 126.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 34
trunk_prefix: none
number_length: 9
caller: 600100001

scheme: acq
profile: spain
profiles:
  spain:
    base: itu-concatenated
    rn_nature: 126
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 710001, ranges: [6001], roaming: 21, subscribers: [600100001]}
  - {name: donor, rn: 720001, ranges: [6002], roaming: 22, subscribers: [600200001]}
  - name: recipient
    rn: 730001
    ranges: [6003]
    roaming: 23
    subscribers: [600200002, {number: 600200003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 600200002, rn: 730001}
      - {number: 600200003, rn: 730001}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
