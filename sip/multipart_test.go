package sip

import (
	"bytes"
	"fmt"
	"io"
	"mime/multipart"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func withBody(contentType, body string) *Message {
	return &Message{Headers: []Header{{"Content-Type", contentType}}, Body: []byte(body)}
}

var multipartBodies = map[string]string{
	"--b\r\nContent-Type: a/b\r\n\r\nx\r\n--b--\r\n":                                                       `a/b false "x";`,
	"preamble\r\n--b \r\ncontent-type:\r\n a/b\r\n\r\n\x00\r\n--bb\r\n\r\n--b\r\n\r\ny\r\n--b--":           `a/b false "\x00\r\n--bb\r\n";text/plain false "y";`,
	"--b\r\nContent-Type: a/b\r\nContent-Disposition: signal; handling=Optional\r\n\r\nx\r\n--b--\r\nrest": `a/b true "x";`,
	"--b\r\nContent-Type: multipart/alternative;boundary=c\r\n\r\n--c\r\n\r\nx\r\n--c--\r\n--b--":          `text/plain true "x";`,
	"--b\r\nContent-Type: a/b\r\n\r\nx":                                                                    "does not end with its boundary",
	"x":                                                                                                    "does not end with its boundary",
	"--b\r\nno header\r\n\r\nx\r\n--b--":                                                                   "is not a header",
	strings.Repeat("--b\r\n\r\nx\r\n", 17) + "--b--":                                                       "more than 16 parts",
	"--b\r\nContent-Type: multipart/mixed\r\n\r\nx\r\n--b--":                                               "needs a boundary",
}

func TestPartsOfLiteralBodies(t *testing.T) {
	for body, want := range multipartBodies {
		parts, err := withBody(`Multipart/Mixed; boundary="b"`, body).AppendParts(nil)
		got := ""
		for _, p := range parts {
			got += fmt.Sprintf("%s %t %q;", p.Type, p.Optional(), p.Body)
		}
		if got != want && (StatusOf(err) != 400 || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %s and %v, want %s", body, got, err, want)
		}
	}
}

// The standard library is the independent reader.
func TestNoContentEndsItsPart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		content := rapid.StringMatching(`(\r\n|--|portlab|-1|x|\x00){1,12}`)
		bodies := []string{content.Draw(t, "first"), content.Draw(t, "second")}
		m := new(Message)
		for _, body := range bodies {
			m.AddPart(Part{Type: "a/b\r\nX: y", Body: []byte(body)})
		}
		ours, err := m.AppendParts(nil)
		if err != nil || len(ours) != len(bodies) {
			t.Fatalf("%q: %v", m.Body, err)
		}
		theirs := multipart.NewReader(bytes.NewReader(m.Body), Part{Type: m.Get("Content-Type")}.TypeParam("boundary"))
		for i, want := range bodies {
			part, err := theirs.NextRawPart()
			if err != nil {
				t.Fatal(err)
			}
			got, _ := io.ReadAll(part)
			if string(got) != want || string(ours[i].Body) != want || part.Header.Get("X") != "" {
				t.Fatalf("part %d of %q is read as %q and %q", i, m.Body, got, ours[i].Body)
			}
		}
	})
}

func FuzzParts(f *testing.F) {
	for body := range multipartBodies {
		f.Add("multipart/mixed;boundary=b", body)
	}
	f.Fuzz(func(t *testing.T, contentType, body string) {
		parts, err := withBody(contentType, body).AppendParts(nil)
		if len(parts) > maxParts || err != nil && StatusOf(err) != 400 {
			t.Fatalf("%d parts, %v", len(parts), err)
		}
		for _, p := range parts {
			if !strings.Contains(body, string(p.Body)) {
				t.Fatalf("%q is not in the body", p.Body)
			}
		}
	})
}
