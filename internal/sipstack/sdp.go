package sipstack

import (
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"
)

// DescribeSession gives m the answer to the offer in request, or an offer if
// there is none. There are no media, so the one stream is inactive.
func (s *Stack) DescribeSession(m, request *sip.Message, version int) {
	const usualLength = 160
	b := append(make([]byte, 0, usualLength), "v=0\r\no=- 1 "...)
	b = strconv.AppendInt(b, int64(version), 10)
	b = siptext.AppendLine(b, " ", s.connection)
	b = siptext.AppendLine(append(b, "s=-\r\nc="...), s.connection)
	var offer []byte
	if request != nil {
		offer = request.Description()
	}
	if len(offer) > 0 {
		b = appendAnswer(b, string(offer))
	} else {
		b = append(b, "t=0 0\r\nm=audio 9 RTP/AVP 8 0\r\na=inactive\r\n"...)
	}
	m.Add("Content-Type", sip.SDP)
	m.Body = b
}

// appendAnswer repeats an offer's time, takes its first audio stream in its first format, and declines the others (RFC 3264 6).
func appendAnswer(b []byte, offer string) []byte {
	timing := "0 0"
	if _, rest, ok := strings.Cut(offer, "\nt="); ok {
		timing, _, _ = strings.Cut(rest, "\n")
	}
	b = siptext.AppendLine(b, "t=", strings.TrimSpace(timing))
	var taken bool
	var format string // the one taken, within its stream
	for line := range strings.Lines(offer) {
		first, rest := cutWord(line)
		if !strings.HasPrefix(first, "m=") {
			attribute, of, _ := strings.Cut(first, ":")
			if format != "" && of == format && rest != "" && (attribute == "a=rtpmap" || attribute == "a=fmtp") {
				b = siptext.AppendLine(b, first, " ", rest)
			}
			continue
		}
		port, rest := cutWord(rest)
		protocol, rest := cutWord(rest)
		offered, _ := cutWord(rest)
		format = ""
		switch {
		case offered == "":
		case !taken && first == "m=audio" && port != "0":
			taken, format = true, offered
			b = siptext.AppendLine(siptext.AppendLine(b, "m=audio 9 ", protocol, " ", offered), "a=inactive")
		default:
			b = siptext.AppendLine(b, first, " 0 ", protocol, " ", offered)
		}
	}
	return b
}

// offersOnlyOtherMedia reports whether an offer has streams in use, and none of them is audio, as one for T.38 fax does.
func offersOnlyOtherMedia(offer []byte) bool {
	var others bool
	for line := range strings.Lines(string(offer)) {
		media, rest := cutWord(line)
		port, _ := cutWord(rest)
		if !strings.HasPrefix(media, "m=") || port == "0" {
			continue
		}
		if media == "m=audio" {
			return false
		}
		others = true
	}
	return others
}

func cutWord(text string) (word, rest string) {
	word, rest, _ = strings.Cut(strings.TrimSpace(text), " ")
	return word, strings.TrimSpace(rest)
}
