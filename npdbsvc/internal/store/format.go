package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

// formatVersion rises whenever older programs could misread the file. The
// bucket, the header's key, its seal and its "format" member never change.
//
// Format 2 adds sized blocks. A database with none is written as format 1.
const formatVersion = 2

// The file has one bucket. Its keys are headerKey, then pagePrefix and each
// page's first key, then rnPrefix and each RN's index, all big-endian.
var (
	bucketName = []byte("npdb")
	headerKey  = []byte("header")
)

const (
	pagePrefix = 'p'
	rnPrefix   = 'r'
)

func pageKey(p page) []byte {
	return binary.BigEndian.AppendUint64([]byte{pagePrefix}, uint64(p.first()))
}

func rnKey(id int) []byte { return binary.BigEndian.AppendUint32([]byte{rnPrefix}, uint32(id)) }

type header struct {
	Format      int           `json:"format"`
	CountryCode number.Digits `json:"country_code"`
	TrunkPrefix number.Digits `json:"trunk_prefix"`
	Position    uint64        `json:"position"`
	RNs         int           `json:"rns"`
	Totals      totals        `json:"totals"`
}

func headerOf(v *View, plan number.Plan) []byte {
	format := 1
	if v.hasSized() {
		format = 2
	}
	text, _ := json.Marshal(header{ // these types always marshal
		Format: format, CountryCode: plan.CountryCode, TrunkPrefix: plan.TrunkPrefix,
		Position: v.position, RNs: len(v.rns), Totals: v.totals,
	})
	return seal(text)
}

// seal appends a checksum.
func seal(b []byte) []byte { return le.AppendUint64(b, xxhash.Sum64(b)) }

func unseal(b []byte) ([]byte, bool) {
	end := len(b) - checksumLen
	if end < 0 {
		return nil, false
	}
	return b[:end], le.Uint64(b[end:]) == xxhash.Sum64(b[:end])
}

// loader builds a database from a file's keys and values.
type loader struct {
	header header
	slots  []slot
	totals totals
	rns    *rnTable
}

func load(file io.ReaderAt, size int64) (*Store, error) {
	l := loader{rns: newRNTable()}
	if err := boltfile.Scan(file, size, bucketName, l.visit); err != nil {
		return nil, err
	}
	if l.totals != l.header.Totals || len(l.rns.list) != l.header.RNs {
		return nil, boltfile.Damaged("its %d records are not the %d that were written", l.totals.Records, l.header.Totals.Records)
	}
	view := &View{rns: l.rns.list, position: l.header.Position, totals: l.totals}
	view.index.addSlots(l.slots)
	view.blockLengths = view.index.blockLengths()
	s := &Store{plan: number.Plan{CountryCode: l.header.CountryCode, TrunkPrefix: l.header.TrunkPrefix}, rns: l.rns}
	s.view.Store(view)
	return s, nil
}

func (l *loader) visit(key, value []byte) error {
	switch {
	case bytes.Equal(key, headerKey):
		return l.readHeader(value)
	case key[0] == pagePrefix:
		if p := page(value); !p.intact() || !bytes.Equal(key, pageKey(p)) {
			return boltfile.Damaged("record page %d fails its checksum", len(l.slots)+1)
		}
		p := page(bytes.Clone(value))
		l.slots = append(l.slots, slot{p.first(), p})
		l.totals.add(p)
		return nil
	case bytes.Equal(key, rnKey(len(l.rns.list))):
		text, ok := unseal(value)
		rn, err := number.Parse(text)
		if !ok || err != nil {
			return boltfile.Damaged("routing number %d fails its checksum", len(l.rns.list))
		}
		_, err = l.rns.intern(rn)
		return err
	}
	return boltfile.Damaged("it has an unknown key")
}

func (l *loader) readHeader(value []byte) error {
	text, ok := unseal(value)
	var version struct {
		Format int `json:"format"`
	}
	if ok && json.Unmarshal(text, &version) == nil && version.Format > formatVersion {
		return fmt.Errorf("%w: it has format %d, and this portlab reads up to %d; upgrade portlab", ErrNewerFormat, version.Format, formatVersion)
	}
	if !ok || json.Unmarshal(text, &l.header) != nil {
		return boltfile.Damaged("its header fails its checksum")
	}
	return nil
}
