# Germany. The RN is hex D and 3 digits, joined to the DN. In SIP the rn parameter is +49, the RN and the DN.
# Source: RFC 3482 (2003), a survey of fixed networks, and the regulator.
# Unconfirmed: the nature of address, 3; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 49
trunk_prefix: 0
number_length: 11
caller: 01713920011

scheme: acq
profile: germany
profiles:
  germany:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: D001, ranges: [0171392001], roaming: 021, subscribers: [01713920011]}
  - {name: donor, rn: D002, ranges: [0171392002], roaming: 022, subscribers: [01713920021]}
  - name: recipient
    rn: D003
    ranges: [0171392003]
    roaming: 023
    subscribers: [01713920022, {number: 01713920023, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb, sip: {format: cc-rn-dn}}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb, sip: {format: cc-rn-dn}}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb, sip: {format: cc-rn-dn}}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb, sip: {format: cc-rn-dn}}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 01713920022, rn: D003}
      - {number: 01713920023, rn: D003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
