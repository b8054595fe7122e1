# Network home has a signalling relay. It passes SRI-for-SM, by the number in the SCCP called
# address, to the HLR of the network that serves the number, which answers the asker directly.
# The asker is your SMSC, or:
#   portlab run --lab examples/sms-relay.yaml &
#   portlab query 01098000002 --to auto://127.0.0.1:2905 --query srism --gt number --dpc 20 --role asp --opc 30 --routing-context 30
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11

networks:
  - {name: home, rn: 1401, mcc: 001, mnc: 01, ranges: [01099], roaming: 081, subscribers: [01099000001, 01098000005]}
  - {name: donor, rn: 1402, mcc: 001, mnc: 02, ranges: [01098], roaming: 082, subscribers: [01098000001]}
  - {name: recipient, rn: 1403, mcc: 001, mnc: 03, ranges: [01097], roaming: 083, subscribers: [01098000002, 01099000002]}

nodes:
  - {name: smsc, type: exchange, point_code: 30, external: true}
  - {name: stp, type: stp, point_code: 20, listen: "auto://127.0.0.1:2905", translations: [{prefix: 8210, to: npdb}]}
  - name: npdb
    type: npdb
    point_code: 10
    network: home
    relay: true
    routing: direct
    records:                              # 01099000001 and 01098000001 have not ported
      - {number: 01099000002, rn: 1403}   # its own, ported out
      - {number: 01098000005, rn: 1401}   # foreign, ported in
      - {number: 01098000002, rn: 1403}   # foreign, ported to a third network
  - {name: home, type: exchange, point_code: 1, network: home, scheme: none}
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, scheme: none, global_title: 821097000003}

links:
  - {from: smsc, to: stp}
  - {from: npdb, to: stp}
  - {from: home, to: stp}
  - {from: donor, to: stp}
  - {from: recipient, to: stp}
