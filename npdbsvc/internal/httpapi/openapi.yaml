openapi: 3.0.3
info:
  title: portlab NPDB
  version: "1"
  description: >
    Reads and writes a number-portability database. A write is on disk before it
    is answered. A server that has a token wants it as a bearer token; off
    loopback no write is taken without one.
security:
  - {}
  - token: []
paths:
  /v1/numbers/{number}:
    parameters:
      - name: number
        in: path
        required: true
        description: A number (01098000002, 010-9800-0002, +821098000002) or a block (0109812*, or 0109812???? with each ? as %3F).
        schema: {type: string}
    get:
      operationId: getNumber
      summary: Where a number is served, by longest match; for a block, its own record.
      responses:
        "200":
          description: The answer. A number with no record is not ported.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
    put:
      operationId: putNumber
      summary: Stores a record in place of any that the number or block has.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Record"}
      responses:
        "200":
          description: Stored.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "507": {$ref: "#/components/responses/NotStored"}
    delete:
      operationId: deleteNumber
      summary: Removes the record of exactly this number or block.
      responses:
        "204":
          description: There is no such record now, whether or not there was one.
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "507": {$ref: "#/components/responses/NotStored"}
  /v1/changes:
    post:
      operationId: applyChanges
      summary: Makes up to 100,000 changes, all or none.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Batch"}
      responses:
        "200":
          description: All were made.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/BatchResult"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Stopping"}
        "507": {$ref: "#/components/responses/NotStored"}
  /v1/database:
    get:
      operationId: getDatabase
      summary: The database's size and numbering plan.
      responses:
        "200":
          description: The answer.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Database"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
  /v1/backup:
    get:
      operationId: getBackup
      summary: A consistent copy, for portlab npdb backup. It is a read, with a read's rule for tokens.
      responses:
        "200":
          description: A tar archive in portlab's own format, which starts with a manifest of its members.
          content:
            application/x-tar:
              schema: {type: string, format: binary}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409":
          description: The database is a centre's master. Ask the centre, whose backup has the orders too.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "503": {$ref: "#/components/responses/Busy"}
  /v1/export:
    get:
      operationId: getExport
      summary: The records of one moment, for portlab npdb export. It is a read, with a read's rule for tokens.
      responses:
        "200":
          description: A tar archive in portlab's own format, which starts with a manifest of its members.
          content:
            application/x-tar:
              schema: {type: string, format: binary}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Busy"}
  /v1/import:
    post:
      operationId: import
      summary: Merges any number of changes, all or none, for portlab npdb import. It is a write, with a write's rule for tokens.
      requestBody:
        required: true
        description: >
          Lines of up to 64 KiB. The first is a JSON object with format (1), country_code, trunk_prefix,
          replace, allow_empty and the count of batches, up to 1,024. Each batch is an object with
          name, on_conflict (0 refuse, 1 first, 2 last) and the count of changes, and then each change as
          line,last,dn,donor_rn,recipient_rn,ported_at. Only a range has a last, and a deletion has
          no recipient. A chunked body may have any size, and may pause for up to 60 s.
        content:
          text/plain:
            schema: {type: string}
      responses:
        "200":
          description: Stored.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ImportResult"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409":
          description: Two changes conflict, or a replacement would leave no record. Nothing has changed.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ImportRefusal"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Busy"}
        "507": {$ref: "#/components/responses/NotStored"}
  /nmnpf-npstatus/v1/{gpsi}:
    get:
      operationId: GetNumberPortabilityStatus
      summary: The PLMN of the network that serves a number, as in 3GPP TS 29.578.
      parameters:
        - {name: gpsi, in: path, required: true, schema: {type: string, pattern: "^msisdn-[0-9]{5,15}$"}}
      responses:
        "200":
          description: The answer.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/NpStatusInfo"}
        "400": {$ref: "#/components/responses/Problem"}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/Problem"}
  /openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: This file.
      responses:
        "200":
          description: This file.
          content:
            application/yaml:
              schema: {type: string}
        "401": {$ref: "#/components/responses/NoToken"}
        "403": {$ref: "#/components/responses/Forbidden"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  schemas:
    NpStatusInfo:
      type: object
      required: [subscriptionNetwork]
      properties:
        subscriptionNetwork:
          type: object
          required: [mcc, mnc]
          properties:
            mcc: {type: string}
            mnc: {type: string}
    ProblemDetails:
      type: object
      properties:
        title: {type: string}
        status: {type: integer}
        detail: {type: string}
        cause: {type: string}
    Record:
      type: object
      additionalProperties: false
      required: [recipient_rn]
      properties:
        dn: {type: string, example: "01098000002", description: A number or a block. A PUT may leave it out.}
        donor_rn: {type: string, pattern: "^[0-9A-Fa-f]{0,15}$", example: "1402"}
        recipient_rn: {type: string, pattern: "^[0-9A-Fa-f]{1,15}$", example: "1403", description: Equal to donor_rn for a number that has ported back.}
        ported_at: {type: string, example: "2024-03-04", description: A date or an RFC 3339 time. It is kept to the second in UTC.}
    Status:
      type: object
      required: [dn, ported]
      properties:
        dn: {type: string, description: The number asked for as it is dialled at home.}
        ported: {type: boolean}
        rn: {type: string, description: Present if the number is ported.}
        record: {$ref: "#/components/schemas/Record"}
    Batch:
      type: object
      additionalProperties: false
      description: No number may have two different changes.
      properties:
        put: {type: array, items: {$ref: "#/components/schemas/Record"}}
        delete: {type: array, items: {type: string}}
    BatchResult:
      type: object
      required: [applied, records]
      properties:
        applied: {type: integer}
        records: {type: integer, description: In the database afterwards.}
    ImportResult:
      type: object
      required: [stored, deleted, records]
      properties:
        stored: {type: integer}
        deleted: {type: integer}
        records: {type: integer, description: In the database afterwards.}
    ImportRefusal:
      type: object
      required: [code, error]
      properties:
        code: {type: string, enum: [conflict, would_empty]}
        error: {type: string}
    Database:
      type: object
      required: [records, position, country_code, trunk_prefix]
      properties:
        records: {type: integer}
        position: {type: integer, description: How far it has followed a feed of changes; 0 if it follows none.}
        country_code: {type: string}
        trunk_prefix: {type: string}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
  responses:
    Problem:
      description: The GPSI is not an MSISDN (400), or the number's network has no PLMN (404).
      content:
        application/problem+json:
          schema: {$ref: "#/components/schemas/ProblemDetails"}
    BadRequest:
      description: The number or the body is wrong. Nothing has changed.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    NoToken:
      description: The token is missing or wrong.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Forbidden:
      description: The database is read-only, or a request with no token came from another web site, under another host name, or as a write off loopback.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    TooLarge:
      description: The body is larger than 32 MiB.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Busy:
      description: Two backups or exports are running already, or another import is, or the server is stopping.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Stopping:
      description: The server is stopping.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    NotStored:
      description: The disk did not take the write.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
