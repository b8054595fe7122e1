# Switzerland. The RN is 98 and 3 digits, joined to the DN, and the donor routes the call onward.
# Source: a summary of the rules of the regulator, BAKOM. Their year is unknown, and their text has not been checked.
# Unconfirmed: the nature of address, 3; that no NPFI is sent; the query protocol.
# The operators, their RNs and the numbers are made up.
version: 2

country_code: 41
trunk_prefix: 0
number_length: 10
caller: 0790100001

scheme: onward
profile: switzerland
profiles:
  switzerland:
    base: itu-concatenated
    rn_nature: 3         # unconfirmed
    mark_queried: false  # unconfirmed

networks:
  - {name: origin, rn: 98001, ranges: [07901], roaming: 021, subscribers: [0790100001]}
  - {name: donor, rn: 98002, ranges: [07902], roaming: 022, subscribers: [0790200001]}
  - name: recipient
    rn: 98003
    ranges: [07903]
    roaming: 023
    subscribers: [0790200002, {number: 0790200003, state: busy}]   # ported in from the donor

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 0790200002, rn: 98003}
      - {number: 0790200003, rn: 98003}

# A link between every two nodes, and circuits between every two exchanges.
mesh: {cics: 1-31}
