# Sequences for the roles gateway, asp and m2pa. They show a link's state by traffic, in whichever way the lab allows:
# by a circuit's reset if the device has circuits, and by relaying if it is an STP. With "traffic: none" they show nothing.
version: 1

sequences:
  # Traffic passes both ways.
  flows:
    - {use: answers-reset, when: {traffic: peer}}
    - {use: answers-reset, at: other, when: {traffic: other}}
    - {use: relays, when: {traffic: relay}}
  answers-reset:
    - send: RSC
    - expect: RLC
  relays:
    - {send: REL, dpc: $other_pc, cic: 7, cause: 17}
    - {expect: REL, at: other, opc: $peer_pc, cic: 7, cause: 17}
    - {send: RLC, from: other, dpc: $peer_pc, cic: 7}
    - {expect: RLC, opc: $other_pc, cic: 7}

  # The device is given cause to send UBA on the link.
  provoke:
    - {send: UBL, when: {traffic: peer}}
    - {send: UBL, from: other, when: {traffic: other}}
    - {send: UBA, from: other, dpc: $peer_pc, when: {traffic: relay}}
  # It sends no traffic on the link. It may keep the message for later, so a case can use this only once.
  sends-nothing:
    - use: provoke
    - silence: 300ms
    - allow: UBA
  # The same on M3UA, where it may refuse the cause.
  stopped:
    - allow: ERR
    - use: sends-nothing

  # M3UA's association still works.
  alive:
    - {send: BEAT, heartbeat: a11fe0}
    - {expect: BEAT ACK, ground: MUST RFC 4666 4.3.4.6}
