# The device answers the 5G request of TS 29.578. Every answer is also held to the form in that standard's OpenAPI file.
version: 1
suite: np
role: mnpf

cases:
  - name: npstatus/ported
    title: Over HTTP/2, a ported number is answered with the recipient's PLMN
    ground: MUST the OpenAPI file of TS 29.578, NpStatusInfo
    steps:
      - {npstatus: msisdn-$ported_gt, status: 200, plmn: $plmn}

  - name: npstatus/not-ported
    title: A number that never ported is answered with the range holder's PLMN
    ground: choice a database of ported numbers alone may answer 404
    steps:
      - {npstatus: msisdn-$not_ported_gt, status: 200, plmn: $donor_plmn}

  - name: npstatus/http-1.1
    title: It answers over HTTP/1.1 too
    ground: choice 5G needs only HTTP/2
    needs: http-1.1
    steps:
      - {npstatus: msisdn-$ported_gt, http: 1.1, status: 200, plmn: $plmn}

  - name: npstatus/unknown-number
    title: A number with a country code that no country has gets 404
    ground: MUST the OpenAPI file of TS 29.578, GPSI Not Found
    steps:
      - {npstatus: msisdn-99912345678, status: 404}

  - name: npstatus/not-a-number
    title: A GPSI that holds no number is refused
    ground: choice the OpenAPI file lets a GPSI be any text
    steps:
      - {npstatus: msisdn-none, status: [400, 404]}
