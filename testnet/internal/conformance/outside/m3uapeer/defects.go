package m3uapeer

// defect is the name of the one that is switched on, or empty.
type defect string

// Defect is one way in which the peer can be made to break RFC 4666.
type Defect struct {
	Role                       Role
	Name, Section, Description string
}

// Defects lists them all. They were chosen from the peer's states and branches, without sight of the built-in cases.
// Each breaks a MUST, but for two whose sections state the rule without that word: aspup-leaves-active and aspac-before-aspup-ack.
func Defects() []Defect {
	return []Defect{
		{Gateway, "data-on-stream-0", "1.4.7", "DATA is relayed on stream 0"},
		{Gateway, "length-omits-padding", "3.1.4", "a message's length leaves out its last padding"},
		{Gateway, "padding-not-ignored", "3.2", "a message whose padding is not zero is refused"},
		{Gateway, "dereg-rsp-no-result", "3.6.4", "DEREG RSP has no result"},
		{Gateway, "class-error-no-diagnostic", "3.8.1", "ERR for an unsupported class has no diagnostic"},
		{Gateway, "type-error-no-diagnostic", "3.8.1", "ERR for an unsupported type has no diagnostic"},
		{Gateway, "context-error-names-none", "3.8.1", "ERR for an invalid routing context does not name it"},
		{Gateway, "appearance-error-names-none", "3.8.1", "ERR for an invalid network appearance does not name it"},
		{Gateway, "error-answered", "3.8.1", "ERR is answered with ERR"},
		{Gateway, "second-aspup-unanswered", "4.3.4.1", "ASPUP from an ASP that is inactive gets no answer"},
		{Gateway, "aspup-leaves-active", "4.3.4.1", "ASPUP from an ASP that is active leaves it active"},
		{Gateway, "aspdn-when-down-unanswered", "4.3.4.2", "ASPDN from an ASP that is down gets no answer"},
		{Gateway, "aspdn-keeps-registration", "4.3.4.2", "an ASP's keys stay registered after ASPDN"},
		{Gateway, "aspac-ack-no-context", "4.3.4.3", "ASPAC ACK leaves out the routing context that ASPAC had"},
		{Gateway, "aspac-unknown-context-acknowledged", "4.3.4.3", "ASPAC for an unknown routing context is acknowledged"},
		{Gateway, "second-aspac-unanswered", "4.3.4.3", "ASPAC from an ASP that is active gets no answer"},
		{Gateway, "override-no-notify", "4.3.4.3", "an ASP that is overridden gets no NTFY"},
		{Gateway, "broadcast-no-correlation-id", "4.3.4.3", "the first DATA that is broadcast to a new ASP has no correlation id"},
		{Gateway, "aspia-unknown-context-acknowledged", "4.3.4.4", "ASPIA for an unknown routing context is acknowledged"},
		{Gateway, "aspia-unknown-context-wrong-error", "4.3.4.4", "ASPIA for an unknown routing context gets ERR 6"},
		{Gateway, "aspia-no-context-leaves-active", "4.3.4.4", "ASPIA with no routing context is acknowledged, and the ASP stays active"},
		{Gateway, "aspia-no-key-acknowledged", "4.3.4.4", "ASPIA from an ASP that has no key is acknowledged"},
		{Gateway, "second-aspia-unanswered", "4.3.4.4", "ASPIA from an ASP that is inactive gets no answer"},
		{Gateway, "inactive-for-pending", "4.3.4.4", "NTFY says AS-INACTIVE, not AS-PENDING, when the last ASP withdraws"},
		{Gateway, "no-notify-when-active", "4.3.4.5", "no NTFY says that the server has become active"},
		{Gateway, "no-notify-after-recovery", "4.3.4.5", "no NTFY says that T(r) has run out"},
		{Gateway, "notify-before-ack", "4.3.4.5", "NTFY comes before ASPAC ACK"},
		{Gateway, "beat-unanswered", "4.3.4.6", "BEAT gets no answer"},
		{Gateway, "beat-data-cut", "4.3.4.6", "BEAT ACK echoes only four octets"},
		{Gateway, "already-registered-no-context", "4.4.1", "a key that is registered already is answered with routing context 0"},

		{ASP, "asp-data-on-stream-0", "1.4.7", "DATA is sent on stream 0"},
		{ASP, "asp-padding-not-ignored", "3.2", "a message whose padding is not zero is refused"},
		{ASP, "asp-class-error-no-diagnostic", "3.8.1", "ERR for an unsupported class has no diagnostic"},
		{ASP, "asp-context-error-names-none", "3.8.1", "ERR for an invalid routing context does not name it"},
		{ASP, "asp-error-answered", "3.8.1", "ERR is answered with ERR"},
		{ASP, "asp-aspac-before-aspup-ack", "4.3.4.1", "ASPAC does not wait for ASPUP ACK"},
		{ASP, "asp-override-ignored", "4.3.4.3", "the ASP stays active after NTFY says that an alternate ASP is"},
		{ASP, "asp-beat-unanswered", "4.3.4.6", "BEAT gets no answer"},
	}
}
