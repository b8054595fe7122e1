version: 1
title: North America, rows of TN, LRN and SPID
basis: made-up rows; no real file
country_code: 1
columns: [dn, recipient_rn, "-"]
