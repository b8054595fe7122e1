# ISUP networks on both sides of a SIP-I trunk. The ISUP crosses it whole, so QoR works across it.
#
#   portlab call 01098000002 --lab examples/sip-i.yaml                     the donor releases, and the originator queries
#   portlab call 01098000002 --lab examples/sip-i.yaml --scheme dropback   the donor's REL names the recipient
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
scheme: qor

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - name: recipient
    rn: 1403
    ranges: [01097]
    subscribers: [01097000001, 01098000002, {number: 01098000003, state: busy}]

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: west, type: exchange, point_code: 4, scheme: none}
  - {name: east, type: exchange, point_code: 5, scheme: none}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - name: npdb
    type: npdb
    point_code: 10
    records:
      - {number: 01098000002, rn: 1403}
      - {number: 01098000003, rn: 1403}

links:
  - {from: origin, to: west}
  - {from: east, to: donor}
  - {from: east, to: recipient}
  - {from: origin, to: npdb}
  - {from: donor, to: npdb}
  - {from: recipient, to: npdb}

circuits:
  - {between: [origin, west], cics: 1-31}
  - {between: [east, donor], cics: 1-31}
  - {between: [east, recipient], cics: 1-31}

# With sip-t, the peer may ignore the ISUP.
sip_trunks:
  - {between: [west, east], isup: sip-i}
