package npstatus

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
)

// maxPieces is the most segments of one message. The message is parsed anew with each.
const maxPieces = 128

// errMore reports a message that has not ended yet.
var errMore = errors.New("the message goes on")

// http1 reads HTTP/1.1, in which answers come in the order of their requests (RFC 9112 9.3.2).
type http1 struct {
	*connection
	held   [2][]byte
	pieces [2]int
	asked  []request1
}

type request1 struct {
	method string
	// exchange is nil for a request of another API.
	exchange *Exchange
}

func (h *http1) open() (all []*Exchange) {
	for _, r := range h.asked {
		if r.exchange != nil {
			all = append(all, r.exchange)
		}
	}
	return all
}

func (h *http1) read(from side, b []byte) bool {
	h.held[from] = append(h.held[from], b...)
	h.pieces[from]++
	for bytes.Contains(h.held[from], []byte("\r\n\r\n")) {
		source := &heldOctets{rest: h.held[from], ended: b == nil}
		in := bufio.NewReader(source)
		var err error
		if from == client {
			err = h.readRequest(in)
		} else {
			err = h.readAnswer(in)
		}
		if err != nil && source.starved {
			break
		}
		if err != nil {
			return false
		}
		h.held[from], h.pieces[from] = h.held[from][len(h.held[from])-len(source.rest)-in.Buffered():], 0
	}
	return len(h.held[from]) <= maxHeld && h.pieces[from] <= maxPieces
}

// heldOctets reads what has come so far. Only the connection's end is the end of a body that has no length.
type heldOctets struct {
	rest           []byte
	ended, starved bool
}

func (h *heldOctets) Read(b []byte) (int, error) {
	n := copy(b, h.rest)
	h.rest = h.rest[n:]
	switch {
	case n > 0:
		return n, nil
	case h.ended:
		return 0, io.EOF
	}
	h.starved = true
	return 0, errMore
}

func (h *http1) readRequest(in *bufio.Reader) error {
	r, err := http.ReadRequest(in)
	if err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		return err
	}
	h.asked = append(h.asked, request1{r.Method, h.ask(r.Method, r.RequestURI)})
	if len(h.asked) > maxOpen {
		return errors.New("too many requests are open")
	}
	return nil
}

func (h *http1) readAnswer(in *bufio.Reader) error {
	if len(h.asked) == 0 {
		return errors.New("an answer has no request")
	}
	r, err := http.ReadResponse(in, &http.Request{Method: h.asked[0].method})
	if err != nil {
		return err
	}
	defer r.Body.Close()
	body, err := io.ReadAll(r.Body)
	switch {
	case err != nil:
		return err
	case r.StatusCode == http.StatusSwitchingProtocols:
		return errors.New("the connection has left HTTP/1.1")
	case r.StatusCode < http.StatusOK:
		return nil
	}
	e := h.asked[0].exchange
	h.asked = slices.Delete(h.asked, 0, 1)
	if e != nil {
		e.Answer, e.Doubt = Answer{r.StatusCode, r.Header.Get("Content-Type"), body}, doubtOf(r.Header.Get("Content-Encoding"))
		h.answer(e)
	}
	return nil
}
