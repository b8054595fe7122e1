package capture

import (
	"bytes"
	"fmt"
)

// SniffLength is how much of a file [Sniff] needs.
const SniffLength = 16

// Sniff reports whether a file that starts with head is a capture, or is compressed and may be one.
// That includes the formats that [NewReader] can only name.
func Sniff(head []byte) bool {
	return isCompressed(head) || isPcap(head) || isSection(head) || isERF(head) || foreignFormat(head) != nil
}

const adviceConvert = "convert it with editcap -F pcapng"

// foreignFormats are those that are known and not read.
var foreignFormats = []struct{ magic, name, advice string }{
	{string(zipMagic), "a zip archive in a stream or in another archive", "unpack it, or give its name as a file"},
	{"\xfd7zXZ\x00", "compressed with xz", "pipe it through xz -dc"},
	{"BZh", "compressed with bzip2", "pipe it through bzip2 -dc"},
	{"\x04\x22\x4d\x18", "compressed with LZ4", "pipe it through lz4 -dc"},
	{"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it"},
	{"Rar!\x1a\x07", "a RAR archive", "unpack it"},
	{"snoop\x00\x00\x00", "in Sun's snoop format", adviceConvert},
	{"GMBU", "in Microsoft Network Monitor's format", adviceConvert},
	{"RTSS", "in Microsoft Network Monitor's format", adviceConvert},
	{"XCP\x00", "in NetXRay's format", adviceConvert},
	{"TRSNIFF data", "in the Sniffer format", adviceConvert},
	{"\x00\x00\x02\x00\x12\x05\x00\x10", "in Tektronix's K12 format, rf5", adviceConvert},
	{"+---------+-----", "in Tektronix's K12 text format", adviceConvert},
	{"Session Transcri", "in Catapult's DCT2000 format", "open it in Wireshark, and use File, Export PDUs to File"},
	{"\x7fver", "in Peek's tagged format", adviceConvert},
	{"\xaa\xaa\xaa\xaa", "in InfoVista's 5View format", adviceConvert},
	{"ObserverPktBuffe", "in Observer's format", adviceConvert},
}

// foreignFormat returns an [ErrFormat] that names a file's format and the way round, or nil if that is not known.
func foreignFormat(head []byte) error {
	for _, f := range foreignFormats {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return fmt.Errorf("%w: it is %s; %s", ErrFormat, f.name, f.advice)
		}
	}
	return nil
}

// formatError says what a file is, that is no capture.
func (f *file) formatError() error {
	const tarMagic, tarMagicAt = "ustar", 257
	head, _ := f.in.Peek(f.in.Buffered())
	if err := foreignFormat(head); err != nil {
		return err
	}
	switch {
	case len(head) == 0:
		return fmt.Errorf("%w: it is empty", ErrFormat)
	case len(head) > tarMagicAt && bytes.HasPrefix(head[tarMagicAt:], []byte(tarMagic)):
		return fmt.Errorf("%w: it is a tar archive; unpack it, and name the folder", ErrFormat)
	case !bytes.ContainsFunc(head, func(r rune) bool { return r < '\a' }):
		return fmt.Errorf("%w: it is text; if that is a hex dump of packets, convert it with text2pcap", ErrFormat)
	}
	return fmt.Errorf("%w: if Wireshark opens it, %s", ErrFormat, adviceConvert)
}
