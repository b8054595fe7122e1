version: 1
title: Spain, CNMC's register of mobile ranges
basis: a real sample
country_code: 34
match: '\A\s*\d{3}#[\d ]*#[^#\n]*#(Asignado|Subasignado|Compartido|Libre)'
delimiter: "#"
encoding: windows-1252
number_form: national
date_order: dmy
columns: [prefix, prefix, "-", status, carrier, ported_at]
values:
  Asignado: port
  Subasignado*: port
  Libre: skip
