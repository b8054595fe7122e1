package report

import (
	"bufio"
	"cmp"
	"compress/gzip"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/testnet/internal/page"
)

var (
	//go:embed page.html
	pageBody string
	//go:embed page.js
	pageScript string
)

const (
	// pageFormat is the version of the data inside a page.
	pageFormat = 1
	// A chunk ends at whichever of these it reaches first.
	chunkItems    = 100
	chunkMessages = 2000
)

// htmlFile writes items in chunks. Each has rows, which the page reads at once to list and
// search them, and compressed details, which it unpacks when one of its items is opened.
// All users' text is in JSON, and the script puts it in the page only as text.
type htmlFile struct {
	options Options
	file    *os.File
	out     *bufio.Writer
	zip     *gzip.Writer
	quota   quota
	err     error

	rows     []pageRow
	chunk    pageChunk
	fields   page.Fields
	messages int
	tables   []Table
}

type pageRow struct {
	Name    string   `json:"name"`
	Group   string   `json:"group,omitempty"`
	Detail  string   `json:"detail,omitempty"`
	Verdict Verdict  `json:"verdict"`
	Rules   []string `json:"rules,omitempty"`
}

type pageChunk struct {
	Items []pageItem `json:"items"`
	// Fields holds each distinct field once.
	Fields []dissect.Field `json:"fields"`
}

type pageItem struct {
	Reason     string         `json:"reason,omitempty"`
	Seconds    float64        `json:"seconds"`
	Attachment string         `json:"attachment,omitempty"`
	Failures   []Failure      `json:"failures,omitempty"`
	Warnings   []Failure      `json:"warnings,omitempty"`
	Nodes      []string       `json:"nodes,omitempty"`
	Messages   []page.Message `json:"messages,omitempty"`
}

func createHTML(o Options) (*htmlFile, error) {
	file, err := create(o.HTML)
	if err != nil {
		return nil, err
	}
	h := &htmlFile{options: o, file: file, out: bufio.NewWriter(file), zip: gzip.NewWriter(nil)}
	h.keep(h.page().Begin(h.out))
	fmt.Fprint(h.out, pageBody)
	return h, nil
}

func (h *htmlFile) page() page.Page { return page.Page{Title: h.options.Title, Script: pageScript} }

func (h *htmlFile) add(it *Item) {
	if !h.quota.admit(it.Verdict) {
		return
	}
	row := pageRow{Name: ladder.Printable(it.Name), Group: it.Group, Detail: it.Detail, Verdict: it.Verdict}
	if it.Cause != "" {
		row.Rules = []string{it.Cause}
	}
	for _, f := range it.Failures {
		row.Rules = append(row.Rules, f.Rule)
	}
	if it.Known {
		row.Rules = append(row.Rules, "in the baseline")
	}
	if len(it.Warnings) > 0 {
		row.Rules = append(row.Rules, "warning")
	}
	item := pageItem{Warnings: it.Warnings, Reason: it.Reason, Seconds: it.Duration.Seconds(), Attachment: it.Attachment}
	item.Failures, item.Nodes = append(item.Failures, it.Failures...), append(item.Nodes, it.Nodes...)
	for _, m := range it.Messages {
		item.Messages = append(item.Messages, h.message(m))
	}
	h.rows, h.chunk.Items = append(h.rows, row), append(h.chunk.Items, item)
	h.messages += len(it.Messages)
	if len(h.rows) == chunkItems || h.messages >= chunkMessages {
		h.flush()
	}
}

func (h *htmlFile) message(m Message) page.Message {
	p := h.fields.Describe(m.From, m.To, m.Time, m.Decoded)
	p.Name, p.Summary = m.text()
	p.Frame = m.Frame
	return p
}

func (h *htmlFile) flush() {
	if len(h.rows) == 0 {
		return
	}
	h.keep(page.Data(h.out, "rows", h.rows))
	fmt.Fprint(h.out, `<script type="application/gzip" class="details">`)
	text := base64.NewEncoder(base64.StdEncoding, h.out)
	h.zip.Reset(text)
	h.chunk.Fields, h.fields = h.fields.List(), page.Fields{}
	h.keep(errors.Join(json.NewEncoder(h.zip).Encode(h.chunk), h.zip.Close(), text.Close()))
	fmt.Fprint(h.out, "</script>\n")
	h.rows, h.chunk, h.messages = nil, pageChunk{}, 0
}

func (h *htmlFile) keep(err error) { h.err = cmp.Or(h.err, err) }

func (h *htmlFile) close(totals Totals, notes []string) error {
	h.flush()
	h.keep(page.Data(h.out, "run", struct {
		Format int      `json:"format"`
		Noun   string   `json:"noun"`
		Totals Totals   `json:"totals"`
		Notes  []string `json:"notes,omitempty"`
		Tables []Table  `json:"tables,omitempty"`
	}{pageFormat, h.options.Noun, totals, h.quota.note(notes), h.tables}))
	h.keep(h.page().End(h.out))
	h.keep(h.out.Flush())
	h.keep(h.file.Close())
	if h.err != nil {
		return fmt.Errorf("HTML report: %w", h.err)
	}
	return nil
}
