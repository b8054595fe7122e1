package sip

import (
	"fmt"
	"strings"
)

// SDP is the Content-Type of a session description.
const SDP = "application/sdp"

// DescribeSession gives m the answer to the offer in request, or an offer if
// there is none. There are no media, so the one stream is inactive.
func (s *Stack) DescribeSession(m, request *Message, version int) {
	host, family := s.cfg.Address.Addr(), "IP4"
	if host.Is6() {
		family = "IP6"
	}
	media := "m=audio 9 RTP/AVP 8 0\r\na=inactive\r\n"
	if request != nil {
		if answer := answerMedia(string(request.Body)); answer != "" {
			media = answer
		}
	}
	m.Add("Content-Type", SDP)
	m.Body = fmt.Appendf(nil, "v=0\r\no=- 1 %d IN %s %s\r\ns=-\r\nc=IN %[2]s %[3]s\r\nt=0 0\r\n%s", version, family, host, media)
}

// answerMedia takes an offer's first audio stream in its first format, and declines the others (RFC 3264 6).
func answerMedia(offer string) string {
	var answer strings.Builder
	var taken bool
	var rtpmap string // starts the line that names the format taken, within its stream
	for line := range strings.Lines(offer) {
		words := strings.Fields(line)
		isMedia := len(words) >= 4 && strings.HasPrefix(line, "m=")
		switch {
		case isMedia && !taken && words[0] == "m=audio" && words[1] != "0":
			taken, rtpmap = true, "a=rtpmap:"+words[3]
			fmt.Fprintf(&answer, "m=audio 9 %s %s\r\na=inactive\r\n", words[2], words[3])
		case isMedia:
			rtpmap = ""
			fmt.Fprintf(&answer, "%s 0 %s %s\r\n", words[0], words[2], words[3])
		case len(words) == 2 && words[0] == rtpmap:
			fmt.Fprintf(&answer, "%s %s\r\n", words[0], words[1])
		}
	}
	return answer.String()
}
