package loadreport

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/chart"
	"github.com/portlab-ss7/portlab/testnet/internal/page"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	pageStyle string
	//go:embed page.js
	pageScript string
)

var templates = template.Must(template.New("frame").Parse(pageText))

// calls are the failed calls, as page.js takes them.
type calls struct {
	Calls  []call          `json:"calls"`
	Fields []dissect.Field `json:"fields"`
}

type call struct {
	Name     string         `json:"name"`
	Failure  string         `json:"failure"`
	Detail   string         `json:"detail"`
	Note     string         `json:"note"`
	Messages []page.Message `json:"messages"`
}

func (r *Reporter) calls(s state) calls {
	var fields page.Fields
	all := []call{}
	for _, t := range s.traces {
		c := call{Name: r.callName(t), Failure: t.Failure, Detail: "from " + t.Origin, Note: traceNote(t)}
		c.Messages = append(c.Messages, event(&fields, t, t.Placed, "placed"))
		for _, m := range t.Messages {
			c.Messages = append(c.Messages, fields.Describe(m.From, m.To, m.Time, m.Dissect(r.variant)))
		}
		c.Messages = append(c.Messages, event(&fields, t, t.Failed, "failed: "+t.Failure))
		slices.SortStableFunc(c.Messages, func(a, b page.Message) int { return cmp.Compare(a.Micros, b.Micros) })
		all = append(all, c)
	}
	return calls{all, fields.List()}
}

func event(fields *page.Fields, t load.Trace, at time.Time, text string) page.Message {
	m := fields.Describe(t.Origin, t.Origin, at, nil)
	m.Summary = text
	return m
}

func (r *Reporter) callName(t load.Trace) string {
	if r.options.QueriesOnly {
		return "query for " + t.Number.String()
	}
	return "call to " + t.Number.String()
}

func traceNote(t load.Trace) string {
	switch {
	case len(t.Messages) == 0:
		return t.Origin + " sent nothing for it."
	case t.Doubtful:
		return "Other calls to this number were in progress, so a leg after the first may be one of theirs."
	}
	return ""
}

// body returns all of the page but its failed calls.
func (r *Reporter) body(s state) (string, error) {
	var text strings.Builder
	err := templates.ExecuteTemplate(&text, "body", r.view(s))
	return text.String(), err
}

func (r *Reporter) writePage(w io.Writer, s state) error {
	body, err := r.body(s)
	if err != nil {
		return err
	}
	return writeFrame(w, "portlab load: "+verdictOf(s.result).word, body, new(r.calls(s)))
}

// writeFrame writes a page around a body. With no calls it is the live page, whose script asks for both.
func writeFrame(w io.Writer, title, body string, failed *calls) error {
	p := page.Page{Title: title, Style: page.ReportStyle() + chart.Style() + pageStyle, Script: pageScript, Live: failed == nil}
	return cmp.Or(p.Begin(w), templates.Execute(w, template.HTML(body)), page.Data(w, "calls", failed), p.End(w)) //nolint:gosec // a template made it
}
