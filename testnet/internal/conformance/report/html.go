package report

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"os"

	"github.com/portlab-ss7/portlab/trace/dissect"
	"github.com/portlab-ss7/portlab/trace/ladder"
)

var (
	//go:embed page.html
	pageBody string
	//go:embed page.css
	pageStyle string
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
	fields   map[dissect.Field]int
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
	Reason     string        `json:"reason,omitempty"`
	Seconds    float64       `json:"seconds"`
	Attachment string        `json:"attachment,omitempty"`
	Failures   []Failure     `json:"failures,omitempty"`
	Warnings   []Failure     `json:"warnings,omitempty"`
	Nodes      []string      `json:"nodes,omitempty"`
	Messages   []pageMessage `json:"messages,omitempty"`
}

type pageMessage struct {
	From     string `json:"from"`
	To       string `json:"to"`
	Micros   int64  `json:"micros,omitempty"`
	Frame    int    `json:"frame,omitempty"`
	Name     string `json:"name"`
	Summary  string `json:"summary"`
	Protocol string `json:"protocol,omitempty"`
	Fields   []int  `json:"fields,omitempty"`
	Hex      string `json:"hex,omitempty"`
}

func createHTML(o Options) (*htmlFile, error) {
	file, err := create(o.HTML)
	if err != nil {
		return nil, err
	}
	h := &htmlFile{options: o, file: file, out: bufio.NewWriter(file), zip: gzip.NewWriter(nil), fields: map[dissect.Field]int{}}
	// The policy forbids every request, and every script but ours.
	sum := sha256.Sum256([]byte(pageScript))
	fmt.Fprintf(h.out, `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>%s</title>
<style>%s</style>
</head>
<body>
%s`, base64.StdEncoding.EncodeToString(sum[:]), html.EscapeString(ladder.Printable(o.Title)), pageStyle, pageBody)
	return h, nil
}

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

func (h *htmlFile) message(m Message) pageMessage {
	p := pageMessage{From: m.From, To: m.To, Frame: m.Frame}
	p.Name, p.Summary = m.text()
	if !m.Time.IsZero() {
		p.Micros = m.Time.UnixMicro()
	}
	if m.Decoded == nil {
		return p
	}
	fields := m.Decoded.Fields()
	p.Protocol, p.Hex, p.Fields = m.Decoded.Protocol, hex.EncodeToString(m.Decoded.Raw), make([]int, len(fields))
	for i, f := range fields {
		n, ok := h.fields[f]
		if !ok {
			n = len(h.chunk.Fields)
			h.fields[f], h.chunk.Fields = n, append(h.chunk.Fields, f)
		}
		p.Fields[i] = n
	}
	return p
}

// data writes a value into the page. The encoder escapes "<", so no text can end the element.
func (h *htmlFile) data(class string, value any) {
	fmt.Fprintf(h.out, `<script type="application/json" class="%s">`, class)
	h.keep(json.NewEncoder(h.out).Encode(value))
	fmt.Fprint(h.out, "</script>\n")
}

func (h *htmlFile) flush() {
	if len(h.rows) == 0 {
		return
	}
	h.data("rows", h.rows)
	fmt.Fprint(h.out, `<script type="application/gzip" class="details">`)
	text := base64.NewEncoder(base64.StdEncoding, h.out)
	h.zip.Reset(text)
	h.keep(errors.Join(json.NewEncoder(h.zip).Encode(h.chunk), h.zip.Close(), text.Close()))
	fmt.Fprint(h.out, "</script>\n")
	h.rows, h.chunk, h.messages = nil, pageChunk{}, 0
	clear(h.fields)
}

func (h *htmlFile) keep(err error) { h.err = cmp.Or(h.err, err) }

func (h *htmlFile) close(totals Totals, notes []string) error {
	h.flush()
	h.data("run", struct {
		Format int      `json:"format"`
		Noun   string   `json:"noun"`
		Totals Totals   `json:"totals"`
		Notes  []string `json:"notes,omitempty"`
		Tables []Table  `json:"tables,omitempty"`
	}{pageFormat, h.options.Noun, totals, h.quota.note(notes), h.tables})
	fmt.Fprintf(h.out, "<script>%s</script>\n</body>\n</html>\n", pageScript)
	h.keep(h.out.Flush())
	h.keep(h.file.Close())
	if h.err != nil {
		return fmt.Errorf("HTML report: %w", h.err)
	}
	return nil
}
