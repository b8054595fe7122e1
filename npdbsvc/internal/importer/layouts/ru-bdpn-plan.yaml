version: 1
title: Russia, BDPN Numbering_plan
basis: the column names as a public parser has them; no real file
country_code: 7
# A routing number is D, the region and the network.
rn_prefix: D
columns:
  NumberFrom: dn
  NumberTo: dn_to
  OwnerId: "-"
  RegionCode: recipient_rn
  MNC: recipient_rn
  RowCount: "-"
