# Your switch is a donor and a recipient. It serves 01098000001 and the busy 01098000004, has lost
# 01098000002, and has gained 01097000009. It releases calls to a number that has left, and never queries.
#   portlab call 01098000002 --lab examples/device-donor.yaml
#   portlab test np isup m3ua --lab examples/device-donor.yaml --list
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001, 01097000009, {number: 01098000004, state: busy}]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002, {number: 01098000003, state: busy}]}

nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - name: donor
    type: exchange
    point_code: 0-0-2
    network: donor
    external: true
    scheme: none
    lacks: []                  # such as [INR]
    # The timer cases wait for these, so write what the device really has.
    timers: {t1: 15s, t5: 5m, t6: 30s, t7: 20s, t8: 10s, t9: 90s, t12: 15s, t13: 5m, t14: 15s, t15: 5m, t16: 15s,
             t17: 5m, t18: 15s, t19: 5m, t20: 15s, t21: 5m, t22: 15s, t23: 5m, t35: 15s,
             t2: 3m, t4: 5m, t27: 4m, t34: 2s, t36: 10s, tacc: 5s}
  - {name: recipient, type: exchange, point_code: 3, network: recipient}
  - {name: npdb, type: npdb, point_code: 10, data: ported.csv, records: [{number: 01097000009, rn: 1402}]}

links:
  # portlab dials the switch. For a real one, write such as sctp://192.0.2.7:2905,
  # and add "local: 192.0.2.1:2905" if it insists on our address and port.
  - from: origin
    to: donor
    address: auto://127.0.0.1:2905
    role: ipsp-client          # ours; or asp, gateway, ipsp-server, ipsp-double
    routing_context: 1
    traffic_mode: loadshare
  - {from: origin, to: recipient}
  - {from: origin, to: npdb}

circuits:
  - {between: [origin, donor], cics: [1-15, 17-31]}   # as on an E1
  - {between: [origin, recipient], cics: 1-31}
