package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/npstatus"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file has the role mnpf, and its step: the 5G request of TS 29.578, with the answer to expect.

const (
	roleMNPF     role = "mnpf"
	verbNPStatus verb = "npstatus"
)

var groundOpenAPI = ground{levelMust, "the OpenAPI file of TS 29.578"}

// isDatabase reports whether the device holds the records.
func (r role) isDatabase() bool { return r == roleNPDB || r == roleMNPF }

// statusRequest is an npstatus step.
type statusRequest struct {
	gpsi, plmn *template
	statuses   []*template
	http1      bool
}

func (p *parser) statusRequest(n *yamlfile.Node) (r *statusRequest, err error) {
	keys := struct {
		GPSI   *yamlfile.Node `yaml:"npstatus,required"`
		HTTP   string         `yaml:"http"`
		Status *yamlfile.Node `yaml:"status,required"`
		PLMN   *yamlfile.Node `yaml:"plmn"`
	}{HTTP: "2"}
	if err := yamlfile.Decode(n, &keys); err != nil {
		return nil, err
	}
	switch {
	case p.role != roleMNPF:
		return nil, errors.New("an npstatus step is for the role mnpf")
	case keys.HTTP != "2" && keys.HTTP != "1.1":
		return nil, errors.New("http is 2 or 1.1")
	case len(keys.Status.Each()) == 0:
		return nil, errors.New("status takes one to expect, such as 200, or a list")
	}
	r = &statusRequest{http1: keys.HTTP == "1.1"}
	r.gpsi, err = p.checked(keys.GPSI, func(string) error { return nil })
	if err == nil && keys.PLMN != nil {
		r.plmn, err = p.checked(keys.PLMN, reads(parsePLMN))
	}
	for _, item := range keys.Status.Each() {
		status, statusErr := p.checked(item, reads(scalar.Uint[uint16]))
		r.statuses, err = append(r.statuses, status), cmp.Or(err, statusErr)
	}
	return r, err
}

// parsePLMN reads an MCC and an MNC, and returns them with a hyphen between.
func parsePLMN(text string) (string, error) {
	const mccLength = 3
	digits := strings.Replace(text, "-", "", 1)
	if len(digits) < longestPLMN-1 || len(digits) > longestPLMN || strings.Trim(digits, "0123456789") != "" {
		return "", fmt.Errorf("%q is not an MCC and an MNC, such as 450-03", text)
	}
	return digits[:mccLength] + "-" + digits[mccLength:], nil
}

// castMNPF needs no link. Any other node lends its name to the client.
func (k *binding) castMNPF() error {
	d := k.device
	k.parts[partOrigin] = cmp.Or(
		k.neighbour(func(n *labfile.Node) bool { return n.Asks(d) }),
		k.neighbour(func(*labfile.Node) bool { return true }))
	switch {
	case k.peer() == nil:
		return skipf("the lab has no other node to ask %s", d.Name)
	case d.External && d.Database.NPStatus == "":
		lack := skipf("the lab file does not say where %s answers the 5G request: give it the key npstatus", d.Name)
		return unlessf(lack, "npstatus", "if %s answers the 5G request, give it the key", d.Name)
	}
	return nil
}

// askStatus takes an npstatus step.
func (p *player) askStatus(r *statusRequest) error {
	gpsi, gpsiErr := r.gpsi.fill(p.values)
	wantPLMN, err := fillAs(r.plmn, p.values, parsePLMN)
	var statuses []string
	for _, t := range r.statuses {
		status, statusErr := fillAs(t, p.values, scalar.Uint[uint16])
		statuses, err = append(statuses, fmt.Sprint(status)), cmp.Or(err, statusErr)
	}
	if err := cmp.Or(gpsiErr, err); err != nil {
		return err
	}
	expected := "status " + strings.Join(statuses, " or ")
	if wantPLMN != "" {
		expected += ", PLMN " + wantPLMN
	}
	p.unheard = false
	answer, err := p.request(npstatus.Request{Root: string(p.device.Database.NPStatus), GPSI: gpsi, HTTP1: r.http1})
	plmn, fault := answer.Read()
	listed := slices.Contains(statuses, fmt.Sprint(answer.Status))
	switch {
	case p.ctx.Err() != nil:
		return context.Cause(p.ctx)
	case errors.Is(err, npstatus.ErrUnreachable):
		return fmt.Errorf("%s cannot be reached: %w", p.device.Name, err)
	case err != nil:
		return p.deviate(p.differs(nil, "the request got no answer", expected, fmt.Sprintf("%.200q", err)))
	case fault != nil:
		return p.differs(nil, "the answer for "+gpsi+" is malformed", fault.Expected, fault.Found).on(groundOpenAPI)
	case !listed && slices.Contains(notPlayed, answer.Status):
		return skipf("%s answers with status %d, and scenarios neither send a token nor follow a redirection", p.device.Name, answer.Status)
	case !listed || wantPLMN != "" && answer.Status == http.StatusOK && plmn.String() != wantPLMN:
		return p.deviate(p.differs(nil, "the answer for "+gpsi+" has other values", expected, answer.String()))
	}
	return nil
}

// notPlayed are the statuses that a correct device may give to any request.
var notPlayed = []int{http.StatusTemporaryRedirect, http.StatusPermanentRedirect, http.StatusUnauthorized, http.StatusForbidden}

// request asks the device or its stand-in, and keeps both messages for the ladder.
func (p *player) request(r npstatus.Request) (npstatus.Answer, error) {
	ctx, cancel := context.WithTimeout(p.ctx, p.runner.Timeout)
	defer cancel()
	if p.own != nil {
		near, stop := serveOnce(p.own.lab.NPDBHandler(p.device))
		defer stop()
		r.Root = "http://stand-in"
		r.Dial = func(context.Context, string, string) (net.Conn, error) { return near, nil }
	}
	p.logHTTP(p.peer(), p.device, "5G request", r.String())
	answer, err := r.Do(ctx)
	if err == nil {
		p.logHTTP(p.device, p.peer(), "5G answer", answer.String())
	}
	if errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, npstatus.ErrUnreachable) {
		err = fmt.Errorf("nothing within %s", p.runner.Timeout)
	}
	return answer, err
}

func (b *testbed) logHTTP(from, to *labfile.Node, name, text string) {
	m := report.Message{From: from.Name, To: to.Name, Time: time.Now(), Decoded: &dissect.Message{Protocol: "http", Name: name}, Note: text}
	b.httpLog = append(b.httpLog, m)
}

// keepHTTP puts the messages of npstatus steps among the others.
func (r *Result) keepHTTP(log []report.Message) {
	for _, m := range log {
		i := len(r.Messages)
		for i > 0 && r.Messages[i-1].Time.After(m.Time) {
			i--
		}
		r.Messages, r.shown = slices.Insert(r.Messages, i, m), slices.Insert(r.shown, i, new(packet))
	}
}

// serveOnce serves HTTP on one connection in memory, and returns the client's end.
func serveOnce(handler http.Handler) (near net.Conn, stop func()) {
	near, far := net.Pipe()
	listener := &oneConnection{address: far.LocalAddr(), waiting: make(chan net.Conn, 1)}
	listener.waiting <- far
	server := &http.Server{Handler: handler, Protocols: new(http.Protocols), ReadHeaderTimeout: maxWait}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // it ends with Close
	return near, func() {
		_ = near.Close()
		_ = server.Close()
		serving.Wait()
	}
}

// oneConnection is a listener that has one. The server closes it only once.
type oneConnection struct {
	address net.Addr
	waiting chan net.Conn
}

func (l *oneConnection) Accept() (net.Conn, error) {
	conn, open := <-l.waiting
	if !open {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (l *oneConnection) Close() error   { close(l.waiting); return nil }
func (l *oneConnection) Addr() net.Addr { return l.address }
