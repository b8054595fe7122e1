version: 1
title: Russia, BDPN Port_All
basis: the header as public parsers have it; no real file
country_code: 7
columns:
  Number: dn
  OwnerId: "-"
  MNC: "-"
  Route: recipient_rn
  RegionCode: "-"
  PortDate: ported_at
  RowCount: "-"
