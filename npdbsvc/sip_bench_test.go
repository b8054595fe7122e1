package npdbsvc_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sync/errgroup"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// BenchmarkDipAgainstKamailio has one generator dip at this server and at Kamailio, by turns, for the same numbers.
// It checks and acknowledges each answer. PORTLAB_DIP_NUMBERS and PORTLAB_DIP_SECONDS set its size. Run it with -benchtime 1x.
func BenchmarkDipAgainstKamailio(b *testing.B) {
	const rounds, kamailioMiB = 3, 1024
	numbers, db := scatteredNumbers(b, envNumber(b, "PORTLAB_DIP_NUMBERS", "1000000"))
	ours := testtool.Must(npdbsvc.ListenSIP("127.0.0.1:0", npdbsvc.SIPConfig{Source: db, Plan: npdbsvc.DefaultPlan()}))
	defer ours.Close()
	rival := testtool.StartKamailio(b, testtool.KamailioConfig{Script: redirectScript(b), Workers: runtime.GOMAXPROCS(0), SharedMemory: kamailioMiB})
	generate(b, rival.Address, "PUBLISH", numbers, func(next int) bool { return next < len(numbers) })
	length := time.Duration(envNumber(b, "PORTLAB_DIP_SECONDS", "10")) * time.Second / rounds
	var rates [2]float64
	for range rounds {
		for i, address := range []string{ours.Addr().String(), rival.Address} {
			start := time.Now()
			answered := generate(b, address, "INVITE", numbers, func(int) bool { return time.Since(start) < length })
			rates[i] += float64(answered) / time.Since(start).Seconds() / rounds
		}
	}
	b.ReportMetric(rates[0], "portlab-q/s")
	b.ReportMetric(rates[1], "kamailio-q/s")
	b.ReportMetric(rates[0]/rates[1], "of-kamailio")
	b.ReportMetric(0, "ns/op")
}

type portedNumber struct{ user, rn string }

func scatteredNumbers(b *testing.B, count int) (numbers []portedNumber, db *npdbsvc.DB) {
	const span = 100_000_000
	csv := bytes.NewBufferString("dn,donor_rn,recipient_rn,ported_at\n")
	random, step := rand.New(rand.NewPCG(1, 2)), max(span/count, 1)
	for _, i := range random.Perm(min(count, span)) {
		n := portedNumber{fmt.Sprintf("+8210%08d", i*step+random.IntN(step)), strconv.Itoa(1403 + random.IntN(5))}
		fmt.Fprintf(csv, "%s,1402,%s,2024-01-01\n", n.user, n.rn)
		numbers = append(numbers, n)
	}
	db = npdbsvc.NewDB(npdbsvc.DefaultPlan())
	testtool.Must(db.Import(b.Context(), csv, npdbsvc.ImportOptions{}))
	return numbers, db
}

// The generator has this many sockets. Each sends a window of requests, and waits for all of their answers.
const generatorSockets, window = 4, 16

// generate goes round the numbers for as long as more allows, and returns the number of right answers.
func generate(b *testing.B, address, method string, numbers []portedNumber, more func(next int) bool) int {
	var next, answered atomic.Int64
	var group errgroup.Group
	for range generatorSockets {
		group.Go(func() error {
			g := newGenerator(testtool.Must(net.Dial("udp", address)).(*net.UDPConn), method, numbers)
			defer g.conn.Close()
			for {
				first := int(next.Add(window)) - window
				if !more(first) {
					return nil
				}
				if err := g.exchange(first); err != nil {
					return err
				}
				answered.Add(window)
			}
		})
	}
	testtool.Check(b, group.Wait())
	return int(answered.Load())
}

type generator struct {
	conn    *net.UDPConn
	batch   *ipv4.PacketConn
	numbers []portedNumber
	invites bool
	// request and ack are templates, with places for the number, the RN and the ID.
	request, ack []byte
	out, in      []ipv4.Message
}

const (
	userPlace, rnPlace = "+UUUUUUUUUUUU", "RRRR"
	firstID            = 1_000_000_000
	idPlace            = "1000000000"
)

func newGenerator(conn *net.UDPConn, method string, numbers []portedNumber) *generator {
	g := &generator{
		conn: conn, batch: ipv4.NewPacketConn(conn), numbers: numbers, invites: method == "INVITE",
		request: sipRequest(nil, method, userPlace, rnPlace, firstID, conn), ack: sipRequest(nil, "ACK", userPlace, rnPlace, firstID, conn),
	}
	for range window {
		g.out = append(g.out, ipv4.Message{Buffers: [][]byte{nil}})
		g.in = append(g.in, ipv4.Message{Buffers: [][]byte{make([]byte, 2048)}})
	}
	return g
}

// fill writes the message for an ID into the nth buffer.
func (g *generator) fill(n int, template []byte, id int) []byte {
	b, ported := g.out[n].Buffers[0][:0], g.numbers[id%len(g.numbers)]
	b = append(b, template...)
	for _, place := range [...][2]string{{idPlace, strconv.Itoa(firstID + id)}, {userPlace, ported.user}, {rnPlace, ported.rn}} {
		for rest := b; ; {
			i := bytes.Index(rest, []byte(place[0]))
			if i < 0 {
				break
			}
			rest = rest[i+copy(rest[i:], place[1]):]
		}
	}
	g.out[n].Buffers[0] = b
	return b
}

func (g *generator) send(messages []ipv4.Message) error {
	for len(messages) > 0 {
		n, err := g.batch.WriteBatch(messages, 0)
		if err != nil {
			return err
		}
		messages = messages[n:]
	}
	return nil
}

// exchange asks for a window of numbers. A lost answer is an error, since the window is smaller than any socket's buffer.
func (g *generator) exchange(first int) error {
	for i := range window {
		g.fill(i, g.request, first+i)
	}
	if err := errors.Join(g.send(g.out), g.conn.SetReadDeadline(time.Now().Add(10*time.Second))); err != nil {
		return err
	}
	for got := 0; got < window; {
		n, err := g.batch.ReadBatch(g.in[got:], 0)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return fmt.Errorf("%s lost an answer", g.conn.RemoteAddr())
		} else if err != nil {
			return err
		}
		got += n
	}
	if !g.invites {
		return nil
	}
	for i, m := range g.in {
		if err := g.acknowledge(i, m.Buffers[0][:m.N]); err != nil {
			return err
		}
	}
	return g.send(g.out)
}

// acknowledge checks a response, and writes its ACK into the nth buffer.
func (g *generator) acknowledge(n int, response []byte) error {
	between := func(start, end string) []byte {
		_, rest, _ := bytes.Cut(response, []byte(start))
		inside, _, _ := bytes.Cut(rest, []byte(end))
		return inside
	}
	id, _ := strconv.Atoi(string(between("Call-ID: ", "\r")))
	id = max(id-firstID, 0)
	want := g.numbers[id%len(g.numbers)]
	if !bytes.HasPrefix(response, []byte("SIP/2.0 302")) || string(between("Contact: <sip:", ";")) != want.user || string(between(";npdi;rn=", ";")) != want.rn {
		return fmt.Errorf("a wrong answer for %v:\n%s", want, response)
	}
	ack := g.fill(n, g.ack, id)
	before, _, _ := bytes.Cut(ack, []byte("\r\nCall-ID"))
	_, tag, _ := bytes.Cut(between("\r\nTo: ", "\r"), []byte(">"))
	g.out[n].Buffers[0] = slices.Insert(ack, len(before), tag...)
	return nil
}
