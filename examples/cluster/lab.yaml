# A centre, two operators with a local NPDB each, and two load workers, on their own machines.
# Every machine has this same file. docs/cluster.md says how to set them up.
version: 2

country_code: 82
number_length: 11
caller: 01099000001
scheme: acq

networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001], agent: {token_env: ORIGIN_TOKEN}}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001, 010981*], agent: {token_env: DONOR_TOKEN}}
  - {name: recipient, rn: 1403, ranges: [01097], agent: {token_env: RECIPIENT_TOKEN}}

nodes:
  - name: centre
    type: centre
    http: 192.0.2.20:8440
    tls: {cert: host.pem, key: host.key, ca: ca.pem}
    token_env: ADMIN_TOKEN
    db: centre
    feed:
      url: [tls://192.0.2.11:4222, tls://192.0.2.12:4222, tls://192.0.2.13:4222]
      replicas: 3
      user: centre
      password_env: CENTRE_PASSWORD
      ca: ca.pem
  - name: donor-npdb
    type: npdb
    point_code: 12
    network: donor
    centre: centre
    db: npdb
    feed: {user: local, password_env: LOCAL_PASSWORD, ca: ca.pem}
    audit: {every: 10m, repair: true}
  - name: recipient-npdb
    type: npdb
    point_code: 13
    network: recipient
    centre: centre
    db: npdb
    feed: {user: local, password_env: LOCAL_PASSWORD, ca: ca.pem}
    audit: {every: 10m, repair: true}
  # The donor routes nothing onward, so a call to a ported number fails unless the local that was asked has the port.
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: recipient-npdb}
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: [donor-npdb, recipient-npdb]}

# Each worker is a copy of origin. Its links go to the ports below, plus 100 for the first worker and 200 for the second.
workers: {like: origin, count: 2, point_code: 101, hosts: [192.0.2.31, 192.0.2.32]}

links:
  - {from: origin, to: donor, address: tcp://192.0.2.21:2905}
  - {from: origin, to: donor-npdb, address: tcp://192.0.2.21:2906}
  - {from: origin, to: recipient, address: tcp://192.0.2.22:2905}
  - {from: origin, to: recipient-npdb, address: tcp://192.0.2.22:2906}
  - {from: recipient, to: recipient-npdb}

circuits:
  - {between: [origin, donor], cics: 1-1000}
  - {between: [origin, recipient], cics: 1-1000}
