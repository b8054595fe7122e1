version: 1
title: Russia, the register of ABC and DEF ranges
basis: a real sample
country_code: 7
match: 'АВС/ ?DEF'
encoding: windows-1251
columns:
  АВС/ DEF: area_code
  От: dn
  До: dn_to
  Емкость: "-"
  Оператор: carrier
  Регион: "-"
