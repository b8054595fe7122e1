package dissect

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLine is the longest line of hex, in bytes.
const maxLine = 1 << 20

var errBinary = errors.New("neither a pcap or pcapng capture nor lines of hex")

// hexError is a fault in one line.
type hexError string

func (e hexError) Error() string { return string(e) }

// parseHexLine reads the octets on a line. They may be in either case, follow 0x or \x,
// and stand together or apart, with spaces or punctuation between them. A comment
// starts with # or //. An error names the column.
func parseHexLine(line string) ([]byte, error) {
	line, _, _ = strings.Cut(line, "#")
	line, _, _ = strings.Cut(line, "//")
	var octets []byte
	for rest := line; ; {
		rest = strings.TrimLeftFunc(rest, isSeparator)
		if rest == "" {
			return octets, nil
		}
		word, prefixed := rest, len(rest) > 1 && (rest[0] == '0' || rest[0] == '\\') && rest[1]|0x20 == 'x'
		if prefixed {
			word = rest[2:]
		}
		digits := word[:hexRun(word)]
		after := word[len(digits):]
		next, _ := utf8.DecodeRuneInString(after)
		column := func(from string) int { return 1 + utf8.RuneCountInString(line[:len(line)-len(from)]) }
		switch {
		case after != "" && !isSeparator(next) && (digits == "" || next != '\\' && next != '0'):
			return nil, hexError(fmt.Sprintf("column %d: %q is not a hex digit", column(after), next))
		case prefixed && len(digits) == 1:
			digits = "0" + digits
		case len(digits)%2 == 1:
			return nil, hexError(fmt.Sprintf("column %d: an odd number of hex digits (%d) starts here; an octet has two", column(word), len(digits)))
		case digits == "":
			return nil, hexError(fmt.Sprintf("column %d: no hex digits follow %s", column(rest), rest[:2]))
		}
		octets, _ = hex.AppendDecode(octets, []byte(digits))
		rest = after
	}
}

// hexRun returns the number of hex digits that start s, stopping at the next 0x.
func hexRun(s string) int {
	for i := range len(s) {
		if !strings.ContainsRune("0123456789abcdefABCDEF", rune(s[i])) || i > 0 && i%2 == 0 && strings.EqualFold(s[i:min(i+2, len(s))], "0x") {
			return i
		}
	}
	return len(s)
}

// isSeparator also takes the invisible marks that pasted text and joined files bring.
func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(":,;-\"'{}[]\x1a", r)
}

// hexReader reads a message from each line that is not blank, or from each dump. Lines end with LF, CRLF or CR.
type hexReader struct {
	in      *bufio.Reader
	line    int
	text    []byte
	afterCR bool
	// proven is set once a line has been good.
	proven bool
	// unread says that text is still to be dealt with.
	unread bool
	// start is the line of the last message, or of its fault. inDump says that it was a dump.
	start        int
	inDump       bool
	offsetDigits int
	// isMessage, if set, tells a message that starts with zeros from a dump.
	isMessage func([]byte) bool
}

// next returns a hexError for a bad line, after which it can go on.
func (h *hexReader) next() ([]byte, error) {
	for {
		if err := h.readLine(); err != nil {
			return nil, err
		}
		h.start, h.inDump = h.line, false
		if !h.proven && bytes.ContainsFunc(h.text, func(r rune) bool { return r < '\a' }) {
			return nil, errBinary
		}
		if len(h.text) > maxLine {
			return nil, hexError(fmt.Sprintf("the line is longer than %d bytes", maxLine))
		}
		line := string(h.text)
		if first, ok := h.startsDump(line); ok {
			h.proven, h.inDump, h.offsetDigits = true, true, len(first.offset)
			return h.dump(first)
		}
		b, err := parseHexLine(line)
		if len(b) > 0 || err != nil {
			h.proven = h.proven || err == nil
			return b, err
		}
	}
}

// readLine keeps at most one byte more than maxLine.
func (h *hexReader) readLine() error {
	if h.unread {
		h.unread = false
		return nil
	}
	h.line++
	for h.text = h.text[:0]; ; {
		c, err := h.in.ReadByte()
		restOfCRLF := h.afterCR && c == '\n'
		h.afterCR = c == '\r'
		switch {
		case errors.Is(err, io.EOF) && len(h.text) > 0:
			return nil
		case err != nil:
			return err
		case restOfCRLF:
		case c == '\r' || c == '\n':
			return nil
		case len(h.text) <= maxLine:
			h.text = append(h.text, c)
		}
	}
}
