package dissect

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A dump is one message on several lines, each of which starts with its offset and may end with the octets as
// text. Wireshark, tcpdump, xxd, od and hexdump -C write them.

var (
	dumpOffset = regexp.MustCompile(`^(?:0[xX])?([0-9a-fA-F]{3,16})[hH]?(:\s|\s\s|\t|\s|:?$)`)
	// wordDump is what hexdump and od write by default. It has each pair of octets in the order of their machine.
	wordDump = regexp.MustCompile(`^0{7}( [0-9a-f]{4,6})+\s*$`)
)

type dumpLine struct {
	offset string
	// marked says that more than a space sets the offset apart.
	marked bool
	rest   string
}

func splitDumpLine(line string) (dumpLine, bool) {
	line = strings.TrimLeftFunc(line, isBlank)
	line = strings.ReplaceAll(line, "\u00a0", " ")
	parts := dumpOffset.FindStringSubmatch(line)
	if parts == nil {
		return dumpLine{}, false
	}
	return dumpLine{offset: parts[1], marked: len(parts[2]) > 1 || parts[2] == "\t", rest: line[len(parts[0]):]}, true
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func (l dumpLine) isFirst() bool { return strings.Trim(l.offset, "0") == "" }

// is reports whether the offset is n in a base that dumps use.
func (l dumpLine) is(n int) bool {
	return slices.ContainsFunc([]int{16, 10, 8}, func(base int) bool {
		offset, err := strconv.ParseInt(l.offset, base, 32)
		return err == nil && int(offset) == n
	})
}

// octets reads up to the column of text, if there is one.
func (l dumpLine) octets() ([]byte, error) {
	var octets []byte
	for rest := l.rest; ; {
		text := strings.TrimLeftFunc(rest, isSpacer)
		gap := len(rest) - len(text)
		if strings.TrimFunc(text, isSeparator) == "" || len(octets) > 0 && isTextOf(octets, text) {
			return octets, nil
		}
		word := text
		if end := strings.IndexFunc(text, isSpacer); end >= 0 {
			word = text[:end]
		}
		more, err := hex.DecodeString(word)
		switch {
		case err == nil:
			octets, rest = append(octets, more...), text[len(word):]
		case text[0] == '#', strings.HasPrefix(text, "//"), len(octets) > 0 && gap > 2:
			return octets, nil
		default:
			return nil, hexError(fmt.Sprintf("%.20q in the dump is not octets in hex", word))
		}
	}
}

func isSpacer(r rune) bool { return isBlank(r) || r == '-' }

// isTextOf reports whether text shows the octets as characters, with or without a frame round them.
func isTextOf(octets []byte, text string) bool {
	const longestLine = 64
	if len(octets) > longestLine {
		return false
	}
	shown := []rune(strings.Join(strings.FieldsFunc(text, isSpacer), ""))
	octets = slices.DeleteFunc(slices.Clone(octets), func(c byte) bool { return c == ' ' || c == '-' })
	if len(shown) == len(octets)+2 && strings.ContainsRune("|>", shown[0]) {
		shown = shown[1 : len(shown)-1]
	}
	return slices.EqualFunc(octets, shown, func(c byte, r rune) bool {
		if c > ' ' && c <= '~' {
			return r == rune(c)
		}
		return r == '.' || r > unicode.MaxASCII
	})
}

// startsDump reports whether a line is the first of a dump, and not a message that starts with zeros.
func (h *hexReader) startsDump(line string) (dumpLine, bool) {
	l, ok := splitDumpLine(line)
	if !ok || !l.isFirst() || strings.TrimSpace(l.rest) == "" {
		return l, false
	}
	plain, err := parseHexLine(line)
	if err != nil || h.isMessage == nil {
		return l, true
	}
	octets, _ := l.octets()
	if h.isMessage(plain) {
		return l, l.marked && h.isMessage(octets)
	}
	// Dumps with no colon after the offset have their octets one by one.
	return l, l.marked || len(strings.Fields(l.rest)) == len(octets)
}

// dump reads a dump to its end, even if it is faulty.
func (h *hexReader) dump(l dumpLine) ([]byte, error) {
	var all, last []byte
	var fault error
	if wordDump.Match(h.text) {
		fault = hexError("this dump is of 16-bit words, whose order is not known: make it with hexdump -C, xxd or od -Ax -tx1")
	}
	for repeats := false; ; {
		for repeats && len(last) > 0 && len(all) <= maxLine && !l.is(len(all)) {
			all = append(all, last...)
		}
		var err error
		last, err = l.octets()
		switch {
		case fault != nil:
		case err != nil:
			fault, h.start = err, h.line
		case len(all) > maxLine:
			fault = hexError(fmt.Sprintf("the dump is longer than %d octets", maxLine))
		case !l.is(len(all)):
			fault, h.start = hexError(fmt.Sprintf("the offset is %s, and %#x octets came before it", l.offset, len(all))), h.line
		default:
			all = append(all, last...)
		}
		var more bool
		l, repeats, more, err = h.nextDumpLine(len(all))
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return nil, err
		case !more && fault != nil:
			return nil, fault
		case !more:
			return all, nil
		}
	}
}

// nextDumpLine reads a line, and leaves it for the next message unless it goes on with a dump of so many octets.
// A line with a star before it follows repeats of the last. Blank lines, which mail and editors add, do not count.
func (h *hexReader) nextDumpLine(octets int) (l dumpLine, repeats, more bool, err error) {
	for {
		if err := h.readLine(); err != nil {
			return l, false, false, err
		}
		line := strings.TrimFunc(string(h.text), isBlank)
		if line == "*" {
			repeats = true
			continue
		}
		if line == "" && h.in.Buffered() > 0 {
			continue
		}
		l, more = splitDumpLine(line)
		more = more && !l.isFirst() && (l.marked || repeats || l.is(octets) || len(l.offset) == h.offsetDigits)
		h.unread = !more
		return l, repeats, more, nil
	}
}

// frameKind returns Wireshark's name for the dissector of a dumped frame, or "" if it is none.
func frameKind(b []byte) string {
	const ethernet, cooked = 14, 16
	isIP := func(b []byte) bool {
		const header4, header6 = 20, 40
		return len(b) >= header4 && b[0] == 0x45 && int(be.Uint16(b[2:])) >= header4 ||
			len(b) >= header6 && b[0]>>4 == 6 && int(be.Uint16(b[4:])) == len(b)-header6
	}
	announcesIP := func(header int) bool {
		return len(b) > header && slices.Contains([]uint16{0x0800, 0x86dd}, be.Uint16(b[header-2:])) && isIP(b[header:])
	}
	const vlan, tag, arp = 0x8100, 4, "\x08\x06\x00\x01\x08\x00\x06\x04"
	switch {
	case announcesIP(ethernet), announcesIP(ethernet+tag) && be.Uint16(b[12:]) == vlan, len(b) > ethernet && bytes.HasPrefix(b[12:], []byte(arp)):
		return "eth"
	case announcesIP(cooked):
		return "sll"
	case isIP(b):
		return "ip"
	}
	return ""
}
