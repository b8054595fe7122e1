package m3ua

import (
	"errors"
	"fmt"
	"slices"
)

// otherLayers names the SIGTRAN layers that share M3UA's header, by the message classes that are theirs alone.
var otherLayers = map[class]string{5: "IUA", 6: "M2UA", 7: "SUA", 8: "SUA", 10: "M2UA", 11: "M2PA"}

// otherLayer names the layer that a message belongs to, if that is not M3UA. M2UA
// shares ASPAC with M3UA, but names interfaces in it, with tags that M3UA leaves unused.
func otherLayer(m *Message) string {
	namesInterface := func(p Parameter) bool { return p.Tag == 0x0001 || p.Tag == 0x0003 || p.Tag == 0x0008 }
	if m.Type == ASPAC && slices.ContainsFunc(m.Unknown, namesInterface) {
		return "M2UA"
	}
	return otherLayers[m.Type.class()]
}

// noteOtherLayer says which protocol the peer seems to speak, and reports whether it is another than M3UA.
func (a *association) noteOtherLayer(m *Message) bool {
	switch layer := otherLayer(m); layer {
	case "":
		return false
	case "M2PA":
		a.link.advise("the peer speaks M2PA, not M3UA: set `protocol: m2pa` on the link")
	default:
		a.link.advise("the peer seems to speak " + layer + ", which portlab does not: set the peer to M3UA, or to M2PA with `protocol: m2pa` on the link")
	}
	a.foreign = true
	return true
}

// advise keeps a mismatch of settings for Status, and warns of it the first time.
// The texts are few, since none has a value from the peer.
func (l *Link) advise(text string) {
	l.lastError = errors.New(text)
	if !slices.Contains(l.advised, text) {
		l.advised = append(l.advised, text)
		l.log.Warn(text)
	}
}

// keysFor names the keys of a lab's link that an error code speaks of.
var keysFor = map[ErrorCode]string{
	UnsupportedTrafficMode:   "`traffic_mode`",
	ASPIDRequired:            "`asp_id`",
	InvalidASPID:             "`asp_id`",
	InvalidNetworkAppearance: "`network_appearance`",
	InvalidRoutingContext:    "`routing_context`",
	NoConfiguredAS:           "`routing_context` and `register`",
}

// explain returns a code's meaning, with the settings to look at.
func explain(code ErrorCode) string {
	if keys, ok := keysFor[code]; ok {
		return fmt.Sprintf("%s; compare the link's %s with the peer's settings", code, keys)
	}
	return code.String()
}

// noteMalformed records why a message did not decode.
func (a *association) noteMalformed(m *Message, err *Error) {
	switch {
	case err.Code == UnsupportedClass && a.noteOtherLayer(m):
	case m.Type == DATA && err.Code == ParameterFieldError && err.Field == "DATA: "+tagContext.String():
		a.link.advise("refused the peer's DATA, which must have one routing context and not a list: set the peer to send only the link's `routing_context`")
	default:
		a.link.noteError(err)
	}
}

// noteRefused records why a well-formed message drew an ERR.
func (a *association) noteRefused(t Type, code ErrorCode) {
	l := a.link
	onlyFromGateway := t == DUNA || t == DAVA || t == DRST || t == DUPU
	switch {
	case code == UnexpectedMessage && l.cfg.Role == Gateway && onlyFromGateway && a.peer.up:
		l.advise("refused the peer's news of destinations (DUNA, DAVA, DRST or DUPU), which an ASP does not send: " +
			"set the link's `role` so that this end is ipsp-server, which takes it, or asp if the peer is a gateway")
	case code == UnexpectedMessage && l.cfg.Role == ASP && t == ASPUP:
		l.advise("refused the peer's ASPUP, since this end is an ASP too: set the link's `role` so that this end is gateway or an IPSP")
	case code == MissingParameter:
		l.noteError(fmt.Errorf("refused the peer's %s, which needs a routing context here: set the peer to send the link's `routing_context`", t))
	default:
		l.noteError(fmt.Errorf("refused the peer's %s: %s", t, explain(code)))
	}
}
