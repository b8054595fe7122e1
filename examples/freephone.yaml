# Freephone numbers start with 080, and the donor holds their range. Try each with --scheme qor and acq:
#   portlab call 08012000001 --lab examples/freephone.yaml    # its DN is the donor's own
#   portlab call 08012000002 --lab examples/freephone.yaml    # its DN has ported
#   portlab call 08012000003 --lab examples/freephone.yaml    # it has moved to the recipient's service
#   portlab call 08012000004 --lab examples/freephone.yaml    # it has moved, and its DN has ported
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001, 01098000004]}
  - {name: donor, rn: 1402, ranges: [01098, 08012], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - name: donor-080
    type: freephone
    point_code: 12
    network: donor
    prefixes: [080]
    numbers:
      - {number: 08012000001, to: 01098000001}
      - {number: 08012000002, to: 01098000002}
  - name: recipient-080
    type: freephone
    point_code: 13
    network: recipient
    prefixes: [080]
    numbers:
      - {number: 08012000003, to: 01098000001}
      - {number: 08012000004, to: 01098000004}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 01098000002, rn: 1403}
      - {number: 01098000004, rn: 1401}
      - {number: 08012000003, rn: 1403}
      - {number: 08012000004, rn: 1403}

links:
  - {from: origin, to: donor}
  - {from: origin, to: recipient}
  - {from: donor, to: recipient}
  - {from: origin, to: npdb}
  - {from: donor, to: npdb}
  - {from: recipient, to: npdb}
  - {from: donor, to: donor-080}
  - {from: recipient, to: recipient-080}

circuits:
  - {between: [origin, donor], cics: 1-31}
  - {between: [origin, recipient], cics: 1-31}
  - {between: [donor, recipient], cics: 1-31}
