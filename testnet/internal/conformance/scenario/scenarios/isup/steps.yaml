# Steps that the isup cases share. The cases follow the list in ITU-T Q.784.1, but are not the official suite.
version: 1

sequences:
  # The device calls, on the circuit $first.
  out:
    - use: answer-queries
    - {do: call, number: $remote}
    - {expect: IAM, keep: {first: cic, dialled: called, from: calling}}

  # The device calls on $circuit, since it has no other.
  out-on:
    - use: answer-queries
    - block_all_but: $circuit
    - {do: call, number: $remote}
    - {expect: IAM, cic: $circuit}

  # The device's subscriber has answered.
  in:
    - use: answer-queries
    - use: call-in

  in-on:
    - {send: IAM, cic: $circuit, np: {dn: $local, rn: $local_rn}}
    - use: device-answers

  # The device has these four circuits to choose from, and no others.
  four-circuits:
    - use: answer-queries
    - block_all_but: [$cic, $cic+1, $cic+2, $cic+3]

  one-circuit:
    - use: answer-queries
    - block_all_but: $cic

  # The circuit of the last step is idle.
  takes-a-call:
    - use: answer-queries
    - use: call-in
    - use: clear

  # $circuit is idle for calls each way. The device must have no other.
  works-both-ways:
    - {use: calls-on, with: {circuit: $circuit}}
    - {use: takes-call-on, with: {circuit: $circuit}}

  hangs-up:
    - do: hang-up
    - {expect: REL, cause: {is: [16, 31], ground: MUST Q.850 2.2.7}, reply: RLC}

  # The device's own call is still there: it has sent nothing, and has a call to release.
  own-call-stands:
    - silence: 300ms
    - use: hangs-up

  # The call to the device is still there. On an idle circuit these would draw RSC.
  call-stands:
    - {send: SUS, network_initiated: 0, when: {variant: itu}}
    - {send: RES, network_initiated: 0, when: {variant: itu}}
    - {send: RES, network_initiated: 1, when: {variant: ansi}}
    - silence: 300ms
    - use: clear

  # The device's call has gone: it has nothing to release.
  own-call-is-gone:
    - do: hang-up
    - silence: 300ms

  device-blocks:
    - {do: block, cics: $circuit}
    - {expect: BLO, cic: $circuit, reply: BLA}

  device-unblocks:
    - {do: unblock, cics: $circuit}
    - {expect: UBL, cic: $circuit, reply: UBA}

  # These two are for $cic+1 and $cic+2, so that there is a circuit beyond each edge.
  device-blocks-hardware:
    - {do: block-hardware, cics: [$cic+1, $cic+2]}
    - {expect: CGB, cic: $cic+1, supervision: 1, range: 1, status: "11", reply: CGBA}

  device-unblocks-hardware:
    - {do: unblock-hardware, cics: [$cic+1, $cic+2]}
    - {expect: CGU, cic: $cic+1, supervision: 1, range: 1, status: "11", reply: CGUA}

  # The device holds $circuit blocked for a hardware failure. It may say so again.
  ignores-call-on:
    - {send: IAM, cic: $circuit, np: {dn: $local, rn: $local_rn}}
    - either:
        - [{expect: CGB, supervision: 1, reply: CGBA}, {silence: 300ms}]
        - [{expect: BLO, reply: BLA, when: {variant: ansi}}, {silence: 300ms}]
        - [{silence: 500ms}]

  # The peer blocks or unblocks the circuits from $cic on that $bits names, with the supervision type $type.
  peer-blocks-group:
    - {send: CGB, cic: $cic, supervision: $type, range: 3, status: $bits}
    - {expect: CGBA, supervision: $type, range: 3, status: $bits}

  peer-unblocks-group:
    - {send: CGU, cic: $cic, supervision: $type, range: 3, status: $bits}
    - {expect: CGUA, supervision: $type, range: 3, status: $bits}

  # The device tries the call of "out" again, on another circuit.
  repeats-attempt:
    - {expect: IAM, cic: {not: $first}, called: $dialled, calling: $from}
    - use: answer
    - use: hangs-up

  # The peer asks for a continuity test, and the device connects its loop.
  peer-tests:
    - send: CCR
    - {expect: LPA, when: {variant: ansi}}
    - {expect: LPA, optional: yes, within: 100ms, when: {variant: itu}}

  # A call from origin has reached recipient. An exchange need not relay calls.
  is-relayed:
    - either:
        - [{expect: IAM, at: recipient}]
        - [{expect: REL, reply: RLC}, {skip: the device does not relay this call}]

  relayed:
    - use: answer-queries
    - {send: IAM, np: {dn: $ported, rn: $rn}}
    - use: is-relayed

  relayed-rings:
    - {send: ACM, from: recipient}
    - {expect: ACM, ground: MUST Q.764 2.1.4}

  relayed-is-answered:
    - use: relayed-rings
    - {send: ANM, from: recipient}
    - {expect: ANM, ground: MUST Q.764 2.1.7}

  relayed-clears:
    - use: clear
    - {expect: REL, at: recipient, cause: 16, reply: RLC, ground: MUST Q.764 2.3.1}

  relayed-completes:
    - use: relayed-is-answered
    - use: relayed-clears
