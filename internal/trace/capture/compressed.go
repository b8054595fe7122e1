package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
)

// Limits on decompression.
const (
	maxCompressions = 2
	maxZstdWindow   = 128 << 20
	// Once it has given freeExpansion bytes, a file may give at most maxExpansion times its own size.
	maxExpansion  = 1000
	freeExpansion = 64 << 20

	bufferSize = 1 << 16
)

var (
	gzipMagic = []byte{0x1f, 0x8b}
	zstdMagic = []byte{0x28, 0xb5, 0x2f, 0xfd}
	zipMagic  = []byte("PK\x03\x04")
)

// isZstd also takes a skippable frame, with which pzstd starts its files.
func isZstd(head []byte) bool {
	return bytes.HasPrefix(head, zstdMagic) || len(head) >= 4 && head[0]>>4 == 5 && string(head[1:4]) == "\x2a\x4d\x18"
}

func isCompressed(head []byte) bool { return bytes.HasPrefix(head, gzipMagic) || isZstd(head) }

// decompress takes any gzip and zstd off a stream.
func decompress(in io.Reader) (*bufio.Reader, error) {
	source := &counter{in: in}
	out := bufio.NewReaderSize(source, bufferSize)
	for depth := 0; ; depth++ {
		head, _ := out.Peek(len(zstdMagic)) // an error comes again with the next read
		var inner io.Reader
		var err error
		switch {
		case !isCompressed(head):
			return out, nil
		case depth == maxCompressions:
			return nil, fmt.Errorf("it is compressed more than %d times over", maxCompressions)
		case isZstd(head):
			// With a concurrency of 1 it starts no goroutine, and so needs no Close.
			inner, err = zstd.NewReader(out, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		default:
			inner, err = gzip.NewReader(out)
		}
		if err != nil {
			return nil, err
		}
		out = bufio.NewReaderSize(&expansion{counter{in: inner}, source}, bufferSize)
	}
}

// counter counts the bytes that are read through it.
type counter struct {
	in    io.Reader
	bytes int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.bytes += int64(n)
	return n, err
}

// expansion stops a stream that has grown out of all proportion to its source.
type expansion struct {
	counter
	source *counter
}

func (e *expansion) Read(p []byte) (int, error) {
	if e.bytes > freeExpansion+maxExpansion*e.source.bytes {
		return 0, fmt.Errorf("it expands to over %d times its size: if that is right, decompress it first", maxExpansion)
	}
	return e.counter.Read(p)
}
