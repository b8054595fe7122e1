package check

import (
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/npstatus"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

// This file judges the 5G request. Each counts as a call of its own. TCP's sequence numbers have shown that
// its evidence is whole, so it takes no part in the clocks, the holes and the joining of the other messages.

var (
	ruleStatusForm = define("np-status-form", "a 5G answer has a PLMN in JSON, and a refusal's body is a problem document", "the OpenAPI file of TS 29.578")
	ruleStatusPLMN = define("np-status-plmn", "a 5G answer names the PLMN of the network that serves the number", fromLab)
)

const (
	schemeNPStatus = "npstatus"

	unknownPLMN reason = "its 5G answer is well formed, but no --lab lists the number in a network with a PLMN"
	noPLMNGiven reason = "its 5G request was refused or redirected"
)

// httpBatch is what has been found in a capture's HTTP.
type httpBatch struct {
	exchanges []npstatus.Exchange
	lost      []npstatus.Sighting
	// start is the time of the capture's first message, from which a filter's window may count.
	start time.Time
}

// httpScanner sends batches of its own, since a capture may have no other message to fill one.
type httpScanner struct {
	watcher *npstatus.Watcher
	found   httpBatch
	out     chan<- *batch
}

func scanHTTP(out chan<- *batch) *httpScanner {
	h := &httpScanner{out: out}
	h.watcher = npstatus.NewWatcher(
		func(e npstatus.Exchange) {
			h.saw(e.Asked.Time)
			h.found.exchanges = append(h.found.exchanges, e)
		},
		func(at npstatus.Sighting) { h.found.lost = append(h.found.lost, at) })
	return h
}

// take reports whether a segment is HTTP.
func (h *httpScanner) take(s capture.Segment) bool {
	const batchSize = 16 // a body may have 64 KiB
	if len(h.found.exchanges)+len(h.found.lost) >= batchSize {
		h.send()
	}
	return h.watcher.Take(s)
}

func (h *httpScanner) send() {
	h.out <- &batch{http: new(h.found)}
	h.found = httpBatch{start: h.found.start}
}

// saw is told the time of each message.
func (h *httpScanner) saw(t time.Time) {
	if h.found.start.IsZero() {
		h.found.start = t
	}
}

func (h *httpScanner) close() {
	h.watcher.Close()
	h.send()
}

func (c *checker) judgeHTTP(b *httpBatch) {
	for _, at := range b.lost {
		c.note("a connection of HTTP could not be followed to its end, so any later 5G request on it is not judged", at.Frame)
	}
	if c.chooser != nil && len(b.exchanges) > 0 {
		c.chooser.filter.Start(b.start)
	}
	for i := range b.exchanges {
		c.judgeNPStatus(&b.exchanges[i])
	}
}

// seenHTTP returns a message that has only a name, and no octets.
func seenHTTP(name string, at npstatus.Sighting, from, to netip.AddrPort) *seen {
	s := &seen{from: noPointCode, to: noPointCode, number: at.Frame, Time: at.Time, envelope: &envelope{Src: from, Dst: to}}
	s.rare = &rare{whole: &dissect.Message{Protocol: "http", Name: name}}
	return s
}

func (c *checker) judgeNPStatus(e *npstatus.Exchange) {
	c.hasSS7 = true
	out := &Call{facts: &c.facts, Scheme: schemeNPStatus, reason: reason(e.Doubt), gathered: true}
	out.messages = []*seen{seenHTTP("5G request", e.Asked, e.Client, e.Server)}
	var dn wireNumber
	if msisdn := npstatus.MSISDN(e.GPSI); !msisdn.IsZero() {
		dn = c.number("+"+msisdn.String(), true)
		out.Number = dn.text
	}
	if e.Doubt == "" {
		answer := seenHTTP(e.Answer.String(), e.Answered, e.Server, e.Client)
		out.messages = append(out.messages, answer)
		out.reason = c.judgeStatusAnswer(&out.findings, dn, e.Answer, answer)
	}
	switch {
	case len(out.findings) > 0:
		out.Verdict = report.Fail
	case out.reason != "":
		out.Verdict = report.Inconclusive
	default:
		out.Verdict = report.Pass
	}
	c.publish(out)
}

// judgeStatusAnswer returns why an answer with no fault cannot pass, or "".
func (c *checker) judgeStatusAnswer(faults *findings, dn wireNumber, a npstatus.Answer, s *seen) reason {
	plmn, fault := a.Read()
	var want number.PLMN
	serving := c.subscribers[dn.digits].network
	if serving != nil && !dn.international {
		want = serving.PLMN()
	}
	switch {
	case fault != nil:
		faults.add(ruleStatusForm, s, fault.Expected, fault.Found)
	case want.Valid() && (a.Status == http.StatusOK && plmn != want || a.Status == http.StatusNotFound && c.portedTo(dn) != nil):
		faults.add(ruleStatusPLMN, s, fmt.Sprintf("PLMN %s, since %s serves the number", want, serving.Name), a.String())
	case a.Status != http.StatusOK:
		return noPLMNGiven
	case !want.Valid():
		return unknownPLMN
	}
	return ""
}

// CanWrite reports whether the call's messages were kept for [Call.Write]. Those of HTTP are not.
func (c *Call) CanWrite() bool { return c.Scheme != schemeNPStatus }
