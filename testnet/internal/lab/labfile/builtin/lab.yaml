# A portlab lab: three mobile networks, a transit exchange and one portability
# database. Try it with:  portlab call 01098000002 --lab lab.yaml
version: 2

country_code: 82
trunk_prefix: 0
number_length: 11        # an exchange waits for this many digits
caller: 01099000001      # calls come from this subscriber

profile: korea           # or itu-separate-dn, itu-concatenated, itu-separate-rn, ansi
scheme: qor              # or acq, onward, tqod, dropback, srf, hybrid, cached; a node may have its own

# ISUP timers, for every exchange. A node may have its own.
timers: {t1: 15s, t5: 5m, t7: 20s, t9: 90s}

# A network holds ranges of numbers and has a routing number (rn). Its subscribers
# are its own view of whom it serves: the database, below, may disagree.
networks:
  - name: origin
    rn: 1401
    ranges: [01099]
    roaming: 081         # starts the roaming numbers that its HLR gives out
    subscribers:
      - 01099000001
  - name: donor
    rn: 1402
    ranges: [01098]
    roaming: 082
    subscribers:
      - 01098000001      # never ported
  - name: recipient
    rn: 1403
    ranges: [01097]
    roaming: 083
    subscribers:
      - 01098000002      # ported in from the donor
      - {number: 01098000003, state: busy}

# Add "external: true" to a node to put your own device in its place, and give
# each of its links an address.
nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: npdb}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: npdb}
  - {name: transit, type: exchange, point_code: 4, npdb: npdb}
  - {name: npdb, type: npdb, point_code: 10, data: ported.csv}

# M3UA links. "from" dials and "to" listens. With no address a link is on loopback,
# over kernel SCTP if there is one and otherwise over SCTP in UDP. For a device:
#   - {from: origin, to: donor, address: "sctp://192.0.2.7:2905", routing_context: 1}
links:
  - {from: origin, to: donor}
  - {from: origin, to: recipient}
  - {from: donor, to: recipient}
  - {from: origin, to: transit}
  - {from: transit, to: donor}
  - {from: transit, to: recipient}
  - {from: origin, to: npdb}
  - {from: donor, to: npdb}
  - {from: recipient, to: npdb}
  - {from: transit, to: npdb}

# Trunk groups, by circuit identification code.
circuits:
  - {between: [origin, donor], cics: 1-31}
  - {between: [origin, recipient], cics: 1-31}
  - {between: [donor, recipient], cics: 1-31}
  - {between: [origin, transit], cics: 1-31}
  - {between: [transit, donor], cics: 1-31}
  - {between: [transit, recipient], cics: 1-31}
