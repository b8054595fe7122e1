# The device is a user agent: it answers for $local, or calls $remote.
version: 1
suite: sip
include: steps.yaml
role: exchange

sequences:
  invites:
    - use: answer-queries
    - {send: INVITE, np: {dn: $local, rn: $local_rn}}
  in-call:
    - use: invites
    - use: picks-up
  calls-out:
    - use: answer-queries
    - {do: call, number: $remote}
    - {expect: INVITE, ground: profile}

cases:
  - name: agent/answers-the-offer
    title: The answer to an offer has SDP with an audio stream
    ground: MUST RFC 3261 13.3.1.4
    steps:
      - use: invites
      - allow: 1xx
      - {expect: 200, body: "*m=audio*", reply: ACK}
      - use: hangs-up

  - name: agent/options
    title: OPTIONS is answered with what the device allows
    ground: SHOULD RFC 3261 11.2
    steps:
      - {send: OPTIONS, np: {dn: $local, rn: $local_rn}}
      - {expect: 200, headers: {Allow: INVITE, Accept: present, Supported: present}}

  - name: agent/unknown-extension
    title: An unknown tag in Require gets 420 before anything rings
    ground: MUST RFC 3261 8.2.2.3
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, headers: {Require: no-such-thing}}
      - {expect: 420, headers: {Unsupported: no-such-thing}, reply: ACK}

  - name: agent/unknown-body
    title: A body that is not understood gets 415, with Accept
    ground: MUST RFC 3261 8.2.3
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, headers: {Content-Type: application/x-no-such-thing}, body: nothing}
      - {expect: 415, headers: {Accept: present}, reply: ACK}

  - name: agent/unknown-header
    title: An unknown header is ignored
    ground: MUST RFC 3261 8.2.2
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, headers: {X-Portlab: "a;b=\"c, d\""}}
      - allow: 1xx
      - {expect: 200, reply: ACK}
      - use: hangs-up

  - name: agent/bye-of-no-call
    title: A BYE of no call gets 481
    ground: SHOULD RFC 3261 15.1.2
    steps:
      - {send: BYE, np: {dn: $local}, headers: {To: "<sip:+$local_gt@$device_sip>;tag=none"}}
      - expect: 481

  - name: agent/cancel-of-no-call
    title: A CANCEL of no INVITE gets 481
    ground: SHOULD RFC 3261 9.2
    steps:
      - {send: CANCEL, np: {dn: $local}}
      - expect: 481

  - name: agent/cancel
    title: A CANCEL of a ringing call is answered, and the INVITE gets 487
    ground: SHOULD RFC 3261 9.2
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $no_answer, rn: $no_answer_rn}}
      - {expect: [180, 183], ground: profile}
      - allow: 1xx
      - send: CANCEL
      - expect: 200
      - {expect: 487, reply: ACK}

  - name: agent/repeats-its-answer
    title: A 200 is sent again until its ACK comes
    ground: MUST RFC 3261 13.3.1.4
    steps:
      - use: invites
      - allow: 1xx
      - expect: 200
      - {expect: 200, again: yes, reply: ACK}
      - use: hangs-up

  - name: agent/cseq-out-of-order
    title: A request with a lower CSeq gets 500, and the call stays
    ground: MUST RFC 3261 12.2.2
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, cseq: 10}
      - use: picks-up
      - {send: BYE, cseq: 5}
      - expect: 500
      - use: hangs-up

  - name: agent/reinvite
    title: A re-INVITE with the same offer is accepted
    ground: choice peers refresh their sessions so
    steps:
      - use: in-call
      - send: INVITE
      - {expect: 200, body: "*m=audio*", reply: ACK}
      - use: hangs-up

  - name: agent/update
    title: An UPDATE with no body is accepted
    ground: choice peers refresh their sessions so
    steps:
      - use: in-call
      - send: UPDATE
      - expect: 200
      - use: hangs-up

  - name: agent/reliable-ringing
    title: With 100rel required, ringing is reliable and its PRACK is answered, or the call gets 420
    ground: MUST RFC 3262 3
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $no_answer, rn: $no_answer_rn}, headers: {Require: 100rel}}
      - either:
          - - {expect: [180, 183], headers: {Require: 100rel, RSeq: {min: 1, max: 2147483647}}, reply: PRACK}
            - expect: 2xx
            - {allow: 1xx, headers: {RSeq: present}}
          - {expect: 420, headers: {Unsupported: 100rel}, reply: ACK}

  - name: agent/stray-prack
    title: A PRACK of no response gets 481
    ground: MUST RFC 3262 3
    needs: [100rel]
    steps:
      - use: in-call
      - {send: PRACK, headers: {RAck: 9 1 INVITE}}
      - expect: 481
      - use: hangs-up

  - name: agent/session-timer
    title: A session interval is not raised, and the answer names the refresher
    ground: MUST RFC 4028 9
    needs: [session-timer]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, headers: {Supported: timer, Session-Expires: 1800;refresher=uac, Min-SE: 1800}}
      - allow: 1xx
      - either:
          - - {expect: 200, headers: {Session-Expires: 1800*refresher=uac*, Require: timer}, reply: ACK}
            - use: hangs-up
          - {expect: 422, headers: {Min-SE: {min: 1801}}, reply: ACK}

  - name: agent/session-too-short
    title: A session interval under 90 s gets 422, with Min-SE
    ground: choice RFC 4028 9 lets a user agent refuse it
    needs: [session-timer]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $local, rn: $local_rn}, headers: {Supported: timer, Session-Expires: 30}}
      - {expect: 422, headers: {Min-SE: {min: 90}}, reply: ACK}

  - name: agent/follows-the-route
    title: Its ACK and its BYE follow the answer's Record-Route, in reverse, to the Contact
    ground: MUST RFC 3261 12.2.1.1
    steps:
      - use: calls-out
      - {send: 200, headers: {Record-Route: ["<sip:far@$peer_sip;lr>", "<sip:near@$peer_sip;lr>"], Contact: "<sip:moved@$peer_sip>"}}
      - {expect: ACK, headers: {Route: "<sip:near@*, <sip:far@*"}}
      - do: hang-up
      - {expect: BYE, headers: {Route: "<sip:near@*, <sip:far@*"}, reply: 200}

  - name: agent/gives-up
    title: It cancels a ringing call, and acknowledges the 487
    ground: MUST RFC 3261 9.1
    steps:
      - use: calls-out
      - send: 180
      - wait: 300ms
      - do: hang-up
      - {expect: [CANCEL, BYE], reply: 200}
      - send: 487
      - expect: ACK

  - name: agent/acknowledges-again
    title: A repeated 200 is acknowledged again
    ground: MUST RFC 3261 13.2.2.4
    steps:
      - use: calls-out
      - send: 200
      - expect: ACK
      - {send: 200, sip_method: INVITE}
      - {expect: ACK, again: yes}
      - use: hangs-up
