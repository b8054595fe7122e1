version: 1
title: Mexico, the ABD's ported numbers, as CSV or XML
basis: the CSV header as a public parser has it, with the XML tags unconfirmed; no real file
country_code: 52
match: '(?s)<NPCData[\s>].*<PortData[\s>]'
record: PortData
number_form: national
columns:
  portId: "-"
  portType: "-"
  action: action
  numberFrom: dn
  numberTo: dn_to
  isMpp: "-"
  rida: recipient_rn
  rcr: "-"
  dida: donor_rn
  dcr: "-"
  actionDate: ported_at
