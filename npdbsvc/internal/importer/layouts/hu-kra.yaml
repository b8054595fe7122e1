version: 1
title: Hungary, a KRA list
basis: one record from a public parser, with the form of the RN unconfirmed
country_code: 36
match: '(?s)<list_item[\s>].*<actual_provider[\s>]'
record: list_item
columns:
  phone_number: dn
  # A routing number is the provider's code, then the equipment's.
  actual_provider: recipient_rn
  equipment: recipient_rn
  block_owner: donor_rn
  valid_from: valid_from
  valid_until: valid_until
  previous_provider: "-"
  update_ts: "-"
