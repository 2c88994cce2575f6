# "go generate" makes openapi.json from this, and adds a schema for each type that openapi_test.go lists.
openapi: 3.0.3
info:
  title: mcastd
  version: "1"
  description: >-
    The HTTP API of mcastd, a multicast controller for OpenFlow 1.3. Later releases add fields to answers, and remove none.
    A write needs `write = true` and a token in `[api]`. Its body holds at most 1 MiB and 1,000 changes.
    At most 20,000 groups and 1,000 drains can be written.
security:
  - token: []
paths:
  /api/v1/status:
    get:
      operationId: getStatus
      summary: The summary
      responses:
        "200": {description: The summary, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: &error {$ref: "#/components/responses/Error"}
  /api/v1/topology:
    get:
      operationId: getTopology
      summary: The switches and links
      responses:
        "200": {description: The network, content: {application/json: {schema: {$ref: "#/components/schemas/Topology"}}}}
        default: *error
  /api/v1/revision:
    get:
      operationId: getRevision
      summary: A number that grows whenever anything visible changes
      responses:
        "200": {description: The number, content: {application/json: {schema: {$ref: "#/components/schemas/Revision"}}}}
        default: *error
  /api/v1/groups:
    get:
      operationId: listGroups
      summary: Every group, declared or learned
      parameters:
        - {name: summary, in: query, description: Leave out trees and members, schema: {type: boolean}}
      responses:
        "200": {description: The groups, content: {application/json: {schema: {$ref: "#/components/schemas/GroupList"}}}}
        default: *error
  /api/v1/group:
    get:
      operationId: findGroup
      summary: One group, also if no path can hold its name
      parameters:
        - &groupQuery {name: group, in: query, required: true, description: A name or an address, schema: {type: string}}
      responses: &group
        "200":
          description: The group's state. A written group has the ETag of its keys.
          headers: {ETag: {schema: {type: string}}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
        default: *error
  /api/v1/groups/{group}:
    parameters:
      - &groupName {name: group, in: path, required: true, description: The group's name, schema: {type: string}}
    get:
      operationId: getGroup
      summary: One group, by its name or its address
      responses: *group
    put:
      operationId: putGroup
      summary: Create a group, or replace a written one
      parameters: &conditional
        - &dryRun {$ref: "#/components/parameters/DryRun"}
        - &wait {$ref: "#/components/parameters/Wait"}
        - {$ref: "#/components/parameters/IfMatch"}
        - {$ref: "#/components/parameters/IfNoneMatch"}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupKeys"}}}
      responses: &written
        "200": {$ref: "#/components/responses/Written"}
        "201": {$ref: "#/components/responses/Created"}
        "202": {$ref: "#/components/responses/NotReady"}
        "307": {$ref: "#/components/responses/Standby"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/BadToken"}
        "403": {$ref: "#/components/responses/WritesOff"}
        "404": {$ref: "#/components/responses/NoGroup"}
        "409": {$ref: "#/components/responses/InFile"}
        "412": {$ref: "#/components/responses/Outdated"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/Full"}
    delete:
      operationId: deleteGroup
      summary: Remove a written group
      parameters: *conditional
      responses: *written
  /api/v1/groups/{group}/receivers/{receiver}:
    parameters:
      - *groupName
      - {name: receiver, in: path, required: true, description: 'Such as "s4:1", "s4-eth1" or "10.0.0.4"', schema: {type: string}}
    put:
      operationId: addReceiver
      summary: Add one receiver to a written group
      parameters: *conditional
      responses: *written
    delete:
      operationId: removeReceiver
      summary: Remove one receiver from a written group
      parameters: *conditional
      responses: *written
  /api/v1/batch:
    post:
      operationId: applyBatch
      summary: Make several changes, all or none
      parameters: &unconditional [*dryRun, *wait]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/BatchRequest"}}}
      responses: *written
  /api/v1/declarations:
    get:
      operationId: listDeclarations
      summary: The written groups as they are stored
      responses:
        "200": {description: The groups, content: {application/json: {schema: {$ref: "#/components/schemas/DeclarationList"}}}}
        "307": {$ref: "#/components/responses/Standby"}
        default: *error
  /api/v1/declarations/{group}:
    parameters: [*groupName]
    get:
      operationId: getDeclaration
      summary: One written group as it is stored
      responses:
        "200":
          description: The group
          headers: {ETag: {required: true, schema: {type: string}}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Declaration"}}}
        "307": {$ref: "#/components/responses/Standby"}
        default: *error
  /api/v1/drains:
    get:
      operationId: listDrains
      summary: What is drained, and whether it is safe to unplug
      responses:
        "200": {description: The drains, content: {application/json: {schema: {$ref: "#/components/schemas/DrainList"}}}}
        "307": {$ref: "#/components/responses/Standby"}
        default: *error
  /api/v1/drains/{from}:
    parameters:
      - &from {name: from, in: path, required: true, description: 'A switch such as "s1", or the port of a link such as "s1:2"', schema: {type: string}}
    put:
      operationId: drain
      summary: Drain a switch, or the link at a port
      parameters: *unconditional
      responses: *written
    delete:
      operationId: undrain
      summary: End that drain
      parameters: *unconditional
      responses: *written
  /api/v1/drains/{from}/{to}:
    parameters:
      - *from
      - {name: to, in: path, required: true, description: The switch or port at the other end, schema: {type: string}}
    put:
      operationId: drainBetween
      summary: Drain the links between two switches
      parameters: *unconditional
      responses: *written
    delete:
      operationId: undrainBetween
      summary: End that drain
      parameters: *unconditional
      responses: *written
  /api/v1/events:
    get:
      operationId: listEvents
      summary: The last 500 events, or all that are kept after one
      parameters:
        - {name: after, in: query, description: An event's id, schema: {type: integer, minimum: 0}}
      responses:
        "200": {description: "The events, oldest first", content: {application/json: {schema: {$ref: "#/components/schemas/EventList"}}}}
        default: *error
  /api/v1/events/stream:
    get:
      operationId: streamEvents
      summary: The events that are kept, and each new one
      parameters:
        - {name: Last-Event-ID, in: header, description: The stream's id of the last event that was read, schema: {type: string}}
        - {name: after, in: query, description: The same, schema: {type: string}}
      responses:
        "200":
          description: Server-sent events. The data of each is an Event, or a Gap for one of the type "gap".
          content: {text/event-stream: {schema: {type: string}}}
        default: *error
  /api/v1/counts:
    get:
      operationId: getCounts
      summary: The switches' own counters for a group
      parameters: [*groupQuery]
      responses:
        "200": {description: The counters, content: {application/json: {schema: {$ref: "#/components/schemas/CountList"}}}}
        default: *error
  /api/v1/why:
    get:
      operationId: why
      summary: Whether a receiver gets a group, and if not, why
      parameters:
        - *groupQuery
        - {name: receiver, in: query, required: true, schema: {type: string}}
        - {name: interval, in: query, description: 'How long to count packets, such as "1s"', schema: {type: string}}
      responses:
        "200": {description: The answer, content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}}
        default: *error
  /api/v1/plan:
    post:
      operationId: plan
      summary: What a configuration or a failed link would change
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/PlanRequest"}}}
      responses:
        "200": {description: The plan, content: {application/json: {schema: {$ref: "#/components/schemas/Plan"}}}}
        default: *error
  /api/v1/forget:
    post:
      operationId: forget
      summary: Stop showing lost switches or links as faults
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/ForgetRequest"}}}
      responses:
        "200": {description: What was forgotten, content: {application/json: {schema: {$ref: "#/components/schemas/Losses"}}}}
        default: *error
  /api/v1/openapi.json:
    get:
      operationId: getDocument
      summary: This document
      security: []
      responses:
        "200": {description: The document, content: {application/json: {schema: {type: object}}}}
  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus's metrics
      responses:
        "200": {description: The metrics, content: {text/plain: {schema: {type: string}}}}
        default: *error
  /healthz:
    get:
      operationId: getHealth
      summary: Whether the controller answers
      security: []
      responses:
        "200": {description: It does, content: {text/plain: {schema: {type: string}}}}
components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "The token in [api]. On loopback, a daemon that has none is read without one."}
  parameters:
    DryRun: {name: dry_run, in: query, description: "Answer with a plan, and change nothing", schema: {type: boolean}}
    Wait:
      name: wait
      in: query
      description: Wait for the switches, for a duration of at most "100s". "true" is "10s".
      schema: {type: string}
    IfMatch: {name: If-Match, in: header, description: "Change the group only if it has this ETag, or with * if it exists", schema: {type: string}}
    IfNoneMatch: {name: If-None-Match, in: header, description: "With *, change the group only if it does not exist", schema: {type: string}}
  responses:
    Written:
      description: The write is stored, and ready if that was waited for. Or else it was a dry run.
      headers: &etag {ETag: {description: "The group's, on a route for one group", schema: {type: string}}}
      content: &answer {application/json: {schema: {$ref: "#/components/schemas/WriteAnswer"}}}
    Created: {description: The same for a new group or drain, headers: *etag, content: *answer}
    NotReady: {description: "The write is stored, but what was waited for has not come about. Each progress says why.", headers: *etag, content: *answer}
    Error:
      description: What is wrong, and the way out
      content: &refusal {application/json: {schema: {$ref: "#/components/schemas/ErrorBody"}}}
    Standby: {description: "This daemon is a standby, and names the active one", headers: {Location: {required: true, schema: {type: string}}}, content: *refusal}
    Invalid: {description: The request has a mistake. The error names the key and the cause., content: *refusal}
    BadToken: {description: The token is missing or wrong, content: *refusal}
    WritesOff: {description: Writes are off, content: *refusal}
    NoGroup: {description: The group whose receivers are to change has not been written, content: *refusal}
    InFile: {description: "The configuration's file declares that group, its packets, or that drain", content: *refusal}
    Outdated: {description: If-Match or If-None-Match does not hold, content: *refusal}
    TooLarge: {description: The request is over a limit, content: *refusal}
    Unavailable: {description: "The write could not be stored, or no daemon is active", content: *refusal}
    Full: {description: "The disk or etcd is full, or the limit on written groups is reached", content: *refusal}
  schemas:
    Endpoints:
      description: Ports such as "s1:1" or "s1-eth1", or hosts' addresses
      nullable: true
      anyOf: [{type: string}, {type: array, nullable: true, items: {type: string}}]
    GroupKeys:
      description: The keys of a [[group]] table. Those that are absent come from [defaults].
      type: object
      required: [address]
      additionalProperties: false
      properties:
        name: {type: string, description: "If it is given, the group's name"}
        address: {type: string, example: 239.1.1.1}
        source: {$ref: "#/components/schemas/Endpoints"}
        receivers: {$ref: "#/components/schemas/Endpoints"}
        open: {type: boolean}
        protect: {type: boolean}
        vlan: {type: integer, minimum: 1, maximum: 4094}
        source_ip: {type: string}
        stretch: {type: number, minimum: 1}
        algorithm: {type: string, enum: [strict, sim, approx, spt]}
        cover: {type: string, enum: [greedy, continuous]}
        over_stretch: {type: string, enum: [deliver, drop]}
        max_fanout: {type: integer, minimum: 1, maximum: 65535}
        rate: {type: string, example: 6Mb/s}
        priority: {type: integer}
