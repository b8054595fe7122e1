# South Korea. The called number is the RN, and the DN has a parameter of its own. The donor releases a ported call
# with cause 14, and the originator then queries.
# Source: Jeong and Kim, "The Database management system for the MNP in Korea" (2006).
# Unconfirmed: that the DN travels in parameter 7d, and that the trunk prefix is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

scheme: qor
profile: korea

networks:
  - {name: origin, rn: 1401, ranges: [01099], roaming: 081, subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], roaming: 082, subscribers: [01098000001]}
  - name: recipient
    rn: 1403
    ranges: [01097]
    roaming: 083
    subscribers: [01098000002, {number: 01098000003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 01098000002, rn: 1403}
      - {number: 01098000003, rn: 1403}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
