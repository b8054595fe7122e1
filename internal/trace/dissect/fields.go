package dissect

import (
	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// What the rows use is declared above them, since Go would otherwise define them out of order.
var (
	inAny     = &group{name: "any", layers: []Layer{M3UA, ISUP, SCCP}}
	inM3UA    = &group{name: "m3ua", layers: []Layer{M3UA, ISUP, SCCP}}
	inM2PA    = &group{name: "m2pa", layers: []Layer{M2PA, MTP3, ISUP, SCCP}}
	inMTP3    = &group{name: "mtp3", layers: []Layer{MTP3, ISUP, SCCP}}
	inNumbers = &group{name: "numbers", layers: []Layer{ISUP, SCCP}}
	inISUP    = &group{name: "isup", layers: []Layer{ISUP}}
	inSCCP    = &group{name: "sccp", layers: []Layer{SCCP}}
	inTCAP    = &group{name: "tcap", layers: []Layer{SCCP}}
	inQuery   = &group{name: "queries", layers: []Layer{SCCP}}
	inDNS     = &group{name: "dns", layers: []Layer{SCCP}}
	inSIP     = &group{name: "sip"}

	natures = names{
		1: "subscriber number", 2: "unknown", 3: "national number", 4: "international number", 5: "network-specific number",
		6: "routing number, national format", 7: "routing number, network-specific format", 8: "routing number, then directory number",
	}
	routingNatures = names{1: "national format", 2: "network-specific format"}
	plans          = names{1: "E.164", 3: "data", 4: "telex", 5: "private"}
	presentations  = names{0: "allowed", 1: "restricted", 2: "address not available"}
	screenings     = names{0: "user provided, not verified", 1: "user provided, verified", 2: "user provided, failed", 3: "network provided"}
	qualifiers     = names{1: "additional called number", 5: "additional connected number", 6: "additional calling number", int(isup.QualifierPorted): "ported number"}
	codings        = names{0: "ITU", 1: "ISO/IEC", 2: "national (ANSI)", 3: "specific to the location"}
	locations      = names{
		0: "user", 1: "local private network", 2: "local public network", 3: "transit network", 4: "remote public network",
		5: "remote private network", 7: "international network", 10: "beyond an interworking point",
	}
	services = names{
		0: "network management", 1: "link test", 2: "special link test", 3: "SCCP", 4: "TUP", 5: "ISUP",
		6: "DUP", 7: "DUP", 9: "B-ISUP", 10: "satellite ISUP", 12: "AAL2 signalling", 13: "BICC", 14: "gateway control",
	}
	networks   = names{0: "international", 1: "international spare", 2: "national", 3: "national spare"}
	categories = names{0: "unknown", 9: "national operator", 10: "ordinary subscriber", 11: "priority subscriber", 12: "data call", 13: "test call", 15: "payphone"}
	subsystems = names{
		1: "SCCP management", 6: "HLR", 7: "VLR", 8: "MSC", 9: "EIR", 142: "RANAP", 145: "GMLC", 146: "CAP", 147: "gsmSCF",
		149: "SGSN", 150: "GGSN", 241: "INAP", 247: "LNP", 254: "BSSAP",
	}
)

// The fields. A row has the name, the type and the description, and then the field's places in a message.
// A field with no place to be written cannot be sent. One with no place to be read repeats, or lies in
// an operation, a record or a header, and the method that walks that layer adds it.
var (
	Undecoded = inAny.define("undecoded", octetsType, "octets that are not explained further, in hex",
		argument(scalar.Hex, func(d *Draft) *[]byte { return &d.Parameter }))
	Parameter = inAny.define("parameter", octetsType, "a parameter with no field of its own, as code:value in hex",
		writes(PartM3UA, each(parseParameter(2), addM3UAParameter)), writes(PartISUP, each(parseParameter(1), setISUPParameter)))
	Anomaly = inAny.define("anomaly", textType, "a fault in the framing or an address that did not keep the message from being read")

	RoutingContext    = inM3UA.define("routing_context", numberType, "routing context; repeats", writes(PartM3UA|PartData, setRoutingContext))
	NetworkAppearance = inM3UA.define("network_appearance", numberType, "network appearance",
		optional(PartM3UA|PartData, func(m *m3ua.Message) *m3ua.Optional[m3ua.NetworkAppearance] { return &m.Appearance }))
	CorrelationID = inM3UA.define("correlation_id", numberType, "correlation identifier",
		optional(PartData, func(m *m3ua.Message) *m3ua.Optional[m3ua.CorrelationID] { return &m.Correlation }))
	ErrorCode = inM3UA.define("error_code", numberType, "error code of an ERR, or of a TCAP error component",
		optionalCode(PartM3UA, func(m *m3ua.Message) *m3ua.Optional[m3ua.ErrorCode] { return &m.Error }),
		argument(pointerTo(scalar.Uint[uint16]), func(d *Draft) **uint16 { return &d.ErrorCode }))
	StatusType = inM3UA.define("status_type", numberType, "NTFY: 1 change of AS state, 2 other", statusHalf(16))
	StatusInfo = inM3UA.define("status_info", numberType, "NTFY: under type 1, 2 inactive, 3 active, 4 pending", statusHalf(0))
	ASPID      = inM3UA.define("asp_id", numberType, "ASP identifier",
		optional(PartM3UA, func(m *m3ua.Message) *m3ua.Optional[m3ua.ASPID] { return &m.ASP }))
	TrafficMode = inM3UA.define("traffic_mode", numberType, "1 override, 2 loadshare, 3 broadcast",
		writes(PartM3UA, each(scalar.Uint[m3ua.TrafficMode], setTrafficMode)),
		optionalCode(0, func(m *m3ua.Message) *m3ua.Optional[m3ua.TrafficMode] { return &m.Mode }))
	AffectedPC = inM3UA.define("affected_pc", numberType, "affected point code, also in SCCP management; repeats",
		writes(PartM3UA, each(scalar.Uint[mtp3.PointCode], addAffected)), alsoIn(MTP3),
		inManagement(scalar.Uint[mtp3.PointCode], func(g *linkset.Management) *mtp3.PointCode { return &g.Destination }))
	Mask        = inM3UA.define("mask", numberType, "wild bits of the point code before it, if any")
	ConcernedPC = inM3UA.define("concerned_pc", numberType, "SCON: concerned destination",
		optional(PartM3UA, func(m *m3ua.Message) *m3ua.Optional[mtp3.PointCode] { return &m.Concerned }))
	CongestionLevel = inM3UA.define("congestion_level", numberType, "SCON: congestion level",
		optional(PartM3UA, func(m *m3ua.Message) *m3ua.Optional[m3ua.CongestionLevel] { return &m.Congestion }))
	UserPart = inM3UA.define("user_part", numberType, "DUPU: service indicator of the unavailable user",
		means(services), reads(func(m *Message) value { return num(m.M3UA.User.Value.Service).when(m.M3UA.User.Present) }),
		writes(PartM3UA, each(scalar.Uint[mtp3.Service], setUserPart)), alsoIn(MTP3),
		inManagement(scalar.Uint[mtp3.Service], func(g *linkset.Management) *mtp3.Service { return &g.User }))
	UnavailableCause = inM3UA.define("unavailable_cause", numberType, "DUPU: 0 unknown, 1 unequipped, 2 inaccessible",
		means(names{0: "unknown", 1: "unequipped", 2: "inaccessible"}),
		reads(func(m *Message) value { return num(m.M3UA.User.Value.Cause).when(m.M3UA.User.Present) }),
		writes(PartM3UA, into(scalar.Uint[m3ua.UnavailableCause], func(d *Draft) *m3ua.UnavailableCause { return &d.M3UA.User.Value.Cause })))
	KeyID  = inM3UA.define("key_id", numberType, "local routing key identifier", writes(PartM3UA, into(scalar.Uint[m3ua.KeyID], keyID)))
	KeyDPC = inM3UA.define("key_dpc", numberType, "destination of a routing key",
		writes(PartM3UA, into(scalar.Uint[mtp3.PointCode], func(d *Draft) *mtp3.PointCode { return &only(&only(&d.M3UA.Keys).Routes).Destination.Code })))
	KeyOPC             = inM3UA.define("key_opc", numberType, "origin of a routing key")
	KeyService         = inM3UA.define("key_service", numberType, "service indicator of a routing key", writes(PartM3UA, each(scalar.Uint[mtp3.Service], addKeyService)))
	RegistrationStatus = inM3UA.define("registration_status", numberType, "result of a registration; 0 is success",
		writes(PartM3UA, into(scalar.Uint[m3ua.RegistrationStatus], func(d *Draft) *m3ua.RegistrationStatus { return &only(&d.M3UA.Registrations).Status })))
	DeregistrationStatus = inM3UA.define("deregistration_status", numberType, "result of a deregistration; 0 is success")
	Diagnostic           = inM3UA.define("diagnostic", octetsType, "diagnostic octets of an ERR, or of a cause, in hex",
		m3uaOctets(func(m *m3ua.Message) *[]byte { return &m.Diagnostic }),
		inCause(scalar.Hex, func(c *isup.Cause, v []byte) { c.Diagnostic = string(v) }))
	Heartbeat = inM3UA.define("heartbeat", octetsType, "heartbeat data, in hex",
		m3uaOctets(func(m *m3ua.Message) *[]byte { return &m.Heartbeat }))
	Info = inM3UA.define("info", textType, "info string", reads(func(m *Message) value { return text(string(m.M3UA.Info)) }),
		writes(PartM3UA, into(asIs[[]byte], func(d *Draft) *[]byte { return &d.M3UA.Info })))
	DraftData = inM3UA.define("draft", numberType, "1 if DATA has the form from before the RFC")

	FSN = inM2PA.define("fsn", numberType, "forward sequence number: that of the last User Data that was sent with data",
		sequenceNumber(func(m *m2pa.Message) *linkset.FSN { return &m.FSN }))
	BSN = inM2PA.define("bsn", numberType, "backward sequence number: the FSN that is acknowledged",
		sequenceNumber(func(m *m2pa.Message) *linkset.FSN { return &m.BSN }))

	OPC = inMTP3.define("opc", numberType, "originating point code", reads(func(m *Message) value { return pointCode(m.Label.OPC) }),
		writes(PartData, into(scalar.Uint[mtp3.PointCode], func(d *Draft) *mtp3.PointCode { return &d.M3UA.Payload.OPC })))
	DPC = inMTP3.define("dpc", numberType, "destination point code", reads(func(m *Message) value { return pointCode(m.Label.DPC) }),
		writes(PartData, into(scalar.Uint[mtp3.PointCode], func(d *Draft) *mtp3.PointCode { return &d.M3UA.Payload.DPC })))
	Service = inMTP3.define("service", numberType, "service indicator: 3 SCCP, 5 ISUP",
		means(services), reads(func(m *Message) value { return num(m.Label.Service) }))
	Network = inMTP3.define("network", numberType, "network indicator: 0 international, 2 national",
		means(networks), inLabel(func(l *mtp3.Label) *mtp3.Network { return &l.Network }))
	Priority = inMTP3.define("priority", numberType, "message priority", inLabel(func(l *mtp3.Label) *uint8 { return &l.Priority }))
	SLS      = inMTP3.define("sls", numberType, "signalling link selection", inLabel(func(l *mtp3.Label) *mtp3.SLS { return &l.SLS }))

	SLC = inMTP3.define("slc", numberType, "MTP3 management: code of the link that it speaks of",
		inManagement(parseBits[mtp3.SLC](4), func(g *linkset.Management) *mtp3.SLC { return &g.SLC }))
	ChangeoverFSN  = inMTP3.define("changeover_fsn", numberType, "COO, COA, XCO, XCA: FSN of the last message accepted", inManagement(parseBits[uint32](24), managementNumber))
	ChangebackCode = inMTP3.define("changeback_code", numberType, "CBD, CBA: changeback code", inManagement(parseBits[uint32](8), managementNumber))
	TestPattern    = inMTP3.define("test_pattern", octetsType, "SLTM, SLTA: test pattern, in hex",
		inManagement(parseTestPattern, func(g *linkset.Management) *[]byte { return &g.Pattern }))

	Called = inNumbers.define("called", digitsType, "called party number as sent, with any end-of-pulsing F; in a Connect, the destination",
		numberDigits(isup.ParamCalledNumber), numberArgument())
	CalledNoA = inNumbers.define("called_noa", numberType, "its nature of address: 3 national, 6 or 7 an RN, 8 an RN and a DN",
		numberNature(isup.ParamCalledNumber, natures),
		argument(scalar.Uint[isup.Nature], func(d *Draft) *isup.Nature { return &d.Nature }))
	CalledPlan = inNumbers.define("called_plan", numberType, "its numbering plan: 1 E.164",
		numberPart(isup.ParamCalledNumber, plans, func(n *isup.Number) *isup.Plan { return &n.Plan }))
	CalledINN = inNumbers.define("called_inn", numberType, "its internal network number indicator",
		readsNumber(isup.ParamCalledNumber, func(n *isup.Number) value { return bit(n.INN) }))
	Calling = inNumbers.define("calling", digitsType, "calling party number", numberDigits(isup.ParamCallingNumber),
		argument(number.Parse[string], func(d *Draft) *number.Digits { return &d.Calling }))
	CallingNoA   = inNumbers.define("calling_noa", numberType, "its nature of address", numberNature(isup.ParamCallingNumber, natures))
	Presentation = inNumbers.define("presentation", numberType, "its presentation: 0 allowed, 1 restricted, 2 unavailable",
		numberPart(isup.ParamCallingNumber, presentations, func(n *isup.Number) *isup.Presentation { return &n.Presentation }))
	Screening = inNumbers.define("screening", numberType, "its screening: 1 user provided and verified, 3 network provided",
		numberPart(isup.ParamCallingNumber, screenings, func(n *isup.Number) *isup.Screening { return &n.Screening }))
	DirectoryNumber = inNumbers.define("directory_number", digitsType, "the DN where it travels apart from an RN: parameter 7d, ANSI's ported generic address, a tel URI",
		numberDigits(isup.ParamCalledDirectoryNumber),
		argument(asIs[string], func(d *Draft) *string { return &d.Directory }))
	DirectoryNumberNoA = inNumbers.define("directory_number_noa", numberType, "its nature of address",
		numberNature(isup.ParamCalledDirectoryNumber, natures))
	RoutingNumber = inNumbers.define("routing_number", digitsType, "the RN where the message marks one: parameter 84, a number with nature 6 or 7, the called number beside a separate DN, MAP's routeing number, a tel URI's rn",
		numberDigits(isup.ParamNetworkRoutingNumber),
		argument(asIs[string], func(d *Draft) *string { return &d.Routing }))
	RoutingNumberNoA = inNumbers.define("routing_number_noa", numberType, "nature of address in parameter 84; absent if the RN travels otherwise",
		numberNature(isup.ParamNetworkRoutingNumber, routingNatures))
	RedirectionNumber = inNumbers.define("redirection_number", digitsType, "redirection number, with which dropback gives the new address",
		numberDigits(isup.ParamRedirectionNumber))
	RedirectionNumberNoA = inNumbers.define("redirection_number_noa", numberType, "its nature of address",
		numberNature(isup.ParamRedirectionNumber, natures))
	Redirecting    = inNumbers.define("redirecting", digitsType, "redirecting number", numberDigits(isup.ParamRedirectingNumber))
	OriginalCalled = inNumbers.define("original_called", digitsType, "original called number", numberDigits(isup.ParamOriginalCalledNumber))
	Connected      = inNumbers.define("connected", digitsType, "connected number", numberDigits(isup.ParamConnectedNumber))
	LocationNumber = inNumbers.define("location_number", digitsType, "location number", numberDigits(isup.ParamLocationNumber))
	Subsequent     = inNumbers.define("subsequent", digitsType, "digits of a SAM", numberDigits(isup.ParamSubsequentNumber))
	GenericAddress = inNumbers.define("generic_address", digitsType, "generic number, or ANSI generic address; repeats",
		readsNumber(isup.ParamGenericNumber, digitsOf))
	GenericAddressType = inNumbers.define("generic_address_type", numberType, "its qualifier: 192 is ANSI's ported number",
		means(qualifiers), readsNumber(isup.ParamGenericNumber, func(n *isup.Number) value { return num(n.Qualifier) }))
	Jurisdiction = inNumbers.define("jurisdiction", digitsType, "ANSI jurisdiction information", numberDigits(isup.ParamJurisdiction))
	ChargeNumber = inNumbers.define("charge_number", digitsType, "ANSI charge number", numberDigits(isup.ParamChargeNumber))
	Cause        = inNumbers.define("cause", causeType, "cause value, in ISUP, a ReleaseCall or an EventReportBCSM",
		inCause(ParseCause, func(c *isup.Cause, v isup.Cause) { c.Value, c.Coding = v.Value, v.Coding }),
		argument(ParseCause, func(d *Draft) *isup.Cause { return &d.Cause }))
	CauseLocation = inNumbers.define("cause_location", numberType, "where the cause arose",
		inCause(scalar.Uint[isup.Location], func(c *isup.Cause, v isup.Location) { c.Location = v }))
	CauseCoding = inNumbers.define("cause_coding", numberType, "its coding standard: 0 ITU, 2 ANSI",
		inCause(scalar.Uint[isup.Coding], func(c *isup.Cause, v isup.Coding) { c.Coding = v }))

	CIC = inISUP.define("cic", numberType, "circuit identification code",
		writes(PartCIC, into(scalar.Uint[isup.CIC], func(d *Draft) *isup.CIC { return &d.ISUP.CIC })))
	NPFI = inISUP.define("npfi", numberType, "number portability status: 1 not queried, 2 queried and not ported, 3 queried and ported",
		bits(isup.NPFI, names{0: "no indication", 1: "not queried", 2: "queried, not ported", 3: "queried, ported"}))
	QoR  = inISUP.define("qor", numberType, "QoR capability: 1 offered", flag(isup.QoRCapability, names{0: "no indication", 1: "QoR offered"}))
	BitM = inISUP.define("bit_m", numberType, "ANSI: 1 if the number has been translated",
		ansiFlag(isup.NumberTranslated, names{0: "number not translated", 1: "number translated"}))
	BitN = inISUP.define("bit_n", numberType, "ANSI: 1 if a QoR attempt is in progress",
		ansiFlag(isup.QoRAttempt, names{1: "QoR attempt in progress"}))
	RedirectCapability = inISUP.define("redirect_capability", numberType, "dropback is possible: 1 before ACM, 2 before ANM, 3 at any time",
		bits(isup.RedirectCapability, names{1: "possible before ACM", 2: "possible before ANM", 3: "possible at any time"}))
	RedirectCounter = inISUP.define("redirect_counter", numberType, "redirections so far", bits(isup.RedirectCounter, nil))
	RedirectStatus  = inISUP.define("redirect_status", numberType, "1 acknowledged, 2 will not be invoked",
		bits(isup.RedirectStatus, names{1: "acknowledged", 2: "will not be invoked"}))
	InvokingReason = inISUP.define("invoking_reason", numberType, "why a redirection is asked for: 1 service provider portability",
		writes(PartISUP, each(scalar.Uint[isup.RedirectReason], setInvokingReason)))
	PerformingReason = inISUP.define("performing_reason", numberType, "why a redirection was made: 1 service provider portability",
		writes(PartISUP, each(scalar.Uint[isup.RedirectReason], setPerformingReason)))
	HopCounter      = inISUP.define("hop_counter", numberType, "ISUP hop counter", bits(isup.HopCounter, nil))
	Satellites      = inISUP.define("satellites", numberType, "satellite circuits in the connection", bits(isup.Satellites, nil))
	ContinuityCheck = inISUP.define("continuity_check", numberType, "0 none, 1 on this circuit, 2 on a previous one",
		bits(isup.ContinuityCheck, names{0: "not required", 1: "on this circuit", 2: "on a previous circuit"}))
	EchoDevice    = inISUP.define("echo_device", numberType, "1 if an outgoing echo control device is included", flag(isup.EchoDevice, nil))
	International = inISUP.define("international", numberType, "1 if the call is international", flag(isup.InternationalCall, nil))
	Interworking  = inISUP.define("interworking", numberType, "1 if interworking was met, forward or backward",
		flagBothWays(isup.ForwardInterworking, isup.BackwardInterworking))
	ISUPAllTheWay = inISUP.define("isup_all_the_way", numberType, "1 if ISUP was used all the way, forward or backward",
		flagBothWays(isup.ForwardISUP, isup.BackwardISUP))
	ISUPPreference = inISUP.define("isup_preference", numberType, "0 preferred, 1 not required, 2 required",
		bits(isup.ISUPPreference, names{0: "preferred", 1: "not required", 2: "required"}))
	ISDNAccess = inISUP.define("isdn_access", numberType, "1 if the access is ISDN, forward or backward",
		flagBothWays(isup.ForwardISDNAccess, isup.BackwardISDNAccess))
	Category = inISUP.define("category", numberType, "calling party's category: 10 ordinary, 13 test call",
		bits(isup.CallingCategory, categories), alsoIn(SCCP))
	Medium = inISUP.define("medium", numberType, "transmission medium: 0 speech, 2 64 kbit/s, 3 3.1 kHz audio",
		bits(isup.TransmissionMedium, names{0: "speech", 2: "64 kbit/s unrestricted", 3: "3.1 kHz audio"}))
	UserService = inISUP.define("user_service", octetsType, "user service information, in hex", parameterOctets(isup.ParamUserService))
	Charge      = inISUP.define("charge", numberType, "1 no charge, 2 charge",
		bits(isup.Charge, names{0: "no indication", 1: "no charge", 2: "charge"}))
	CalledStatus = inISUP.define("called_status", numberType, "1 subscriber free",
		bits(isup.CalledStatus, names{0: "no indication", 1: "subscriber free", 2: "connect when free"}))
	CalledCategory = inISUP.define("called_category", numberType, "1 ordinary, 2 payphone",
		bits(isup.CalledCategory, names{0: "no indication", 1: "ordinary subscriber", 2: "payphone"}))
	Event = inISUP.define("event", numberType, "CPG: 1 alerting, 2 progress, 3 in-band information",
		bits(isup.ProgressEvent, names{1: "alerting", 2: "progress", 3: "in-band information", 4: "forwarded on busy", 5: "forwarded on no reply", 6: "forwarded unconditionally"}))
	NetworkInitiated = inISUP.define("network_initiated", numberType, "SUS and RES: 0 by the subscriber, 1 by the network",
		flag(isup.NetworkInitiated, nil))
	Continuity = inISUP.define("continuity", numberType, "COT: 1 passed",
		flag(isup.ContinuityPassed, names{0: "check failed", 1: "check passed"}))
	CallingRequested = inISUP.define("calling_requested", numberType, "INR: 1 asks for the calling number",
		flag(isup.CallingNumberRequested, nil))
	CallingResponse = inISUP.define("calling_response", numberType, "INF: 0 not included, 1 unavailable, 3 included",
		bits(isup.CallingNumberResponse, names{0: "not included", 1: "not available", 3: "included"}))
	Supervision = inISUP.define("supervision", numberType, "group blocking: 0 maintenance, 1 hardware failure",
		bits(isup.SupervisionType, names{0: "maintenance", 1: "hardware failure"}))
	Range = inISUP.define("range", numberType, "range as sent: the number of circuits minus 1",
		inRange(scalar.Uint[uint8], func(r *isup.RangeStatus, n uint8) { r.Range = n }))
	Status = inISUP.define("status", octetsType, "a 0 or 1 for each circuit in the range, from the message's own CIC",
		inRange(parseStatus, setStatus))
	CircuitState     = inISUP.define("circuit_state", numberType, "CQR: the state of a circuit; repeats")
	PropagationDelay = inISUP.define("propagation_delay", numberType, "the delay that an IAM has counted, in ms; send it as parameter 31")
	CallHistory      = inISUP.define("call_history", numberType, "the whole delay, as an answer reports it, in ms; send it as parameter 2d")
	MediumUsed       = inISUP.define("medium_used", numberType, "the medium that a call has fallen back to; send it as parameter 35")
	Compatibility    = inISUP.define("compatibility", octetsType, "parameter compatibility, as code:instruction in hex; repeats",
		writes(PartISUP, each(parseParameter(1), addInstruction)))
	MessageCompatibility = inISUP.define("message_compatibility", octetsType, "message compatibility instructions, in hex",
		parameterOctets(isup.ParamMessageCompatibility))

	SCCPType = inSCCP.define("sccp_type", textType, "UDT, XUDT or LUDT, with an S if it is returned",
		reads(func(m *Message) value { return text(m.SCCP.Type.String()) }),
		writes(PartSCCP, into(parseUnitdata, func(d *Draft) *sccp.MessageType { return &d.SCCP.Type })))
	SCCPClass = inSCCP.define("sccp_class", numberType, "protocol class: 0, or 1 for in sequence",
		sccpFlag(func(m *sccp.Message) *bool { return &m.InSequence }))
	ReturnOnError = inSCCP.define("return_on_error", numberType, "1 asks for the message back if it cannot be delivered",
		sccpFlag(func(m *sccp.Message) *bool { return &m.ReturnOnError }))
	ReturnCause = inSCCP.define("return_cause", numberType, "why a message came back",
		reads(func(m *Message) value { return code(m.SCCP.Cause).when(m.SCCP.Type.Returned()) }),
		writes(PartSCCP, into(scalar.Uint[sccp.ReturnCause], func(d *Draft) *sccp.ReturnCause { return &d.SCCP.Cause })))
	SCCPHops = inSCCP.define("sccp_hops", numberType, "SCCP hop counter",
		reads(func(m *Message) value { return num(m.SCCP.Hops).when(m.SCCP.Type.Extended()) }),
		writes(PartSCCP, into(scalar.Uint[uint8], func(d *Draft) *uint8 { return &d.SCCP.Hops })))
	CalledRoute = inSCCP.define("called_route", textType, "what the called address routes on: ssn or gt", inCalledAddress(routeOf))
	CalledPC    = inSCCP.define("called_pc", numberType, "point code in the called address", inCalledAddress(pointCodeOf))
	CalledSSN   = inSCCP.define("called_ssn", numberType, "called subsystem", means(subsystems), inCalledAddress(subsystemOf),
		writes(PartSCCP, into(scalar.Uint[sccp.SSN], func(d *Draft) *sccp.SSN { return &d.SCCP.Called.SSN })))
	CalledGT = inSCCP.define("called_gt", digitsType, "digits of the called global title", inCalledAddress(titleOf),
		writes(PartSCCP, each(number.Parse, setCalledTitle)))
	CalledTT     = inSCCP.define("called_tt", numberType, "its translation type", inCalledAddress(translationOf))
	CallingRoute = inSCCP.define("calling_route", textType, "what the calling address routes on: ssn or gt", inCallingAddress(routeOf))
	CallingPC    = inSCCP.define("calling_pc", numberType, "point code in the calling address", inCallingAddress(pointCodeOf))
	CallingSSN   = inSCCP.define("calling_ssn", numberType, "calling subsystem", means(subsystems), inCallingAddress(subsystemOf),
		writes(PartSCCP, into(scalar.Uint[sccp.SSN], func(d *Draft) *sccp.SSN { return &d.SCCP.Calling.SSN })))
	CallingGT    = inSCCP.define("calling_gt", digitsType, "digits of the calling global title", inCallingAddress(titleOf))
	CallingTT    = inSCCP.define("calling_tt", numberType, "its translation type", inCallingAddress(translationOf))
	FirstSegment = inSCCP.define("first_segment", numberType, "1 in the first segment",
		reads(func(m *Message) value { return bit(m.SCCP.Segment.First).when(m.SCCP.Segmented) }))
	SegmentsLeft = inSCCP.define("segments_left", numberType, "segments still to come",
		reads(func(m *Message) value { return num(m.SCCP.Segment.Remaining).when(m.SCCP.Segmented) }),
		writes(PartSCCP, each(parseBit, setSegment)))
	SegmentReference = inSCCP.define("segment_reference", numberType, "the number that all segments of a message share",
		reads(func(m *Message) value { return num(m.SCCP.Segment.Reference).when(m.SCCP.Segmented) }))
	Reassembled = inSCCP.define("reassembled", numberType, "length of the whole message that a last segment completes")
	AffectedSSN = inSCCP.define("affected_ssn", numberType, "SCCP management: the subsystem concerned")

	OTID = inTCAP.define("otid", octetsType, "the sender's transaction ID, in hex",
		transactionID(func(m *tcap.Message) *tcap.TransactionID { return &m.OTID }))
	DTID = inTCAP.define("dtid", octetsType, "the receiver's transaction ID, in hex",
		transactionID(func(m *tcap.Message) *tcap.TransactionID { return &m.DTID }))
	AbortCause = inTCAP.define("abort_cause", numberType, "P-abort cause, by ITU's number where ITU has the cause",
		reads(func(m *Message) value { return code(m.TCAP.Cause).when(m.TCAP.PAbort) }),
		writes(PartTCAP, each(scalar.Uint[tcap.AbortCause], setAbortCause)))
	Dialogue = inTCAP.define("dialogue", textType, "dialogue portion: AARQ, AARE, ABRT or AUDT")
	Context  = inTCAP.define("context", octetsType, "application context, dotted",
		argument(tcap.ParseOID, func(d *Draft) *tcap.OID { return &d.TCAP.Dialogue.Context }))
	Rejected           = inTCAP.define("rejected", numberType, "AARE: 1 if the dialogue is refused", argument(parseBit, func(d *Draft) *bool { return &d.TCAP.Dialogue.Rejected }))
	DialogueDiagnostic = inTCAP.define("dialogue_diagnostic", numberType, "AARE: 0 none, 1 no reason given, 2 context not supported")
	FromProvider       = inTCAP.define("from_provider", numberType, "AARE and ABRT: 1 if from TCAP itself, 0 if from its user")
	UserInformation    = inTCAP.define("user_information", octetsType, "user information of a dialogue or an abort, in hex")
	Component          = inTCAP.define("component", textType, "component type, such as invoke; repeats, each followed by its own fields",
		argument(parseComponentType, func(d *Draft) *tcap.ComponentType { return &d.ComponentType }))
	InvokeID = inTCAP.define("invoke_id", numberType, "invoke ID", argument(scalar.Uint[uint8], func(d *Draft) *uint8 { return &d.InvokeID }))
	LinkedID = inTCAP.define("linked_id", numberType, "linked ID, or ANSI correlation ID")
	Opcode   = inTCAP.define("opcode", numberType, "operation code; under ANSI, family times 256 plus specifier",
		writes(PartTCAP, each(scalar.Uint[uint16], addOpcode)))
	Operation   = inTCAP.define("operation", textType, "operation's name, such as InitialDP")
	ErrorDetail = inTCAP.define("error_detail", numberType, "diagnostic or cause in an error's parameter")
	Problem     = inTCAP.define("problem", octetsType, "a reject's problem, as ITU's tag and code in hex: 8101 unrecognized operation",
		argument(parseProblem, func(d *Draft) *tcap.Problem { return &d.Problem }))

	ServiceKey = inQuery.define("service_key", numberType, "InitialDP: service key",
		argument(scalar.Uint[uint32], func(d *Draft) *uint32 { return &d.ServiceKey }))
	CalledBCD         = inQuery.define("called_bcd", digitsType, "CAP InitialDP: the digits that a mobile subscriber dialled")
	Trigger           = inQuery.define("trigger", numberType, "event type of an InitialDP or EventReportBCSM, or AIN's trigger criteria type")
	CutAndPaste       = inQuery.define("cut_and_paste", numberType, "Connect: dialled digits to drop")
	MSISDN            = inQuery.define("msisdn", digitsType, "MAP: the subscriber's number", numberArgument())
	IMSI              = inQuery.define("imsi", digitsType, "MAP: the subscriber's identity")
	Asker             = inQuery.define("asker", digitsType, "MAP: address of the GMSC, gsmSCF or service centre that asks")
	InterrogationType = inQuery.define("interrogation_type", numberType, "SendRoutingInfo: 0 basic call, 1 forwarding")
	MNPRequested      = inQuery.define("mnp_requested", numberType, "AnyTimeInterrogation: 1 asks for portability information",
		argument(parseInverse, func(d *Draft) *bool { return &d.NotMNP }))
	RoamingNumber     = inQuery.define("roaming_number", digitsType, "SendRoutingInfo result: where to route", numberArgument())
	BeforeV3          = inQuery.define("before_v3", numberType, "SendRoutingInfo result: 1 if it has the layout of versions 1 and 2")
	ServingNode       = inQuery.define("serving_node", digitsType, "SendRoutingInfoForSM result: the serving node's number", numberArgument())
	PortabilityStatus = inQuery.define("portability_status", numberType, "MAP: 0 not known to be ported, 1 own ported out, 2 foreign ported to foreign, 4 own not ported, 5 foreign ported in",
		argument(pointerTo(scalar.Uint[gsmmap.Status]), func(d *Draft) **gsmmap.Status { return &d.Status }))
	UserID  = inQuery.define("user_id", digitsType, "AIN: user ID")
	Bearer  = inQuery.define("bearer", numberType, "AIN: bearer capability")
	LATA    = inQuery.define("lata", digitsType, "IN/1: the caller's LATA")
	Carrier = inQuery.define("carrier", digitsType, "IN/1: carrier")
	Billing = inQuery.define("billing", octetsType, "IN/1: billing indicators, in hex")

	DNSID = inDNS.define("dns_id", numberType, "query identifier")
	QName = inDNS.define("qname", textType, "name asked for", argument(asIs[string], func(d *Draft) *string { return &d.QName }))
	QType = inDNS.define("qtype", numberType, "record type asked for: 35 NAPTR")
	Rcode = inDNS.define("rcode", numberType, "response code: 0 no error, 3 no such name",
		argument(scalar.Uint[uint8], func(d *Draft) *uint8 { return &d.Rcode }))
	Truncated       = inDNS.define("truncated", numberType, "1 if the response did not fit")
	NAPTROrder      = inDNS.define("naptr_order", numberType, "NAPTR order")
	NAPTRPreference = inDNS.define("naptr_preference", numberType, "NAPTR preference")
	NAPTRFlags      = inDNS.define("naptr_flags", textType, "NAPTR flags")
	NAPTRService    = inDNS.define("naptr_service", textType, "NAPTR service, such as E2U+pstn:tel")
	NAPTRRegexp     = inDNS.define("naptr_regexp", textType, "NAPTR expression")
	Record          = inDNS.define("record", textType, "any other answer record, as in a zone file")
	URI             = inDNS.define("uri", textType, "the URI of a NAPTR record, or of a SIP request")
	NPDI            = inDNS.define("npdi", numberType, "1 if the URI says that the database has been consulted",
		argument(parseInverse, func(d *Draft) *bool { return &d.NotNPDI }))
	RNContext = inDNS.define("rn_context", textType, "context of the URI's local rn")

	SIPStatus    = inSIP.define("sip_status", numberType, "status code of a response")
	CallID       = inSIP.define("call_id", textType, "Call-ID")
	CSeq         = inSIP.define("cseq", numberType, "sequence number in CSeq")
	SIPMethod    = inSIP.define("sip_method", textType, "method of a request, or of the request that a response answers")
	MaxForwards  = inSIP.define("max_forwards", numberType, "Max-Forwards")
	DialString   = inSIP.define("dial_string", textType, "keys in an INVITE's URI that start with * or #, such as the special code with an RN and a DN")
	Encapsulated = inSIP.define("encapsulated", textType, "type of the ISUP message in the body, whose fields come before it")
	Warning      = inSIP.define("warning", textType, "Warning")
)
