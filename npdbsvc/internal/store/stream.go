package store

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

// A stream is the keys and values of a database's file, in order, so it has the file's format and checksums.
// Before each key are its length in one byte and its value's in two, the lowest first.
const pairHeaderLen = 3

// StreamLen returns how many bytes WriteStream writes.
func (v *View) StreamLen(plan number.Plan) (length int64) {
	_ = v.pairs(plan, func(key, value []byte) error { // which fails only if this does
		length += int64(pairHeaderLen + len(key) + len(value))
		return nil
	})
	return length
}

// WriteStream writes the view's pages as they are, in many small writes.
func (v *View) WriteStream(w io.Writer, plan number.Plan) error {
	var buffer []byte
	return v.pairs(plan, func(key, value []byte) error {
		buffer = le.AppendUint16(append(buffer[:0], byte(len(key))), uint16(len(value)))
		buffer = append(append(buffer, key...), value...)
		_, err := w.Write(buffer)
		return err
	})
}

// streamPairs reads a stream. Its keys and values may be kept.
func streamPairs(r io.Reader) pairSource {
	return func(visit boltfile.Visit) error {
		in := bufio.NewReaderSize(r, 64<<10)
		var last []byte
		for {
			var lengths [pairHeaderLen]byte
			_, err := io.ReadFull(in, lengths[:])
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return err
			}
			pair := make([]byte, int(lengths[0])+int(le.Uint16(lengths[1:])))
			if _, err := io.ReadFull(in, pair); err != nil {
				return err
			}
			key, value := pair[:lengths[0]], pair[lengths[0]:]
			if bytes.Compare(key, last) <= 0 {
				return boltfile.Damaged("its keys are out of order")
			}
			last = key
			if err := visit(key, value); err != nil {
				return err
			}
		}
	}
}

// ReadStream checks a stream, and returns its content as a database in memory.
func ReadStream(r io.Reader) (*Store, error) { return load(streamPairs(r), false) }

// SaveStream checks a stream, and makes it the database of a folder that has none.
func SaveStream(r io.Reader, dir string) error {
	draft, err := NewDraft(dir)
	if err != nil {
		return err
	}
	defer draft.Discard()
	err = writeFile(draft.Path(), func(put boltfile.Visit) error {
		checkAndPut := func(check boltfile.Visit) error {
			return streamPairs(r)(func(key, value []byte) error { return cmp.Or(check(key, value), put(key, value)) })
		}
		_, err := scan(checkAndPut, func(*checker, page) {})
		return err
	})
	if err != nil {
		return err
	}
	return draft.Keep(FileName)
}
