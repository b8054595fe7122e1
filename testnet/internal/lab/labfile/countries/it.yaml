# Italy. The called number is C600, an RN of 5 digits and the DN, and the donor routes the call onward. A leading 0 is
# part of the number.
# Source: RFC 3482 (2003), a survey of fixed networks.
# Unconfirmed: the nature of address, 3; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 39
trunk_prefix: none
number_length: 10
caller: 0600100001

scheme: onward
profile: italy
profiles:
  italy:
    base: itu-concatenated
    rn_prefix: C600
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 10001, ranges: [06001], roaming: 21, subscribers: [0600100001]}
  - {name: donor, rn: 10002, ranges: [06002], roaming: 22, subscribers: [0600200001]}
  - name: recipient
    rn: 10003
    ranges: [06003]
    roaming: 23
    subscribers: [0600200002, {number: 0600200003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 0600200002, rn: 10003}
      - {number: 0600200003, rn: 10003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
