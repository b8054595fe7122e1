package npstatus

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	xhttp2 "golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

// turn is what one side writes at once.
type turn struct {
	from side
	text string
}

func info(mnc string) string { return `{"subscriptionNetwork":{"mcc":"450","mnc":"` + mnc + `"}}` }

const get = "GET /root/nmnpf-npstatus/v1/msisdn-8210%d?x=1 HTTP/1.1\r\nHost: h\r\n\r\n"

// Both conversations have these answers, among those of another API.
var wanted = []string{"msisdn-82101: status 200, PLMN 450-01", "msisdn-82102: status 200, PLMN 450-02", "msisdn-82103: status 200, PLMN 450-03"}

var overHTTP1 = []turn{
	{client, fmt.Sprintf(get, 1)},
	{client, "HEAD /health HTTP/1.1\r\nHost: h\r\n\r\nPUT /v1/x HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\n{}" + fmt.Sprintf(get, 2)},
	{server, "HTTP/1.1 200 OK\r\nContent-Type: application/json; charset=utf-8\r\nContent-Length: 48\r\n\r\n" + info("01")},
	{server, "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nHTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n"},
	{server, "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\n30\r\n" + info("02") + "\r\n0\r\n\r\n"},
	{client, fmt.Sprintf(get, 3)},
	{server, "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nConnection: close\r\n\r\n" + info("03")},
}

// overHTTP2 is written by x/net's framer. Its server speaks first, and its later headers refer to the earlier.
func overHTTP2() (turns []turn) {
	var out, block bytes.Buffer
	w, encoders := xhttp2.NewFramer(&out, nil), [2]*hpack.Encoder{hpack.NewEncoder(&block), hpack.NewEncoder(&block)}
	say := func(from side, _ error) { turns = append(turns, turn{from, string(out.Next(out.Len()))}) } // a buffer takes any write
	headers := func(from side, stream uint32, last bool, pairs ...string) {
		for pair := range slices.Chunk(pairs, 2) {
			_ = encoders[from].WriteField(hpack.HeaderField{Name: pair[0], Value: pair[1]})
		}
		first := xhttp2.HeadersFrameParam{StreamID: stream, BlockFragment: block.Next(1), EndStream: last, PadLength: 3, Priority: xhttp2.PriorityParam{Weight: 9}}
		say(from, w.WriteHeaders(first))
		say(from, w.WriteContinuation(stream, true, block.Next(block.Len())))
	}
	say(server, w.WriteSettings(xhttp2.Setting{ID: xhttp2.SettingMaxConcurrentStreams, Val: 100}))
	out.WriteString(xhttp2.ClientPreface)
	say(client, w.WriteSettings())
	headers(client, 1, true, ":method", "GET", ":path", "/nudm-sdm/v2/x")
	for i := range uint32(3) {
		headers(client, 3+2*i, true, ":method", "GET", ":path", fmt.Sprint("/nmnpf-npstatus/v1/msisdn-8210", i+1))
	}
	for _, stream := range []uint32{1, 7, 3, 5} {
		headers(server, stream, false, ":status", "200", "content-type", "application/json")
	}
	say(server, w.WriteData(5, false, []byte(info("02")[:9])))
	say(server, w.WriteDataPadded(3, true, []byte(info("01")), make([]byte, 4)))
	say(server, w.WriteData(5, true, []byte(info("02")[9:])))
	say(server, w.WriteData(7, false, []byte(info("03"))))
	headers(server, 7, true, "trailer", "x")
	return turns
}

// segmentsOf puts turns into a connection whose sequence numbers wrap. cut says how much of a turn goes in the next segment.
func segmentsOf(turns []turn, cut func(int) int) (all []capture.Segment) {
	ends, next := [2]netip.AddrPort{netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddrPort("192.0.2.2:80")}, [2]uint32{1<<32 - 50, 7}
	add := func(from side, s capture.Segment, length int) {
		s.Number, s.Src, s.Dst, s.Sequence, s.Acknowledged = len(all)+1, ends[from], ends[1-from], next[from], next[1-from]
		all, next[from] = append(all, s), next[from]+uint32(length)
	}
	add(client, capture.Segment{SYN: true}, 1)
	add(server, capture.Segment{SYN: true}, 1)
	for i, t := range turns {
		for rest := []byte(t.text); len(rest) > 0; {
			n := len(rest)
			if i > 1 {
				n = cut(n)
			}
			add(t.from, capture.Segment{Payload: rest[:n]}, n)
			rest = rest[n:]
		}
	}
	add(server, capture.Segment{FIN: true}, 1)
	return all
}

func whole(n int) int { return n }

func watch(segments []capture.Segment) (answered []string, doubts []Doubt, lost int) {
	w := NewWatcher(func(e Exchange) {
		if e.Doubt != "" {
			doubts = append(doubts, e.Doubt)
		} else {
			answered = append(answered, e.GPSI+": "+e.Answer.String())
		}
	}, func(Sighting) { lost++ })
	for _, s := range segments {
		w.Take(s)
	}
	w.Close()
	return answered, doubts, lost
}

func TestAnswersAreFoundHoweverTCPCutsAndRepeatsThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		turns := rapid.SampledFrom([][]turn{overHTTP1, overHTTP2()}).Draw(t, "conversation")
		segments := segmentsOf(turns, func(n int) int { return rapid.IntRange(min(n, 2), n).Draw(t, "cut") })
		again := rapid.IntRange(3, len(segments)-2).Draw(t, "repeated")
		answered, doubts, lost := watch(slices.Insert(segments, again, segments[again]))
		if !slices.Equal(answered, wanted) || doubts != nil || lost > 0 {
			t.Fatalf("%q, %q, %d lost", answered, doubts, lost)
		}
	})
}

func TestASecondProbeChangesNothingAtAnyLag(t *testing.T) {
	for _, turns := range [][]turn{overHTTP1, overHTTP2()} {
		segments := segmentsOf(turns, whole)
		for lag := range len(segments) + 1 {
			merged := slices.Clone(segments[:lag])
			for i, again := range segments {
				if lag+i < len(segments) {
					merged = append(merged, segments[lag+i])
				}
				merged = append(merged, again)
			}
			answered, doubts, lost := watch(merged)
			if !slices.Equal(answered, wanted) || doubts != nil || lost > 0 {
				t.Errorf("%d frames behind: %q, %q, %d lost", lag, answered, doubts, lost)
			}
		}
	}
}

func TestALostFrameNeverMakesAWrongAnswer(t *testing.T) {
	for _, turns := range [][]turn{overHTTP1, overHTTP2()} {
		segments := segmentsOf(turns, func(n int) int { return min(n, 40) })
		for i := range segments {
			answered, doubts, lost := watch(slices.Delete(slices.Clone(segments), i, i+1))
			if slices.ContainsFunc(answered, func(a string) bool { return !slices.Contains(wanted, a) }) {
				t.Errorf("without frame %d: %q", i+1, answered)
			}
			started := i != slices.IndexFunc(segments, func(s capture.Segment) bool { return s.Src == segments[0].Src && !s.SYN }) // otherwise the reader counts it as skipped
			if started && len(answered) < len(wanted) && len(doubts)+lost == 0 {
				t.Errorf("without frame %d, only %q, and no doubt", i+1, answered)
			}
		}
	}
}

func TestWhatCannotBeReadIsInDoubt(t *testing.T) {
	asked := overHTTP1[0]
	for want, segments := range map[Doubt][]capture.Segment{
		noStart:    segmentsOf([]turn{asked, overHTTP1[2]}, whole)[2:],
		noAnswer:   segmentsOf([]turn{asked}, whole),
		encoded:    segmentsOf([]turn{asked, {server, "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: 1\r\n\r\nx"}}, whole),
		unreadable: segmentsOf([]turn{asked, {server, "HTTP/1.1 200 OK\r\n\r\n" + strings.Repeat("x", maxHeld)}}, whole),
	} {
		if answered, doubts, _ := watch(segments); answered != nil || !slices.Equal(doubts, []Doubt{want}) {
			t.Errorf("%q and %q, want %q", answered, doubts, want)
		}
	}
}

func TestAnswersAreHeldToTheOpenAPIFile(t *testing.T) {
	for _, body := range []string{"", "null", "[]", "{}", info("3"), info("0003"), info("0a"), strings.ToLower(info("03")), info("03") + "x"} {
		if _, fault := (Answer{200, typeJSON, []byte(body)}).Read(); fault == nil {
			t.Errorf("%s has no fault", body)
		}
	}
	if _, fault := (Answer{Status: 404}).Read(); fault != nil {
		t.Errorf("404 with no body: %v", fault)
	}
}

func FuzzWatcher(f *testing.F) {
	for _, turns := range [][]turn{overHTTP1, overHTTP2()} {
		var sides [2][]byte
		for _, t := range turns {
			sides[t.from] = append(sides[t.from], t.text...)
		}
		f.Add(sides[client], sides[server], uint8(20))
	}
	f.Fuzz(func(t *testing.T, asked, answers []byte, size uint8) {
		turns := []turn{{client, string(asked)}, {}, {server, string(answers)}}
		answered, doubts, _ := watch(segmentsOf(turns, func(n int) int { return min(n, 1+int(size)) }))
		if len(answered)+len(doubts) > len(asked)/frameHeader {
			t.Errorf("%d octets hold the requests %q and %q", len(asked), answered, doubts)
		}
	})
}
