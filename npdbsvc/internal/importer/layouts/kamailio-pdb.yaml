version: 1
title: Kamailio's pdb list of numbers and carrier ids
basis: made-up rows in the form that pdbt reads; no real file
delimiter: ";"
number_form: international
columns: [prefix, carrier]
