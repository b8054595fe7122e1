package store

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

const sampleImport = `{"format":1,"batches":1}
{"name":"a.csv","changes":3}
1,0101000199,0101000100,1402,1403,2024-03-04
2,,0102*,,1401,
3,,0101000150,,,2025-01-01
`

func FuzzLoadStream(f *testing.F) {
	f.Add(sampleImport)
	f.Add(sampleImport[:len(sampleImport)-1])
	f.Add(sampleImport + "4,,0103,,1401,\n")
	f.Fuzz(func(t *testing.T, body string) {
		s := New(number.Plan{})
		loaded, err := s.LoadStream(t.Context(), strings.NewReader(body))
		if err != nil && s.View().Len() > 0 || body == sampleImport && loaded != (Loaded{Stored: 2, Deleted: 1, Records: 19}) {
			t.Errorf("%+v, %v, with %d records", loaded, err, s.View().Len())
		}
	})
}

func TestAnImportThatIsCutShortStoresNothing(t *testing.T) {
	for end := range len(sampleImport) {
		s := New(number.Plan{})
		if _, err := s.LoadStream(t.Context(), strings.NewReader(sampleImport[:end])); err == nil || s.View().Len() > 0 {
			t.Errorf("cut at %d: %v, with %d records", end, err, s.View().Len())
		}
	}
}

func FuzzReadStream(f *testing.F) {
	s := New(number.Plan{})
	testtool.Must(s.LoadStream(f.Context(), strings.NewReader(sampleImport)))
	var stream bytes.Buffer
	testtool.Check(f, s.View().WriteStream(&stream, s.plan))
	f.Add(stream.Bytes())
	f.Add(stream.Bytes()[:stream.Len()-20])
	f.Fuzz(func(t *testing.T, data []byte) {
		read, err := ReadStream(bytes.NewReader(data))
		if err != nil && bytes.Equal(data, stream.Bytes()) {
			t.Fatal(err)
		}
		if err == nil && read.View().Len() > 0 && !slices.Equal(slices.Collect(read.View().All()), slices.Collect(s.View().All())) {
			t.Error("a changed stream gave other records")
		}
	})
}
