# The device is held to RFC 3261 16. A back-to-back user agent says "lacks: [proxy]", and is spared what only a proxy must do.
# A stateless proxy lacks "stateful".
version: 1
suite: sip
include: steps.yaml
role: proxy

cases:
  - name: proxy/callee-clears
    title: The callee's BYE reaches the caller
    ground: MUST RFC 3261 16.6
    steps:
      - use: invites-donor-and-stays
      - {use: answers, at: donor}
      - {send: BYE, from: donor}
      - {expect: BYE, at: origin, reply: 200}
      - {expect: 200, at: donor}

  - name: proxy/record-route
    title: The device stays in the call, as a loose router
    ground: choice an interconnect sees its calls end
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}}
      - {expect: INVITE, at: donor, headers: {Record-Route: {is: present, ground: choice an interconnect sees its calls end}}, ground: profile}
      - {use: answers, at: donor}
      - {send: BYE}
      - {expect: BYE, at: donor, headers: {Route: absent}, reply: 200, ground: MUST RFC 3261 16.4}
      - {expect: 200, ground: MUST RFC 3261 16.7}

  - name: proxy/max-forwards
    title: Max-Forwards falls by one
    ground: MUST RFC 3261 16.6
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, max_forwards: 9}
      - {expect: INVITE, at: donor, max_forwards: 8}
      - {use: is-busy, at: donor}

  - name: proxy/max-forwards-missing
    title: A request with no Max-Forwards is given one
    ground: MUST RFC 3261 16.6
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, max_forwards: absent}
      - {expect: INVITE, at: donor, max_forwards: {is: 70, ground: SHOULD RFC 3261 16.6}}
      - {use: is-busy, at: donor}

  - name: proxy/too-many-hops
    title: A request whose Max-Forwards is 0 gets 483
    ground: MUST RFC 3261 16.3
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, max_forwards: 0}
      - {expect: 483, reply: ACK}

  - name: proxy/proxy-require
    title: An unknown tag in Proxy-Require gets 420, and is named in Unsupported
    ground: MUST RFC 3261 16.3
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, headers: {Proxy-Require: no-such-thing}}
      - {expect: 420, headers: {Unsupported: no-such-thing}, reply: ACK}

  - name: proxy/unknown-scheme
    title: A URI of an unknown scheme gets 416
    ground: SHOULD RFC 3261 16.3
    steps:
      - {send: INVITE, uri: "nosuch:$not_ported"}
      - {expect: 416, reply: ACK}

  - name: proxy/passes-the-rest
    title: Unknown headers, Require, the Call-ID and the body pass untouched
    ground: MUST RFC 3261 16.6
    needs: [proxy]
    steps:
      - use: answer-queries
      - send: INVITE
        np: {dn: $not_ported}
        headers: {X-Portlab: [first, second], Require: no-such-thing, Content-Type: text/plain}
        body: "one\ntwo\n"
        keep: {id: call_id}
      - {expect: INVITE, at: donor, call_id: $id, headers: {X-Portlab: "first, second", Require: no-such-thing}, body: "one\ntwo\n"}
      - {send: 486, from: donor, headers: {X-Portlab: back}}
      - {expect: 486, headers: {X-Portlab: back}, reply: ACK, ground: MUST RFC 3261 16.7}
      - {expect: ACK, at: donor}

  - name: proxy/asserted-identity
    title: A trusted neighbour's P-Asserted-Identity goes on
    ground: choice RFC 3325 5 has a proxy keep it
    needs: [asserted-identity]
    when: {trusted: yes}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, headers: {P-Asserted-Identity: "<tel:+$caller_gt>"}}
      - {expect: INVITE, at: donor, headers: {P-Asserted-Identity: {is: "*+$caller_gt*", ground: choice RFC 3325 5 has a proxy keep it}}, ground: profile}
      - {use: is-busy, at: donor}

  - name: proxy/cancel
    title: A CANCEL is answered, and cancels the call onward
    ground: MUST RFC 3261 16.10
    steps:
      - use: invites-donor
      - {use: rings, at: donor}
      - send: CANCEL
      - {expect: CANCEL, at: donor, reply: 200}
      - expect: 200
      - {send: 487, from: donor}
      - {expect: 487, reply: ACK}
      - {expect: ACK, at: donor}

  - name: proxy/cancel-waits
    title: No CANCEL goes onward before a provisional response has come
    ground: MUST RFC 3261 9.1
    needs: [stateful]
    steps:
      - use: invites-donor
      - send: CANCEL
      - expect: 200
      - {allow: 180, at: origin}
      - {allow: 487, at: origin, reply: ACK}
      - silence: 300ms
      - {send: 180, from: donor}
      - {expect: CANCEL, at: donor, reply: 200}
      - {send: 487, from: donor}
      - {expect: ACK, at: donor}

  - name: proxy/repeated-invite
    title: A repeated INVITE makes no second call, and gets the last provisional response again
    ground: MUST RFC 3261 17.2.1
    needs: [stateful]
    when: {sip_transport: udp}
    steps:
      - use: invites-donor
      - {use: rings, at: donor}
      - {send: INVITE, again: yes}
      - {expect: 180, again: yes}
      - {use: is-busy, at: donor}

  - name: proxy/repeats-its-invite
    title: An INVITE that draws no response is sent again
    ground: MUST RFC 3261 17.1.1.2
    needs: [stateful]
    when: {sip_transport: udp}
    steps:
      - use: invites-donor
      - {expect: INVITE, at: donor, again: yes}
      - {use: is-busy, at: donor}

  - name: proxy/long-ringing
    title: A call that rings for 4 s is not given up
    ground: MUST RFC 3261 16.6
    steps:
      - use: invites-donor
      - {use: rings, at: donor}
      - silence: 4s
      - {use: answers, at: donor}
      - {use: clears, at: donor}

  - name: proxy/slow-callee
    title: A next hop that is silent for 2 s is not given up
    ground: choice RFC 3261 17.1.1.2 waits 32 s, and a device may fail over sooner
    steps:
      - use: invites-donor
      - silence: 2s
      - {use: is-busy, at: donor}

  - name: proxy/early-media
    title: A 183 reaches the caller with its SDP
    ground: MUST RFC 3261 16.7
    steps:
      - use: invites-donor
      - {send: 183, from: donor, body: "v=0\no=- 2 2 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 9 RTP/AVP 0\n"}
      - {expect: 183, body: "*m=audio*"}
      - {use: is-busy, at: donor}

  - name: proxy/unavailable
    title: The next hop's 503 goes back as 500
    ground: SHOULD RFC 3261 16.7
    needs: [stateful]
    steps:
      - use: invites-donor
      - {send: 503, from: donor}
      - {expect: ACK, at: donor, ground: MUST RFC 3261 17.1.1.2}
      - {expect: 500, reply: ACK}

  - name: proxy/reinvite
    title: A re-INVITE follows the call, and is not routed afresh
    ground: MUST RFC 3261 16.6
    needs: [proxy]
    steps:
      - use: invites-donor-and-stays
      - {use: answers, at: donor}
      - send: INVITE
      - {expect: INVITE, at: donor, headers: {To: "*;tag=*"}}
      - {use: answers, at: donor}
      - {use: clears, at: donor}

  - name: proxy/prack
    title: A reliable provisional response and its PRACK pass
    ground: MUST RFC 3262 3
    needs: [proxy]
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, headers: {Supported: 100rel}}
      - use: stays-in-call
      - {send: 180, from: donor, headers: {Require: 100rel, RSeq: 7}}
      - {expect: 180, headers: {RSeq: 7}, reply: PRACK}
      - {expect: PRACK, at: donor, headers: {RAck: 7 1 INVITE}, reply: 200}
      - expect: 200
      - {use: answers, at: donor}
      - {use: clears, at: donor}

  - name: proxy/other-method
    title: A method that the device has no use for passes within a call
    ground: MUST RFC 3261 16.3
    needs: [proxy]
    steps:
      - use: invites-donor-and-stays
      - {use: answers, at: donor}
      - {send: NOTIFY, headers: {Event: no-such-thing, Subscription-State: terminated}}
      - {expect: NOTIFY, at: donor, reply: 489}
      - expect: 489
      - {use: clears, at: donor}

  - name: proxy/short-body
    title: A request whose body is shorter than its Content-Length gets 400, and the next call goes through
    ground: SHOULD RFC 3261 18.3
    when: {sip_transport: udp}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $not_ported}, headers: {Content-Length: 900}}
      - {expect: 400, reply: ACK}
      - use: invites-donor
      - {use: is-busy, at: donor}
