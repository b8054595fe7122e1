# Your switch is a transit exchange. It has no subscribers, and queries for an originator that cannot.
#   portlab call 01098000002 --lab examples/device-transit.yaml
#   portlab test np isup m3ua --lab examples/device-transit.yaml --list
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002, {number: 01098000003, state: busy}]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, scheme: none, via: transit}
  - {name: donor, type: exchange, point_code: 2, network: donor}
  - {name: recipient, type: exchange, point_code: 3, network: recipient}
  - name: transit
    type: exchange
    point_code: 4
    external: true
    scheme: acq                # or qor; or none, if it only relays
    npdb: npdb
    query: {protocol: inap, timeout: 2s}
    lacks: []                  # such as [INR]
    # The timer cases wait for these, so write what the device really has.
    timers: {t1: 15s, t5: 5m, t6: 30s, t7: 20s, t8: 10s, t9: 90s, t12: 15s, t13: 5m, t14: 15s, t15: 5m, t16: 15s,
             t17: 5m, t18: 15s, t19: 5m, t20: 15s, t21: 5m, t22: 15s, t23: 5m, t35: 15s,
             t2: 3m, t4: 5m, t27: 4m, t34: 2s, t36: 10s, tacc: 5s}
  - {name: npdb, type: npdb, point_code: 10, data: ported.csv}

links:
  # portlab dials the switch. For a real one, write such as sctp://192.0.2.7:2905.
  - {from: origin, to: transit, address: "auto://127.0.0.1:2905", routing_context: 1}
  - {from: donor, to: transit, address: "auto://127.0.0.1:2906", routing_context: 2}
  - {from: recipient, to: transit, address: "auto://127.0.0.1:2907", routing_context: 3}
  - {from: npdb, to: transit, address: "auto://127.0.0.1:2908", routing_context: 4}

circuits:
  - {between: [origin, transit], cics: [1-15, 17-31]}   # as on an E1
  - {between: [transit, donor], cics: [1-15, 17-31]}
  - {between: [transit, recipient], cics: [1-15, 17-31]}
