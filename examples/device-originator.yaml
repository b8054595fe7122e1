# Your switch places calls, and queries for each. It serves 01099000001 and the busy 01099000004.
# portlab plays the donor, the recipient and the database, and its hook or --prompt has the switch call.
#   portlab test np isup m3ua --lab examples/device-originator.yaml --list
version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001, {number: 01099000004, state: busy}]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002, {number: 01098000003, state: busy}]}

nodes:
  - name: origin
    type: exchange
    point_code: 1
    network: origin
    external: true
    scheme: acq                # or qor, if it tries the donor first
    npdb: npdb
    query: {protocol: inap, timeout: 2s}
    calls: {category: 10}      # what its IAMs have; add medium if it is always the same
    lacks: []                  # such as [INR]
    # The timer cases wait for these, so write what the device really has.
    timers: {t1: 15s, t5: 5m, t6: 30s, t7: 20s, t8: 10s, t9: 90s, t12: 15s, t13: 5m, t14: 15s, t15: 5m, t16: 15s,
             t17: 5m, t18: 15s, t19: 5m, t20: 15s, t21: 5m, t22: 15s, t23: 5m, t35: 15s,
             t2: 3m, t4: 5m, t27: 4m, t34: 2s, t36: 10s, tacc: 5s}
  - {name: donor, type: exchange, point_code: 2, network: donor}
  - {name: recipient, type: exchange, point_code: 3, network: recipient}
  - {name: npdb, type: npdb, point_code: 10, data: ported.csv}

links:
  # The switch dials portlab. For a real one, write the addresses to bind, such as sctp://0.0.0.0:2905.
  - {from: origin, to: donor, address: "auto://127.0.0.1:2905", routing_context: 1}
  - {from: origin, to: recipient, address: "auto://127.0.0.1:2906", routing_context: 2}
  - {from: origin, to: npdb, address: "auto://127.0.0.1:2907", routing_context: 3}

circuits:
  - {between: [origin, donor], cics: [1-15, 17-31]}   # as on an E1
  - {between: [origin, recipient], cics: [1-15, 17-31]}
