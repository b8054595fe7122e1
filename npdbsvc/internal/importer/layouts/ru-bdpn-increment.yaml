version: 1
title: Russia, BDPN Port_Increment
basis: the header as public parsers have it; no real file
country_code: 7
columns:
  NPId: "-"
  Number: dn
  RecipientId: "-"
  DonorId: "-"
  RangeHolderId: "-"
  OldRoute: donor_rn
  NewRoute: recipient_rn
  OldMNC: "-"
  NewMNC: "-"
  RegionCode: "-"
  PortDate: ported_at
  RowCount: "-"
