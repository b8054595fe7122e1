// Package page is what portlab's web pages share: their look, the ladder and the view of a message's fields.
//
// A page is one file that asks nothing of the internet. Users' text goes into it as JSON, with [Data], and
// the script puts it on the screen only with make(), which never reads it as markup.
package page

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"io"

	"github.com/portlab-ss7/portlab/internal/trace/ladder"
)

var (
	//go:embed page.css
	sharedStyle string
	//go:embed page.js
	sharedScript string
	//go:embed report.css
	reportStyle string
)

// ReportStyle is the style sheet of a page that is read from top to bottom: its remarks, tiles and tables.
func ReportStyle() string { return reportStyle }

// Page is the frame of a page. Its body is written between Begin and End.
type Page struct {
	Title string
	// Style and Script follow the shared ones, page.css and page.js.
	Style, Script string
	// Live lets the script make requests to the server that the page came from.
	Live bool
}

// Begin writes all that comes before the body. Its policy forbids every script but the page's own, and every request to elsewhere.
func (p Page) Begin(w io.Writer) error {
	sum := sha256.Sum256([]byte(sharedScript + p.Script))
	connect := "'none'"
	if p.Live {
		connect = "'self'"
	}
	_, err := fmt.Fprintf(w, `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-%s'; connect-src %s; form-action 'none'; base-uri 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>%s</title>
<style>%s%s</style>
</head>
<body>
`, base64.StdEncoding.EncodeToString(sum[:]), connect, html.EscapeString(ladder.Printable(p.Title)), sharedStyle, p.Style)
	return err
}

// End writes the script, and closes the page.
func (p Page) End(w io.Writer) error {
	_, err := fmt.Fprintf(w, "<script>%s%s</script>\n</body>\n</html>\n", sharedScript, p.Script)
	return err
}

// Data writes a value into the body, as a script element of a class. The encoder escapes "<", so no text can end the element.
func Data[T any](w io.Writer, class string, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "<script type=\"application/json\" class=\"%s\">%s\n</script>\n", class, text)
	return err
}
