package sipstack

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// RFC 3264 6: an answer has the offer's streams in their order, and port 0 declines one.
func TestAnswerHasEachStreamOfTheOffer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		offer, want, taken := "v=0\r\nt=5 7\r\n", "t=5 7\r\n", false
		for range rapid.IntRange(0, 4).Draw(t, "streams") {
			kind, port := rapid.SampledFrom([]string{"audio", "video"}).Draw(t, "kind"), rapid.SampledFrom([]string{"0", "4000"}).Draw(t, "port")
			offer += "m=" + kind + " " + port + " RTP/AVP 96 97\r\na=rtpmap:97 B/8000\r\na=rtpmap:96 A/8000\r\na=fmtp:96 x=1; y\r\n"
			if !taken && kind == "audio" && port != "0" {
				want, taken = want+"m=audio 9 RTP/AVP 96\r\na=inactive\r\na=rtpmap:96 A/8000\r\na=fmtp:96 x=1; y\r\n", true
			} else {
				want += "m=" + kind + " 0 RTP/AVP 96\r\n"
			}
		}
		if got := string(appendAnswer(nil, offer)); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func FuzzAnswerMedia(f *testing.F) {
	f.Add("v=0\r\nm=video 2 RTP/AVP 31\nm=audio 4 RTP/AVP 96 0\r\na=rtpmap:96 AMR/8000")
	f.Fuzz(func(t *testing.T, offer string) {
		for line := range strings.Lines(string(appendAnswer(nil, offer))) {
			if text, ended := strings.CutSuffix(line, "\r\n"); !ended || strings.Contains(text, "\r") || !slices.Contains([]string{"t=", "m=", "a="}, text[:2]) {
				t.Fatalf("the answer has the line %q", line)
			}
		}
	})
}
