version: 2
country_code: 49
number_length: 11
caller: 01710000001
profile: itu-concatenated
networks:
  - {name: a, rn: D001, ranges: [0171, {from: 01570, to: 01579}], subscribers: [01710000001]}
  - {name: b, rn: D002, ranges: [015792, 0160..0163, {file: version2.csv}]}
nodes:
  - {name: a, type: exchange, point_code: 1, network: a, npdb: db}
  - {name: b, type: exchange, point_code: 2, network: b, npdb: db}
  - {name: db, type: npdb, point_code: 10}
mesh: {cics: 1-31}
