// Package console is the web page of a running lab. It holds no data of the lab's,
// and gets all that it shows from the lab's HTTP API, as any other client would.
package console

import (
	"bytes"
	"embed"
	"net/http"
	"sync"

	"github.com/portlab-ss7/portlab/testnet/internal/page"
)

//go:embed console.html console.css *.js
var files embed.FS

// scripts are joined in this order. The last starts the page.
var scripts = []string{"api.js", "map.js", "calls.js", "circuits.js", "porting.js", "faults.js", "start.js"}

func read(names ...string) string {
	var text bytes.Buffer
	for _, name := range names {
		content, err := files.ReadFile(name)
		if err != nil {
			panic(err)
		}
		text.Write(content)
	}
	return text.String()
}

var whole = sync.OnceValue(func() []byte {
	var text bytes.Buffer
	frame := page.Page{Title: "portlab", Style: read("console.css"), Script: read(scripts...), Live: true}
	_ = frame.Begin(&text) // a buffer takes all
	text.WriteString(read("console.html"))
	_ = frame.End(&text)
	return text.Bytes()
})

// Serve answers with the page.
func Serve(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(whole()) // fails only if the client has gone
}
