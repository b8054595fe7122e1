version: 1
title: EAGLE PDBI commands
basis: the syntax as a public converter has it; no real file
match: '(?m)^\s*(ent|upd|dlt)_sub\s*\('
syntax: statements
number_form: international
columns:
  command: action
  # A statement has either a number, or the first and the last of a range.
  dn: dn
  bdn: dn
  edn: dn_to
  rn: recipient_rn
  pt: "-"
  iid: "-"
  force: "-"
  timeout: "-"
values:
  ent_sub: port
  upd_sub: port
  dlt_sub: delete
  connect: skip
  disconnect: skip
  begin_txn: skip
  end_txn: skip
