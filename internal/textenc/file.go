package textenc

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

const maxFileSize = 1 << 30

// ReadFile reads a file of up to 1 GiB, without decoding it. Its error leaves the path for the caller to give.
func ReadFile(path string) (data []byte, err error) {
	f, err := os.Open(path)
	if err == nil {
		defer f.Close()
		data, err = ReadAll(f)
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, e.Err
	}
	return data, err
}

// ReadAll is ReadFile for a file that is open.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errors.New("the file is larger than 1 GiB")
	}
	return data, err
}
