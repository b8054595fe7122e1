version: 1
title: libphonenumber's list of prefixes and carriers
basis: made-up rows in the form of its carrier files; no real file
delimiter: "|"
number_form: international
columns: [prefix, carrier]
