openapi: 3.0.3
info:
  title: portlab lab
  version: "1"
  description: >
    The API of a running lab, which its console also uses. A lab that has a token wants it as a bearer token on
    every request but that for the console's page. One without answers only on loopback, and refuses requests from
    other web sites. Each database of the lab has the NPDB's API under /v1/nodes/{node}/npdb, with its own openapi.yaml.
security:
  - {}
  - token: []
paths:
  /:
    get:
      operationId: getConsole
      summary: The console.
      responses:
        "200":
          description: One page, which holds no data of the lab.
          content: {"text/html; charset=utf-8": {schema: {type: string}}}
        default: {$ref: "#/components/responses/Refused"}
  /openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: This description.
      responses:
        "200":
          description: The description.
          content: {"application/yaml": {schema: {type: string}}}
        default: {$ref: "#/components/responses/Refused"}
  /healthz:
    get:
      operationId: getLiveness
      summary: Whether the process runs.
      responses:
        "200":
          description: It does.
          content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}
        default: {$ref: "#/components/responses/Refused"}
  /health:
    get:
      operationId: getHealth
      summary: Whether every link is active, every peer reachable and every local up to date.
      responses:
        "200":
          description: The lab is ready.
          content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}
        "503":
          description: It is not.
          content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}
        default: {$ref: "#/components/responses/Refused"}
  /metrics:
    get:
      operationId: getMetrics
      summary: Every counter and gauge, in Prometheus's text format.
      responses:
        "200":
          description: The metrics.
          content: {"text/plain": {schema: {type: string}}}
        default: {$ref: "#/components/responses/Refused"}
  /v1/lab:
    get:
      operationId: getLab
      summary: The whole lab, with each link's state and count of messages.
      responses:
        "200":
          description: The lab.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lab"}}}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes:
    get:
      operationId: listNodes
      summary: The links, trunk groups and counters of each node in this process.
      responses:
        "200":
          description: The nodes.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/NodeStatus"}}}}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/links/{link}/{action}:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
      - {name: link, in: path, required: true, schema: {type: string}}
      - {name: action, in: path, required: true, schema: {type: string, enum: [down, up, block, unblock]}}
    post:
      operationId: changeLink
      summary: Changes a node's end of a link.
      responses:
        "204":
          description: Done.
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/circuits/{peer}:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
      - {name: peer, in: path, required: true, schema: {type: string}}
    get:
      operationId: listCircuits
      summary: Each circuit's state.
      responses:
        "200":
          description: The circuits.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Circuit"}}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/circuits/{peer}/{action}:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
      - {name: peer, in: path, required: true, schema: {type: string}}
      - {name: action, in: path, required: true, schema: {type: string, enum: [block, unblock, reset, query, continuity]}}
    post:
      operationId: changeCircuits
      summary: Starts a maintenance procedure.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Maintenance"}}}
      responses:
        "202":
          description: It has started. The peer's acknowledgement is not waited for.
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/calls:
    post:
      operationId: placeCall
      summary: Places a call, and answers when it is over.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Dial"}}}
      responses:
        "200":
          description: The call, whether or not it was answered.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "429": {$ref: "#/components/responses/TooMany"}
        default: {$ref: "#/components/responses/Refused"}
    get:
      operationId: listCalls
      summary: The latest calls that passed this process, newest first.
      responses:
        "200":
          description: The calls in progress, and up to 200 each of the good ones, the failed ones, and those that failed with a device.
          content: {application/json: {schema: {$ref: "#/components/schemas/CallList"}}}
        default: {$ref: "#/components/responses/Refused"}
  /v1/calls/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
    get:
      operationId: getCall
      summary: A call with its messages and their fields.
      responses:
        "200":
          description: The call.
          content: {application/json: {schema: {$ref: "#/components/schemas/CallDetail"}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/calls/{id}/capture:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
    get:
      operationId: getCapture
      summary: A call's messages, for Wireshark.
      responses:
        "200":
          description: A pcap file.
          content: {"application/vnd.tcpdump.pcap": {schema: {type: string, format: binary}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/ports:
    get:
      operationId: listPorts
      summary: The centre's 50 newest orders, and each local's lag.
      responses:
        "200":
          description: The state of porting.
          content: {application/json: {schema: {$ref: "#/components/schemas/PortList"}}}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
    post:
      operationId: portNumber
      summary: Moves a number to a network.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/PortRequest"}}}
      responses:
        "200":
          description: The lab has no centre, so the number has moved in every database and subscriber table of this process.
          content: {application/json: {schema: {$ref: "#/components/schemas/PortAnswer"}}}
        "202":
          description: An order was opened with the recipient's token.
          content: {application/json: {schema: {$ref: "#/components/schemas/PortAnswer"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "409": {$ref: "#/components/responses/Conflict"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/faults:
    get:
      operationId: listFaults
      summary: The lab file's faults, those that were added, and the kinds that there are.
      responses:
        "200":
          description: The faults.
          content: {application/json: {schema: {$ref: "#/components/schemas/FaultList"}}}
        default: {$ref: "#/components/responses/Refused"}
    post:
      operationId: addFault
      summary: Adds a fault, switched on. Up to 100 can be added.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/FaultRule"}}}
      responses:
        "201":
          description: It is on.
          content: {application/json: {schema: {$ref: "#/components/schemas/Fault"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "409": {$ref: "#/components/responses/Conflict"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/faults/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
    delete:
      operationId: deleteFault
      summary: Switches a fault off and removes it.
      responses:
        "204":
          description: Done.
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/faults/{id}/{action}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: integer}}
      - {name: action, in: path, required: true, schema: {type: string, enum: ["on", "off"]}}
    post:
      operationId: switchFault
      summary: Switches a fault. One that is switched on again starts afresh.
      responses:
        "204":
          description: Done.
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/edge:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
    get:
      operationId: getEdge
      summary: A PBX's or a handset's list, members and place.
      responses:
        "200":
          description: Its state.
          content: {application/json: {schema: {$ref: "#/components/schemas/Edge"}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/profile:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
    get:
      operationId: getProfile
      summary: The operator's changes to a node's list. The node is not told.
      parameters:
        - {name: since, in: query, description: "With none, it gives all entries.", schema: {type: string, format: date-time}}
      responses:
        "200":
          description: The changes.
          content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/sync:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
    post:
      operationId: syncList
      summary: Synchronises a PBX's or a handset's list.
      responses:
        "200":
          description: The changes, and the messages that brought them from a routing information server.
          content: {application/json: {schema: {$ref: "#/components/schemas/Synchronisation"}}}
        "404": {$ref: "#/components/responses/Unknown"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/nodes/{node}/present/{who}:
    parameters:
      - {name: node, in: path, required: true, schema: {type: string}}
      - {name: who, in: path, required: true, schema: {type: string}}
    put:
      operationId: arrive
      summary: A member, by number, comes to a PBX, or a handset, by name, to a WLAN.
      responses:
        "204":
          description: Done.
        "404": {$ref: "#/components/responses/Unknown"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: leave
      summary: The member or the handset leaves.
      responses:
        "204":
          description: Done.
        "404": {$ref: "#/components/responses/Unknown"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/translation:
    get:
      operationId: listPools
      summary: The load of each pool of translation servers.
      responses:
        "200":
          description: The pools.
          content: {application/json: {schema: {type: array, items: {type: object, additionalProperties: {}, description: "A pool, with its servers and their imbalance."}}}}
        default: {$ref: "#/components/responses/Refused"}
  /v1/translation/{pool}/splits:
    parameters:
      - {name: pool, in: path, required: true, schema: {type: string}}
    post:
      operationId: splitServer
      summary: Moves half of a server's numbers to a spare.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Split"}}}
      responses:
        "200":
          description: Done.
          content: {application/json: {schema: {$ref: "#/components/schemas/SplitResult"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/translation/{pool}/numbers/{number}:
    parameters:
      - {name: pool, in: path, required: true, schema: {type: string}}
      - {name: number, in: path, required: true, schema: {type: string}}
    get:
      operationId: getPooledNumber
      summary: Where a number belongs, and its record.
      responses:
        "200":
          description: Its place.
          content: {application/json: {schema: {$ref: "#/components/schemas/NumberPlace"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
    put:
      operationId: putPooledNumber
      summary: Stores a record.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/RoutingNumbers"}}}
      responses:
        "200":
          description: Its place.
          content: {application/json: {schema: {$ref: "#/components/schemas/NumberPlace"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: deletePooledNumber
      summary: Removes a record.
      responses:
        "200":
          description: Its place.
          content: {application/json: {schema: {$ref: "#/components/schemas/NumberPlace"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Refused"}
  /v1/translation/{pool}/registrations:
    parameters:
      - {name: pool, in: path, required: true, schema: {type: string}}
    post:
      operationId: registerNumber
      summary: Has an HLR of this process register a number with its translation server.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Registration"}}}
      responses:
        "200":
          description: The number's place.
          content: {application/json: {schema: {$ref: "#/components/schemas/NumberPlace"}}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "404": {$ref: "#/components/responses/Unknown"}
        "502": {$ref: "#/components/responses/PeerFailed"}
        default: {$ref: "#/components/responses/Refused"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  responses:
    BadRequest:
      description: The body or a value is wrong.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unknown:
      description: Something that the path names is not in this process.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Conflict:
      description: It cannot be done in the present state.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    TooMany:
      description: 64 calls are already in progress over HTTP.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    PeerFailed:
      description: The centre, or another node, did not answer or refused.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unavailable:
      description: A server that it needs is out of reach.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Refused:
      description: 401 for a missing or wrong token, 403 for a request from another site, and 413 for a body over 8 MiB.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    Health:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [running, ready, not ready, stale]}
        reason: {type: string}
    Lab:
      type: object
      required: [name, health, networks, nodes, links]
      properties:
        name: {type: string}
        started: {type: string, format: date-time, description: "When this run began. Each run numbers its calls and faults afresh."}
        origin: {type: string, description: "The node that places calls unless another is named."}
        health: {$ref: "#/components/schemas/Health"}
        networks: {type: array, items: {$ref: "#/components/schemas/Network"}}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        links: {type: array, items: {$ref: "#/components/schemas/Link"}}
    Network:
      type: object
      properties:
        name: {type: string}
        rn: {type: string}
        subscribers: {type: array, items: {type: string}, description: "The first ten that the lab file lists."}
    Node:
      type: object
      properties:
        name: {type: string}
        type: {type: string}
        point_code: {type: integer}
        network: {type: string}
        scheme: {type: string}
        here: {type: boolean, description: "It runs in this process."}
        external: {type: boolean, description: "It is your device."}
        places_calls: {type: boolean}
    Link:
      type: object
      properties:
        name: {type: string}
        from: {type: string}
        to: {type: string}
        protocol: {type: string, description: "m3ua, m2pa, sip, dns or feed."}
        state: {type: string, enum: [up, down, unknown], description: "Only a signalling link with an end of its own in this process has a known state."}
        detail: {type: string, description: "Why it is down."}
        ends: {type: array, items: {type: string}, description: "The nodes at which it can be taken down."}
        disabled_at: {type: array, items: {type: string}}
        messages: {type: integer, description: "Those of calls and queries since the lab started."}
    NodeStatus:
      type: object
      properties:
        name: {type: string}
        type: {type: string}
        point_code: {type: integer}
        calls: {type: integer}
        dialogues: {type: integer}
        links: {type: array, items: {$ref: "#/components/schemas/LinkStatus"}}
        trunks: {type: array, items: {$ref: "#/components/schemas/TrunkStatus"}}
        counters: {type: object, additionalProperties: {type: integer}}
        gauges: {type: object, additionalProperties: {type: number}}
        feed: {type: object, additionalProperties: {}, description: "How a local, or the list of a PBX or a handset, follows the centre, with its lag and age."}
        enum: {type: string}
        sip: {type: string}
        api: {type: string}
    LinkStatus:
      type: object
      properties:
        name: {type: string}
        peer: {type: string}
        role: {type: string}
        protocol: {type: string}
        slc: {type: integer}
        listens: {type: boolean}
        address: {type: string}
        state: {type: string}
        disabled: {type: boolean}
        blocked: {type: boolean}
        last_error: {type: string}
    TrunkStatus:
      type: object
      properties:
        to: {type: string}
        peer: {type: integer}
        ready: {type: boolean}
        total: {type: integer}
        idle: {type: integer}
        busy: {type: integer}
        releasing: {type: integer}
        resetting: {type: integer}
        unequipped: {type: integer}
        blocked: {type: integer}
        available: {type: integer}
    Circuit:
      type: object
      properties:
        cic: {type: integer}
        state: {type: string}
        blocking: {type: integer, description: "Bits: 1 blocked here, 2 by the peer; 16 and 32 the same for a hardware failure."}
    Maintenance:
      type: object
      required: [cics]
      properties:
        cics: {type: string, description: "A circuit or a range, such as 1-31."}
        hardware: {type: boolean, description: "Block or unblock for a hardware failure."}
    Dial:
      type: object
      required: [number]
      properties:
        number: {type: string}
        calling: {type: string, description: "A number, or none."}
        from: {type: string}
        hold_ms: {type: integer}
        timeout_ms: {type: integer, description: "With hold_ms, at most 110,000."}
        overlap: {type: integer, description: "How many digits go in the IAM."}
    Call:
      type: object
      properties:
        id: {type: integer}
        number: {type: string}
        calling: {type: string}
        result: {type: string, enum: [answered, released]}
        cause: {type: integer}
        cause_name: {type: string}
        served_by: {type: string}
        queries: {type: integer, description: "Those to an NPDB."}
        reason: {type: string}
        detail: {type: string}
        failed_at: {type: string, description: "The exchange that gave up on the call, if it is in this process."}
        unconfirmed: {type: boolean, description: "Its clearing failed."}
        bye_status: {type: integer}
        setup_ms: {type: number}
        scheme: {type: string}
        profile: {type: string}
        transport: {type: string}
        messages: {type: array, items: {$ref: "#/components/schemas/Message"}}
    Message:
      type: object
      properties:
        time: {type: string, format: date-time}
        from: {type: string}
        to: {type: string}
        name: {type: string}
        summary: {type: string}
        hex: {type: string}
    CallList:
      type: object
      required: [sampling, calls]
      properties:
        sampling: {type: boolean, description: "Calls have lately passed unseen, since there were too many."}
        calls: {type: array, items: {$ref: "#/components/schemas/CallRecord"}}
    CallRecord:
      type: object
      required: [id, time, number, state]
      properties:
        id: {type: integer}
        time: {type: string, format: date-time}
        number: {type: string}
        calling: {type: string}
        state: {type: string, enum: [in progress, answered, released, queried, unknown]}
        failed: {type: boolean}
        cause: {type: integer}
        cause_name: {type: string}
        served_by: {type: string}
        queries: {type: integer, description: "Those to an NPDB."}
        reason: {type: string}
        detail: {type: string}
        failed_at: {type: string, description: "The exchange that gave up on the call, if it is in this process."}
        unconfirmed: {type: boolean, description: "Its clearing failed."}
        sip_status: {type: integer}
        nodes: {type: array, items: {type: string}}
        device: {type: boolean, description: "One of its nodes is not portlab."}
        partial: {type: boolean, description: "Some of its messages may be missing."}
    CallDetail:
      type: object
      required: [id, time, number, state, messages, fields]
      properties:
        id: {type: integer}
        time: {type: string, format: date-time}
        number: {type: string}
        calling: {type: string}
        state: {type: string, enum: [in progress, answered, released, queried, unknown]}
        failed: {type: boolean}
        cause: {type: integer}
        cause_name: {type: string}
        served_by: {type: string}
        queries: {type: integer, description: "Those to an NPDB."}
        reason: {type: string}
        detail: {type: string}
        failed_at: {type: string, description: "The exchange that gave up on the call, if it is in this process."}
        unconfirmed: {type: boolean, description: "Its clearing failed."}
        sip_status: {type: integer}
        nodes: {type: array, items: {type: string}}
        device: {type: boolean, description: "One of its nodes is not portlab."}
        partial: {type: boolean, description: "Some of its messages may be missing."}
        messages: {type: array, items: {$ref: "#/components/schemas/Arrow"}}
        fields: {type: array, items: {$ref: "#/components/schemas/Field"}}
    Arrow:
      type: object
      properties:
        from: {type: string}
        to: {type: string}
        micros: {type: integer, description: "Its time, in microseconds since 1970."}
        frame: {type: integer}
        name: {type: string}
        summary: {type: string}
        protocol: {type: string}
        fields: {type: array, items: {type: integer}, description: "Places in the call's fields."}
        hex: {type: string}
    Field:
      type: object
      properties:
        protocol: {type: string}
        name: {type: string}
        value: {type: string}
        meaning: {type: string}
    PortList:
      type: object
      required: [orders, locals]
      properties:
        centre: {type: string, description: "Absent if the lab has none."}
        orders: {type: array, items: {type: object, additionalProperties: {}, description: "An order, as the centre's own API describes it."}}
        locals: {type: array, items: {type: object, additionalProperties: {}, description: "A local, as the centre's own API describes it."}}
    PortRequest:
      type: object
      required: [number, recipient]
      properties:
        number: {type: string}
        recipient: {type: string, description: "A network's name or RN."}
    PortAnswer:
      type: object
      properties:
        number: {type: string}
        recipient: {type: string}
        order: {type: object, additionalProperties: {}, description: "An order, as the centre's own API describes it."}
    FaultList:
      type: object
      required: [faults, kinds]
      properties:
        faults: {type: array, items: {$ref: "#/components/schemas/Fault"}}
        kinds: {type: array, items: {$ref: "#/components/schemas/FaultKind"}}
    Fault:
      type: object
      properties:
        id: {type: integer}
        fault: {type: string}
        node: {type: string}
        link: {type: string}
        settings: {type: string, description: "Its other keys, in words."}
        "on": {type: boolean}
        hits: {type: integer, description: "The messages or answers affected since it was last switched on."}
    FaultKind:
      type: object
      properties:
        name: {type: string}
        summary: {type: string}
    FaultRule:
      type: object
      description: The keys of a fault in a lab file.
      required: [fault]
      properties:
        fault: {type: string}
        node: {type: string}
        link: {type: string}
        message: {type: array, items: {type: string}}
        skip: {type: integer}
        share: {type: number}
        seed: {type: integer}
        count: {type: integer}
        after: {type: string, description: "A time, such as 200ms."}
        for: {type: string, description: "A time, such as 200ms."}
        by: {type: string, description: "A time, such as 200ms."}
        cause: {type: integer}
        number: {type: string}
        rn: {type: string}
    Changes:
      type: object
      properties:
        stamp: {type: string, format: date-time}
        entries: {type: array, items: {type: object, additionalProperties: {}, description: "A number with its RN, and any next RN with the time at which that takes effect."}}
    Synchronisation:
      type: object
      properties:
        stamp: {type: string, format: date-time}
        entries: {type: array, items: {type: object, additionalProperties: {}, description: "As in Changes."}}
        messages: {type: array, items: {$ref: "#/components/schemas/Message"}}
    Edge:
      type: object
      properties:
        stamp: {type: string, format: date-time}
        entries: {type: array, items: {type: object, additionalProperties: {}, description: "A number with its RN, and any next RN with the time at which that takes effect."}}
        members: {type: array, items: {type: object, additionalProperties: {}, description: "A member, its home and where it is."}}
        at: {type: string}
        learnt: {type: array, items: {type: object, additionalProperties: {}, description: "What a handset has learnt of a WLAN."}}
    Split:
      type: object
      required: [server]
      properties:
        server: {type: string}
        to: {type: string, description: "By default, the first spare."}
    SplitResult:
      type: object
      properties:
        kept: {type: integer}
        moved: {type: integer}
    RoutingNumbers:
      type: object
      required: [recipient_rn]
      properties:
        donor_rn: {type: string}
        recipient_rn: {type: string}
    Registration:
      type: object
      additionalProperties: false
      required: [number, hlr]
      properties:
        number: {type: string}
        hlr: {type: string, description: The node's name.}
    NumberPlace:
      type: object
      properties:
        dn: {type: string}
        holder: {type: string}
        first_stage: {type: string}
        here: {type: boolean}
        hlr: {type: string, description: The HLR that serves the number.}
        warning: {type: string, description: "Why a write will not last, or has not reached its holder."}
        record: {type: object, additionalProperties: {}, description: "A record, as the NPDB's API describes it."}
