# Your SIP proxy or SBC stands between three networks, and dips every call. kamailio.cfg is such a device.
#   portlab test sip --lab examples/device-sip-proxy.yaml --list
version: 2
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
signalling: sip

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
  - {name: recipient, rn: 1403, ranges: [01097], subscribers: [01098000002]}

nodes:
  - name: proxy
    type: exchange
    external: true
    sip: "127.0.0.1:5060"
    scheme: acq
    npdb: npdb
    query: {protocol: sip, timeout: 1500ms}   # or enum. Leave out npdb if it has its own table
    lacks: []                                 # [proxy] for a back-to-back user agent
  # portlab plays these. The device must route to them, and trust them.
  - {name: origin, type: exchange, network: origin, scheme: none, sip: "127.0.0.1:5061"}
  - {name: donor, type: exchange, network: donor, scheme: none, sip: "127.0.0.1:5062"}
  - {name: recipient, type: exchange, network: recipient, scheme: none, sip: "127.0.0.1:5063"}
  - {name: npdb, type: npdb, sip: "127.0.0.1:5064", records: [{number: 01098000002, rn: 1403}]}

sip_trunks:
  - {between: [origin, proxy]}
  - {between: [proxy, donor]}
  - {between: [proxy, recipient]}
