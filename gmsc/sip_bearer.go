package gmsc

import (
	"bytes"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// The streams that are offered for 64 kbit/s unrestricted (RFC 4040), without and with a fallback.
const (
	clearFormat   = "97"
	clearOnly     = "m=audio 9 RTP/AVP 97\r\nb=AS:64\r\na=rtpmap:97 CLEARMODE/8000\r\na=inactive\r\n"
	clearOrSpeech = "m=audio 9 RTP/AVP 97 8 0\r\nb=AS:64\r\na=rtpmap:97 CLEARMODE/8000\r\na=inactive\r\n"
)

// The information transfer capabilities, in the first octet of the user service information (Q.931 4.5.5).
const capabilitySpeech, capabilityDigital, capabilityAudio = 0x00, 0x08, 0x10

// mediumOf returns the bearer that an IAM asks for, and reports whether SDP has a form for it.
func mediumOf(iam *isup.Message) (isup.Medium, bool) {
	if medium, found := isup.TransmissionMedium.Get(iam); found {
		return medium, medium == isup.MediumSpeech || medium == isup.MediumAudio || medium == isup.Medium64k || medium == isup.Medium64kPreferred
	}
	service, _ := iam.Get(isup.ParamUserService)
	const capabilityBits, rateBits, oneCircuit = 0x1f, 0x1f, 0x10
	if len(service) < 2 || service[1]&rateBits != oneCircuit {
		return 0, false
	}
	switch service[0] & capabilityBits {
	case capabilitySpeech:
		return isup.MediumSpeech, true
	case capabilityAudio:
		return isup.MediumAudio, true
	case capabilityDigital:
		return isup.Medium64k, true
	}
	return 0, false
}

// writeMedium changes the bearer of a new IAM, which is speech.
func writeMedium(iam *isup.Message, v mtp3.Variant, medium isup.Medium) {
	const lastOctet, oneCircuit, muLaw = 0x80, 0x90, 0xa2
	if v == mtp3.ITU {
		isup.TransmissionMedium.Set(iam, medium)
	}
	switch {
	case medium == isup.Medium64k:
		iam.Set(isup.ParamUserService, []byte{lastOctet | capabilityDigital, oneCircuit})
	case medium == isup.MediumAudio && v == mtp3.ANSI:
		iam.Set(isup.ParamUserService, []byte{lastOctet | capabilityAudio, oneCircuit, muLaw})
	}
}

// offerMedium changes an INVITE's offer, which is of speech, to suit a bearer.
func offerMedium(invite *sip.Message, medium isup.Medium) {
	session, _, _ := bytes.Cut(invite.Body, []byte("m=audio"))
	switch medium {
	case isup.Medium64k:
		invite.Body = append(bytes.Clone(session), clearOnly...)
	case isup.Medium64kPreferred:
		invite.Body = append(bytes.Clone(session), clearOrSpeech...)
	}
}

// stream is the first audio stream of a session description, in its first format. That is the one which an exchange takes.
type stream struct {
	// described says that there is a description. If that has no audio, format is empty.
	described        bool
	format, encoding string
}

func streamOf(m *sip.Message) stream {
	description := m.Description()
	if len(description) == 0 {
		return stream{}
	}
	return readStream(string(description))
}

func readStream(description string) stream {
	s := stream{described: true}
	for line := range strings.Lines(description) {
		if !strings.HasPrefix(line, "m=") && !strings.HasPrefix(line, "a=rtpmap:") {
			continue
		}
		words := strings.Fields(line)
		switch {
		case s.format != "" && line[0] == 'm':
			return s
		case len(words) >= 4 && words[0] == "m=audio" && words[1] != "0":
			s.format = words[3]
		case len(words) == 2 && s.format != "" && words[0] == "a=rtpmap:"+s.format:
			s.encoding, _, _ = strings.Cut(strings.ToUpper(words[1]), "/")
		}
	}
	return s
}

func (s stream) lacksAudio() bool { return s.described && s.format == "" }

// medium returns the bearer for an offer. G.711 can carry a modem, and other codecs cannot.
func (s stream) medium() isup.Medium {
	switch {
	case s.encoding == "CLEARMODE":
		return isup.Medium64k
	case s.encoding == "PCMA", s.encoding == "PCMU", s.encoding == "" && (s.format == "0" || s.format == "8"):
		return isup.MediumAudio
	}
	return isup.MediumSpeech
}

// refuses reports whether an answer turns down the bearer that was offered.
func (s stream) refuses(offered isup.Medium) bool {
	unrestricted := s.medium() == isup.Medium64k || s.format == clearFormat && s.encoding == ""
	return s.lacksAudio() || s.described && offered == isup.Medium64k && !unrestricted
}
