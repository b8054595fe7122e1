# The device is a gateway. $remote is behind its circuits to isup, and $sip_remote behind its trunk to sip.
version: 1
suite: sip
include: steps.yaml
role: interworking
when: {sip_isup: none}

sequences:
  to-isup:
    - use: answer-queries
    - {send: INVITE, np: {dn: $remote}}
    - {expect: IAM, ground: MUST RFC 3398 7.2.1.1}
  to-sip:
    - use: answer-queries
    - {send: IAM, np: {dn: $sip_remote}}
    - {expect: INVITE, ground: MUST RFC 3398 8.2.1.1}
  isup-refuses:
    - {send: REL, cause: 17}
    - {expect: RLC, ground: MUST RFC 3398 7.2.4}
    - {expect: [4xx, 5xx, 6xx], reply: ACK, ground: MUST RFC 3398 7.2.4}
  sip-refuses:
    - send: 486
    - {expect: ACK, ground: MUST RFC 3261 17.1.1.2}
    - {expect: REL, reply: RLC, ground: SHOULD RFC 3398 8.2.6}
  maps-cause:
    - use: to-isup
    - {send: REL, cause: $cause}
    - {expect: RLC, ground: MUST RFC 3398 7.2.4}
    - {expect: [4xx, 5xx, 6xx], sip_status: $status, reply: ACK}
  maps-status:
    - use: to-sip
    - send: $status
    - {expect: ACK, ground: MUST RFC 3261 17.1.1.2}
    - {expect: REL, cause: $cause, reply: RLC}
  enclosed-to-isup:
    - use: answer-queries
    - {send: INVITE, np: {dn: $remote}, encapsulated: IAM}
    - {expect: IAM, ground: MUST RFC 3398 7.2.1.1}

cases:
  - name: interworking/to-isup/call
    title: INVITE, 180, 200 and BYE are IAM, ACM, ANM and REL
    ground: SHOULD RFC 3398 7.2
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $remote}}
      - {expect: IAM, called: $remote, calling: {is: $caller, ground: SHOULD RFC 3398 7.2.1.1}, ground: MUST RFC 3398 7.2.1.1}
      - {send: ACM, called_status: 1}
      - expect: 180
      - send: ANM
      - {expect: 200, body: "*m=audio*", reply: ACK}
      - send: BYE
      - {expect: 200, ground: MUST RFC 3398 10.1}
      - {expect: REL, cause: 16, reply: RLC, ground: MUST RFC 3398 10.1}

  - name: interworking/to-isup/ported
    title: npdi and rn become the profile's form of a ported call
    ground: MUST RFC 3398 7.2.1.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $sip_remote, rn: $remote_rn}}
      - {expect: IAM, np: {dn: $sip_remote, rn: $remote_rn}}
      - use: isup-refuses

  - name: interworking/to-isup/queried
    title: npdi alone becomes the mark of a query
    ground: MUST RFC 3398 7.2.1.1
    when: {trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $remote, queried: yes}}
      - {expect: IAM, np: {dn: $remote, queried: yes}}
      - use: isup-refuses

  - name: interworking/to-isup/private
    title: A private identity is not presented
    ground: choice the caller has asked for it (RFC 3325 7)
    steps:
      - use: answer-queries
      - send: INVITE
        np: {dn: $remote}
        headers: {From: "\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=1", Privacy: id, P-Asserted-Identity: "<tel:+$caller_gt>"}
      - {expect: IAM, presentation: {not: 0}}
      - use: isup-refuses

  - name: interworking/to-isup/early-acm
    title: An early ACM is 183, and the CPG for alerting 180
    ground: SHOULD RFC 3398 7.2.5
    steps:
      - use: to-isup
      - {send: ACM, called_status: 0}
      - expect: 183
      - {send: CPG, event: 1}
      - {expect: 180, ground: SHOULD RFC 3398 7.2.9}
      - use: isup-refuses

  - name: interworking/to-isup/causes
    title: Causes 1, 17, 19, 21 and 28 are 404, 486, 480, 403 and 484
    ground: SHOULD RFC 3398 7.2.4.1
    steps:
      - {use: maps-cause, with: {cause: 1, status: 404}}
      - {use: maps-cause, with: {cause: 17, status: 486}}
      - {use: maps-cause, with: {cause: 19, status: 480}}
      - {use: maps-cause, with: {cause: 21, status: [403, 603]}}
      - {use: maps-cause, with: {cause: 28, status: 484}}

  - name: interworking/to-isup/cancel
    title: A CANCEL gets 200 and 487, and releases the circuit
    ground: MUST RFC 3398 7.2.3
    steps:
      - use: to-isup
      - {send: ACM, called_status: 1}
      - expect: [180, 183]
      - send: CANCEL
      - expect: 200
      - {expect: 487, reply: ACK}
      - {expect: REL, ground: SHOULD RFC 3398 7.2.3, cause: 16, reply: RLC}

  - name: interworking/to-isup/reset
    title: A reset of the circuit ends the call with BYE
    ground: MUST RFC 3398 11.1
    steps:
      - use: to-isup
      - allow: 1xx
      - {send: ACM, called_status: 1}
      - send: ANM
      - {expect: 200, reply: ACK}
      - send: RSC
      - expect: RLC
      - {expect: BYE, reply: 200, ground: SHOULD RFC 3398 11.1}

  - name: interworking/to-sip/call
    title: IAM, ACM, ANM and REL are INVITE, 180, 200 and BYE
    ground: SHOULD RFC 3398 8.2
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $sip_remote}}
      - {expect: INVITE, directory_number: "+$sip_remote_gt", calling: {is: "+$caller_gt", ground: SHOULD RFC 3398 8.2.1.1}, ground: MUST RFC 3398 12.1}
      - send: 180
      - {expect: ACM, called_status: 1}
      - send: 200
      - {expect: ACK, ground: MUST RFC 3398 8.2.4}
      - {expect: ANM, ground: MUST RFC 3398 8.2.4}
      - send: REL
      - {expect: RLC, ground: MUST RFC 3398 10.2}
      - {expect: BYE, reply: 200, ground: MUST RFC 3398 10.2.1}

  - name: interworking/to-sip/ported
    title: A ported call's RN and DN become rn and the number, with npdi
    ground: MUST RFC 4694 5.2.4
    when: {addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $remote, rn: $sip_remote_rn}}
      - {expect: INVITE, np: {dn: $remote, rn: $sip_remote_rn}}
      - use: sip-refuses

  - name: interworking/to-sip/queried
    title: The mark of a query becomes npdi, with no rn
    ground: MUST RFC 4694 5.2.4
    when: {mark_queried: yes}
    steps:
      - {send: IAM, np: {dn: $sip_remote, queried: yes}}
      - {expect: INVITE, np: {dn: $sip_remote, queried: yes}}
      - use: sip-refuses

  - name: interworking/to-sip/private
    title: A restricted number is not in From
    ground: SHOULD RFC 3398 12.1
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $sip_remote}, presentation: 1}
      - {expect: INVITE, calling: absent, headers: {From: "*anonymous*"}}
      - use: sip-refuses

  - name: interworking/to-sip/statuses
    title: 404, 486, 480, 484 and 603 are causes 1, 17, 18, 28 and 21
    ground: SHOULD RFC 3398 8.2.6.1
    steps:
      - {use: maps-status, with: {status: 404, cause: 1}}
      - {use: maps-status, with: {status: 486, cause: 17}}
      - {use: maps-status, with: {status: 480, cause: 18}}
      - {use: maps-status, with: {status: 484, cause: 28}}
      - {use: maps-status, with: {status: 603, cause: 21}}

  - name: interworking/to-sip/answer-crosses-cancel
    title: A REL before the answer is a CANCEL, and a 200 that crosses it gets ACK and BYE
    ground: MUST RFC 3398 8.2.7
    steps:
      - use: to-sip
      - send: 180
      - expect: ACM
      - send: REL
      - expect: RLC
      - {expect: CANCEL, reply: 200}
      - send: 200
      - expect: ACK
      - {expect: BYE, reply: 200}

  - name: sip-i/to-sip/call
    title: The INVITE encloses the IAM and the BYE the REL, and an enclosed ACM is used
    ground: SHOULD RFC 3398 8.2
    when: {sip_isup: [sip-i, sip-t]}
    steps:
      - use: answer-queries
      - {send: IAM, np: {dn: $sip_remote}, category: 15}
      - {expect: INVITE, encapsulated: IAM, isup: {called: $sip_remote, category: 15}, body: "*application/isup*version=*", ground: profile}
      - {send: 183, encapsulated: ACM, isup: {called_status: 1}}
      - {expect: ACM, called_status: 1}
      - {send: 200, encapsulated: ANM}
      - expect: ACK
      - expect: ANM
      - {send: REL, cause: 31}
      - expect: RLC
      - {expect: BYE, encapsulated: REL, isup: {cause: 31}, reply: {send: 200, encapsulated: RLC}, ground: SHOULD RFC 3398 10.2}

  - name: sip-i/to-sip/ported
    title: A ported call has its RN both in the URI and in the enclosed IAM
    ground: MUST RFC 4694 5.2.4
    when: {sip_isup: [sip-i, sip-t], addressing: {not: mark-only}}
    steps:
      - {send: IAM, np: {dn: $remote, rn: $sip_remote_rn}}
      - {expect: INVITE, np: {dn: $remote, rn: $sip_remote_rn}, encapsulated: IAM, isup: {np: {dn: $remote, rn: $sip_remote_rn}}}
      - use: sip-refuses

  - name: sip-i/to-sip/enclosed-cause
    title: The cause of an enclosed REL is used in place of the status's
    ground: SHOULD RFC 3398 8.2.6.1
    when: {sip_isup: [sip-i, sip-t]}
    steps:
      - use: to-sip
      - {send: 480, encapsulated: REL, isup: {cause: 20}}
      - expect: ACK
      - {expect: REL, cause: 20, reply: RLC}

  - name: sip-i/to-sip/query-on-release
    title: The offer of QoR crosses, and so does the donor's release
    ground: profile
    when: {sip_isup: [sip-i, sip-t], scheme: none, offer_qor: yes}
    steps:
      - {send: IAM, np: {dn: $sip_remote, offer: qor}}
      - {expect: INVITE, encapsulated: IAM, isup: {np: {dn: $sip_remote, offer: qor}}}
      - {send: 410, encapsulated: REL, isup: {cause: $ported_cause}}
      - expect: ACK
      - {expect: REL, cause: $ported_cause, reply: RLC}

  - name: sip-i/to-isup/call
    title: The enclosed IAM's parameters go on, and the responses enclose ACM and ANM
    ground: SHOULD RFC 3398 7.2.1.1
    when: {sip_isup: [sip-i, sip-t], trusted: yes}
    steps:
      - use: answer-queries
      - {send: INVITE, np: {dn: $remote}, encapsulated: IAM, isup: {category: 15}}
      - {expect: IAM, called: $remote, category: 15}
      - {send: ACM, called_status: 1}
      - {expect: 180, encapsulated: ACM, ground: SHOULD RFC 3398 7.2.6}
      - send: ANM
      - {expect: 200, encapsulated: ANM, reply: ACK, ground: profile}
      - {send: BYE, encapsulated: REL, isup: {cause: 31}}
      - {expect: 200, ground: MUST RFC 3398 10.1}
      - {expect: REL, cause: 31, reply: RLC, ground: SHOULD RFC 3398 10.1}

  - name: sip-i/to-isup/uri-wins
    title: Where the URI and the enclosed IAM differ, the URI's number and rn are used
    ground: MUST RFC 3398 7.2.1.1
    when: {sip_isup: [sip-i, sip-t], trusted: yes}
    steps:
      - {send: INVITE, np: {dn: $sip_remote, rn: $remote_rn}, encapsulated: IAM, isup: {np: {dn: $remote}}}
      - {expect: IAM, np: {dn: $sip_remote, rn: $remote_rn}}
      - use: isup-refuses

  - name: sip-i/to-isup/reason-wins
    title: A BYE's Reason is used in place of its enclosed cause
    ground: MUST RFC 3398 7.2.3
    when: {sip_isup: [sip-i, sip-t]}
    steps:
      - use: enclosed-to-isup
      - allow: 1xx
      - {send: ACM, called_status: 1}
      - send: ANM
      - {expect: 200, reply: ACK}
      - {send: BYE, cause: 41, encapsulated: REL, isup: {cause: 31}}
      - expect: 200
      - {expect: REL, cause: 41, reply: RLC}

  - name: sip-i/to-isup/encloses-release
    title: The failure of an INVITE with ISUP encloses the REL
    ground: SHOULD RFC 3398 7.2.4
    when: {sip_isup: [sip-i, sip-t]}
    steps:
      - use: enclosed-to-isup
      - {send: REL, cause: 17}
      - expect: RLC
      - {expect: 486, encapsulated: REL, isup: {cause: 17}, reply: ACK}

  - name: sip-i/to-isup/plain-invite
    title: An INVITE without ISUP gets responses without it
    ground: SHOULD RFC 3398 7.2.4
    when: {sip_isup: [sip-i, sip-t]}
    steps:
      - use: to-isup
      - {send: REL, cause: 17}
      - expect: RLC
      - {expect: 486, encapsulated: absent, reply: ACK}
