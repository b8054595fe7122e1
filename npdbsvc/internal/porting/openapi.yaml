openapi: 3.0.3
info:
  title: portlab porting centre
  version: "1"
  description: >
    Porting orders, the master database and audits. Each operator has its own
    token, and acts only in its own role in its own orders. The administrator's
    token reads every order and audits every local, but takes no step. A step is
    on disk before it is answered, and repeating one changes nothing.
    To play an operator, poll /v1/tasks and answer each task with its step.
security:
  - token: []
paths:
  /v1/centre:
    get:
      operationId: getCentre
      summary: The operators, the master and where the feed is.
      responses:
        "200":
          description: The centre.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Centre"}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/orders:
    post:
      operationId: requestPort
      summary: Requests a port to the token's operator.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Command"}
      responses:
        "200":
          description: The order that this request repeats.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Order"}
        "201":
          description: The new order.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Order"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: listOrders
      summary: Up to 1,000 of the orders that the token may read, oldest first, without their logs.
      parameters:
        - $ref: "#/components/parameters/After"
        - {name: last, in: query, description: "Looks only at so many of the newest orders.", schema: {type: integer}}
        - {name: state, in: query, description: "A state, or open.", schema: {type: string}}
        - {name: number, in: query, schema: {type: string}}
      responses:
        "200":
          description: A page, which may be empty though more follow.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/OrderPage"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "404": {$ref: "#/components/responses/Unknown"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/orders/{id}:
    get:
      operationId: getOrder
      summary: An order with its log.
      parameters:
        - $ref: "#/components/parameters/ID"
        - $ref: "#/components/parameters/Wait"
        - {name: seen, in: query, description: "With wait: hold the answer until the log has more lines than this.", schema: {type: integer}}
      responses:
        "200":
          description: The order.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Order"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "404": {$ref: "#/components/responses/Unknown"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/orders/{id}/{step}:
    post:
      operationId: takeStep
      summary: Takes a step in an order.
      parameters:
        - $ref: "#/components/parameters/ID"
        - {name: step, in: path, required: true, description: Any but request., schema: {$ref: "#/components/schemas/Step"}}
      requestBody:
        required: false
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Command"}
      responses:
        "200":
          description: The order afterwards. For a repeated retract, the retraction.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Order"}
        "201":
          description: For retract, the new order that takes the number back.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Order"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "404": {$ref: "#/components/responses/Unknown"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/steps:
    post:
      operationId: takeSteps
      summary: Takes up to 1,000 steps in order, with one write to disk.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Steps"}
      responses:
        "200":
          description: A result for each step. A refusal of one leaves the others alone.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Results"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/tasks:
    get:
      operationId: getTasks
      summary: Up to 1,000 of the steps that are awaited from the token's operator, oldest first.
      parameters:
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/History"
        - $ref: "#/components/parameters/Wait"
        - {name: form, in: query, description: "For portlab's own agents, which ask for a binary form. Leave it out.", schema: {type: string}}
      responses:
        "200":
          description: The tasks. Each stays until its step is taken, or no longer awaited.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Tasks"}
            application/octet-stream:
              schema: {type: string, format: binary}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/events:
    get:
      operationId: getEvents
      summary: Up to 1,000 of the feed's events, however old.
      parameters:
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/History"
        - $ref: "#/components/parameters/Wait"
      responses:
        "200":
          description: The events.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Events"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/snapshot:
    get:
      operationId: getSnapshot
      summary: The whole master at one moment.
      responses:
        "200":
          description: >
            The line "portlab snapshot 1 history H seq S records N", and then N
            lines of dn,donor_rn,recipient_rn,ported_at.
          content:
            text/plain; charset=utf-8:
              schema: {type: string}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/lookups:
    post:
      operationId: lookUp
      summary: Where up to 100,000 numbers are served, and where they are about to go.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Numbers"}
      responses:
        "200":
          description: A route for each number, in order.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Routes"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/digests:
    post:
      operationId: getDigests
      summary: Hashes of ranges of the master, for portlab's own audit.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/DigestQuestion"}
      responses:
        "200":
          description: A digest for each range.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Digests"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/locals:
    get:
      operationId: listLocals
      summary: The locals that the token may see, with their lag, age and last audit.
      responses:
        "200":
          description: The locals.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Locals"}
        "401": {$ref: "#/components/responses/NoToken"}
    post:
      operationId: checkIn
      summary: A local's report of its position and audits, four times a second.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/CheckIn"}
      responses:
        "200":
          description: The centre's position, and any audit that it wants.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/CheckInAnswer"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
  /v1/audits:
    post:
      operationId: audit
      summary: Has the locals that the token may see compare themselves with the master.
      requestBody:
        required: false
        content:
          application/json:
            schema: {$ref: "#/components/schemas/AuditRequest"}
      responses:
        "200":
          description: The locals, once each has reported or fallen silent.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Locals"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "413": {$ref: "#/components/responses/TooLarge"}
  /v1/backup:
    get:
      operationId: getBackup
      summary: A consistent copy of the master, the orders and their archives, for portlab npdb backup. For the administrator.
      responses:
        "200":
          description: A tar archive in portlab's own format, which starts with a manifest of its members.
          content:
            application/x-tar:
              schema: {type: string, format: binary}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/export:
    get:
      operationId: getExport
      summary: The master's records of one moment, for portlab npdb export. For any token.
      responses:
        "200":
          description: A tar archive in portlab's own format, which starts with a manifest of its members.
          content:
            application/x-tar:
              schema: {type: string, format: binary}
        "401": {$ref: "#/components/responses/NoToken"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/archives:
    post:
      operationId: archiveOrders
      summary: Moves the logs of up to 10,000 old orders into a new file in the centre's folder. For the administrator.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ArchiveRequest"}
      responses:
        "200":
          description: The file, if any order was old enough.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Archive"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/WrongOperator"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    ID: {name: id, in: path, required: true, schema: {type: integer}}
    After: {name: after, in: query, description: Only those with a higher id or seq., schema: {type: integer}}
    History: {name: history, in: query, description: "The history that after counts in. If the centre's is another, the answer is not held.", schema: {type: integer}}
    Wait: {name: wait, in: query, description: "How long to hold the answer until there is news, such as 30s. At most 60s.", schema: {type: string}}
  schemas:
    State:
      type: string
      description: The first five are open.
      enum: [requested, approved, scheduled, porting_out, porting_in, completed, refused, withdrawn, expired, retracted]
    Step:
      type: string
      description: >
        The recipient takes request, confirm, port-in and retract; the donor approve,
        refuse and port-out; whoever opened the order withdraw; and each operator
        that gets a notice of its end acknowledge.
      enum: [request, approve, refuse, confirm, port-out, port-in, withdraw, retract, acknowledge]
    Code:
      type: string
      enum: [bad_request, wrong_operator, unknown_number, unknown_order, already_served, order_open, conflict, out_of_sequence, too_late]
    Command:
      type: object
      description: Each text is one line of up to 200 bytes. The step and the order are needed only in a batch.
      additionalProperties: false
      properties:
        step: {$ref: "#/components/schemas/Step"}
        order: {type: integer, description: "In a batch, for every step but request."}
        number: {type: string, description: "For request, which needs it. As people type it."}
        recipient: {type: string, description: "For request: a name or RN, which must be the token's."}
        donor: {type: string, description: "For request: a name or RN, which must be that of the serving network."}
        key: {type: string, description: "For request: the requester's own name for it. A repeat finds the same order for ever."}
        not_before: {type: string, format: date-time, description: "For request: when the port is to take effect, up to a year ahead."}
        bill: {type: integer, description: "For approve and refuse, in the currency's smallest unit."}
        subscriber: {type: string, description: "For approve: what the donor hands to the recipient."}
        reason: {type: string, description: "For refuse, which needs it, withdraw and retract."}
    ArchiveRequest:
      type: object
      required: [before]
      properties:
        before: {type: string, format: date-time, description: "An order is archived if its last step came before this, and none can follow."}
        after: {type: integer, description: Only orders with a higher id.}
    Archive:
      type: object
      required: [orders]
      properties:
        file: {type: string}
        orders: {type: integer}
        next: {type: integer, description: "If it is there, ask again with it as after."}
    Party:
      type: object
      required: [name, rn]
      properties:
        name: {type: string}
        rn: {type: string}
    Order:
      type: object
      description: The donor serves the number before the move, and the holder has its range.
      required: [id, number, state, donor, recipient, holder]
      properties:
        id: {type: integer}
        number: {type: string}
        state: {$ref: "#/components/schemas/State"}
        donor: {$ref: "#/components/schemas/Party"}
        recipient: {$ref: "#/components/schemas/Party"}
        holder: {$ref: "#/components/schemas/Party"}
        key: {type: string}
        not_before: {type: string, format: date-time}
        effective: {type: string, format: date-time, description: "When the hand-over starts, once that is announced."}
        due: {type: string, format: date-time, description: When an open order leaves its state if nobody acts.}
        bill: {type: integer}
        subscriber: {type: string}
        reason: {type: string, description: "Why it was refused, withdrawn or expired."}
        ended_in: {$ref: "#/components/schemas/State"}
        retracts: {type: integer, description: The order that this one undoes.}
        retraction: {type: integer, description: The latest order that was to undo this one.}
        log: {type: array, items: {$ref: "#/components/schemas/Entry"}}
    Entry:
      type: object
      required: [time, step]
      properties:
        time: {type: string, format: date-time}
        by: {type: string, description: The operator. It is left out for the centre.}
        step: {type: string, description: "An operator's step, or the centre's: announce, start, complete, expire or undo. archive stands for a log whose archive was moved away."}
        detail: {type: string}
    OrderPage:
      type: object
      required: [orders]
      properties:
        orders: {type: array, items: {$ref: "#/components/schemas/Order"}}
        next: {type: integer, description: "The after of the next page, if there is one."}
    Steps:
      type: object
      additionalProperties: false
      required: [steps]
      properties:
        history: {type: integer, description: "If given, it must be the centre's."}
        steps: {type: array, items: {$ref: "#/components/schemas/Command"}}
    Results:
      type: object
      required: [results]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Result"}}
    Result:
      type: object
      properties:
        order: {type: integer}
        state: {$ref: "#/components/schemas/State"}
        repeated: {type: boolean, description: The step had already been taken.}
        refusal: {$ref: "#/components/schemas/Refusal"}
    Tasks:
      type: object
      required: [history, tasks]
      properties:
        history: {type: integer, description: It changes when the centre starts with no orders. Then start again from 0.}
        tasks: {type: array, items: {$ref: "#/components/schemas/Task"}}
    Task:
      type: object
      description: Refuse may stand for approve. Acknowledge is the notice that the order has ended; if it ended in porting_out or porting_in, the donor serves the number again.
      required: [seq, step, order]
      properties:
        seq: {type: integer}
        step: {$ref: "#/components/schemas/Step"}
        order: {$ref: "#/components/schemas/Order"}
    Position:
      type: object
      required: [history, seq]
      properties:
        history: {type: integer}
        seq: {type: integer}
    Event:
      type: object
      description: It is also a message of the feed.
      required: [seq, kind, time, order, dn, from_rn, to_rn, holder_rn, effective]
      properties:
        seq: {type: integer}
        kind: {type: string, description: "announced, cancelled or completed. Pass over any other."}
        time: {type: string, format: date-time}
        order: {type: integer}
        dn: {type: string}
        from_rn: {type: string}
        to_rn: {type: string}
        holder_rn: {type: string}
        effective: {type: string, format: date-time}
    Events:
      type: object
      required: [head, events]
      properties:
        head: {$ref: "#/components/schemas/Position"}
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        subscribers: {type: object, additionalProperties: {type: string}, description: "By order, what donors handed over for the completed ports to the token's operator."}
    Centre:
      type: object
      required: [operators, country_code, trunk_prefix, records, position, feed]
      properties:
        operator: {type: string, description: The token's. It is left out for the administrator.}
        operators: {type: array, items: {$ref: "#/components/schemas/Party"}}
        country_code: {type: string}
        trunk_prefix: {type: string}
        records: {type: integer}
        position: {$ref: "#/components/schemas/Position"}
        run: {type: integer, description: "It changes at each start, and on each direct write to the master."}
        feed: {$ref: "#/components/schemas/Feed"}
    Feed:
      type: object
      required: [url, stream]
      properties:
        url: {type: string}
        servers: {type: string, description: "The others that the cluster has named, as host:port with commas between."}
        fault: {type: string, description: Why the centre is not publishing.}
        stream: {type: string, description: "It is empty for a centre with no folder on an outside cluster, which publishes plain messages."}
        user: {type: string, description: For the centre's own server. It can only read.}
        password: {type: string, description: It changes at each start.}
    Numbers:
      type: object
      additionalProperties: false
      required: [numbers]
      properties:
        numbers: {type: array, items: {type: string}}
    Routes:
      type: object
      required: [position, routes]
      properties:
        position: {$ref: "#/components/schemas/Position"}
        routes: {type: array, items: {$ref: "#/components/schemas/Route"}}
    Route:
      type: object
      required: [dn, rn, ported]
      properties:
        dn: {type: string}
        rn: {type: string, description: The serving network's. Empty for a number in no range.}
        ported: {type: boolean}
        next_rn: {type: string, description: That of an announced port.}
        effective: {type: string, format: date-time}
    Record:
      type: object
      required: [dn, recipient_rn]
      properties:
        dn: {type: string}
        donor_rn: {type: string}
        recipient_rn: {type: string}
        ported_at: {type: string}
    Range:
      type: object
      properties:
        from: {type: string, description: A number or a block. Empty is an open end.}
        to: {type: string, description: The first key that is not in the range.}
        count: {type: integer}
        hash: {type: string}
    DigestQuestion:
      type: object
      additionalProperties: false
      required: [ranges]
      properties:
        view: {type: integer, description: As the audit's first answer gave it.}
        ranges: {type: array, items: {$ref: "#/components/schemas/Range"}, description: "Up to 256, rising."}
        share: {type: object, additionalProperties: {}, description: "A translation server's hash, divisor and remainder. The other numbers are left out."}
    Digests:
      type: object
      required: [view, position, records, digests]
      properties:
        view: {type: integer}
        position: {$ref: "#/components/schemas/Position"}
        records: {type: integer}
        digests: {type: array, items: {$ref: "#/components/schemas/Digest"}}
    Digest:
      type: object
      properties:
        parts: {type: array, items: {$ref: "#/components/schemas/Range"}}
        records: {type: array, items: {$ref: "#/components/schemas/Record"}, description: "In place of parts, for up to 32 records."}
    AuditRequest:
      type: object
      additionalProperties: false
      properties:
        local: {type: string, description: The only one to audit.}
        repair: {type: boolean}
    Audit:
      type: object
      required: [time, records, behind, differences, repaired, bytes]
      properties:
        time: {type: string, format: date-time}
        records: {type: integer, description: In the master.}
        behind: {type: integer, description: Events that it lacked and did not get within 5 s. The records that they write count as differences.}
        stale: {type: boolean, description: It is past its greatest age.}
        age_ns: {type: integer}
        differences: {type: integer, description: "Up to 100,000."}
        more: {type: boolean, description: There are more than that.}
        repaired: {type: integer}
        examples: {type: array, items: {$ref: "#/components/schemas/Difference"}, description: The first 20.}
        bytes: {type: integer, description: Sent and received for the comparison.}
        error: {type: string, description: Why it could not be finished.}
    Difference:
      type: object
      properties:
        master: {$ref: "#/components/schemas/Record"}
        local: {$ref: "#/components/schemas/Record"}
    Locals:
      type: object
      required: [locals]
      properties:
        locals: {type: array, items: {$ref: "#/components/schemas/Local"}}
    Local:
      type: object
      required: [name, lag, age_ns, stale, on_feed]
      properties:
        operator: {type: string}
        name: {type: string}
        lag: {type: integer, description: The centre's events that it has not reported having.}
        age_ns: {type: integer, description: The time since it was last known to have every event.}
        stale: {type: boolean, description: "It is past its greatest age, or has never been heard from."}
        on_feed: {type: boolean, description: "It was following NATS, and not HTTP alone."}
        heard: {type: string, format: date-time}
        audit: {$ref: "#/components/schemas/Audit"}
    CheckIn:
      type: object
      additionalProperties: false
      properties:
        name: {type: string}
        position: {$ref: "#/components/schemas/Position"}
        audit: {$ref: "#/components/schemas/Audit"}
        answers: {type: integer, description: The demand that the audit was made for.}
        leaving: {type: boolean}
        age_ns: {type: integer}
        max_age_ns: {type: integer}
        stale: {type: boolean}
        on_feed: {type: boolean}
    CheckInAnswer:
      type: object
      required: [head]
      properties:
        head: {$ref: "#/components/schemas/Position"}
        run: {type: integer}
        demand: {type: integer}
        repair: {type: boolean}
    Refusal:
      type: object
      description: Nothing has changed.
      required: [code, error]
      properties:
        code: {$ref: "#/components/schemas/Code"}
        error: {type: string}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
  responses:
    BadRequest:
      description: The code bad_request.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Refusal"}
    NoToken:
      description: The token is missing or wrong.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    WrongOperator:
      description: The code wrong_operator.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Refusal"}
    Unknown:
      description: The code unknown_number or unknown_order.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Refusal"}
    Conflict:
      description: The code already_served, order_open, conflict, out_of_sequence or too_late.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Refusal"}
    TooLarge:
      description: The body is larger than 2 MiB.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Unavailable:
      description: The centre is stopping, or cannot use its disk. A step may have been taken, so repeat it.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
