package store

import (
	"bytes"
	"cmp"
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
// Format 3 adds the journal, which only an open or killed database has.
const formatVersion = 3

// The file has one bucket. Its keys are headerKey, then journalPrefix and each number in the journal, then pagePrefix and each
// page's first key, then rnPrefix and each RN's index, all big-endian.
var (
	bucketName = []byte("npdb")
	headerKey  = []byte("header")
)

const (
	journalPrefix = 'j'
	pagePrefix    = 'p'
	rnPrefix      = 'r'
)

func pageKey(first ordinal) []byte {
	return binary.BigEndian.AppendUint64([]byte{pagePrefix}, uint64(first))
}

func rnKey(id int) []byte { return binary.BigEndian.AppendUint32([]byte{rnPrefix}, uint32(id)) }

func rnValue(rn number.Digits) []byte { return seal([]byte(rn.String())) }

type header struct {
	Format      int           `json:"format"`
	CountryCode number.Digits `json:"country_code"`
	TrunkPrefix number.Digits `json:"trunk_prefix"`
	Position    uint64        `json:"position"`
	RNs         int           `json:"rns"`
	Totals      totals        `json:"totals"`
	Journal     totals        `json:"journal,omitzero"`
}

func (h header) plan() number.Plan {
	return number.Plan{CountryCode: h.CountryCode, TrunkPrefix: h.TrunkPrefix}
}

// headerOf returns the header of the file that holds a view, with a journal unless that is empty.
func headerOf(v *View, plan number.Plan, j journal) []byte {
	h := header{Format: 1, CountryCode: plan.CountryCode, TrunkPrefix: plan.TrunkPrefix, Position: v.position, RNs: len(v.rns), Totals: v.totals}
	if !j.empty() {
		h.Format, h.Totals, h.Journal = 3, j.stored, j.changes
	} else if v.hasSized() {
		h.Format = 2
	}
	text, _ := json.Marshal(h) // these types always marshal
	return seal(text)
}

// pairs visits the keys and values of v's file, in order. They may be kept.
func (v *View) pairs(plan number.Plan, visit boltfile.Visit) error {
	if err := visit(headerKey, headerOf(v, plan, journal{})); err != nil {
		return err
	}
	for p := range v.index.pagesFrom(0) {
		if err := visit(pageKey(p.first()), p); err != nil {
			return err
		}
	}
	for id := 1; id < len(v.rns); id++ {
		if err := visit(rnKey(id), rnValue(v.rns[id])); err != nil {
			return err
		}
	}
	return nil
}

// pairSource visits the keys and values of a database's file, in order.
type pairSource func(boltfile.Visit) error

func filePairs(file io.ReaderAt, size int64) pairSource {
	return func(visit boltfile.Visit) error { return boltfile.Scan(file, size, bucketName, visit) }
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

// checker checks all of a file's keys and values, and keeps all but the pages.
type checker struct {
	header        header
	totals        totals
	journal       []page
	journalTotals totals
	rns           *rnTable
	each          func(*checker, page)
}

// scan checks a whole file, and gives each of its pages to a function. A page is valid during that call only.
func scan(source pairSource, each func(*checker, page)) (*checker, error) {
	c := &checker{rns: newRNTable(), each: each}
	if err := source(c.visit); err != nil {
		return nil, err
	}
	if c.totals != c.header.Totals || c.journalTotals != c.header.Journal || len(c.rns.list) != c.header.RNs {
		return nil, boltfile.Damaged("its %d records are not the %d that were written", c.totals.Records, c.header.Totals.Records)
	}
	return c, nil
}

// load checks a whole file, and keeps its pages unless it is only to be written and has no journal.
func load(source pairSource, writeOnly bool) (*Store, error) {
	view := new(View)
	var waiting []slot
	c, err := scan(source, func(c *checker, p page) {
		if !writeOnly || len(c.journal) > 0 {
			waiting = view.index.addSlot(waiting, slot{p.first(), bytes.Clone(p)})
		}
	})
	if err != nil {
		return nil, err
	}
	view.index.absent = writeOnly && len(c.journal) == 0
	view.rns, view.position, view.totals = c.rns.list, c.header.Position, c.totals
	view.index.addSlots(waiting)
	view.blockLengths = view.index.blockLengths()
	s := &Store{plan: c.header.plan(), rns: c.rns, loaded: c.header}
	if len(c.journal) > 0 {
		ed := &edit{source: sliceSource(latestChanges(c.journal))}
		view = ed.view(view, s.rns, view.position)
	}
	s.view.Store(view)
	return s, nil
}

func (c *checker) visit(key, value []byte) (err error) {
	switch {
	case bytes.Equal(key, headerKey):
		c.header, err = readHeader(value)
		return err
	case bytes.Equal(key, journalKey(len(c.journal))):
		n, p, err := readJournalValue(value)
		if err != nil || n != len(c.journal) {
			return cmp.Or(err, errUnknownKey)
		}
		c.journal = append(c.journal, bytes.Clone(p))
		c.journalTotals.add(p)
		return nil
	case key[0] == pagePrefix:
		p, err := readPage(key, value)
		if err != nil {
			return err
		}
		c.totals.add(p)
		c.each(c, p)
		return nil
	case bytes.Equal(key, rnKey(len(c.rns.list))):
		rn, err := readRN(len(c.rns.list), value)
		if err != nil {
			return err
		}
		_, err = c.rns.intern(rn)
		return err
	}
	return errUnknownKey
}

var errUnknownKey = boltfile.Damaged("it has an unknown key")

func readPage(key, value []byte) (page, error) {
	if len(key) != len(pageKey(0)) || key[0] != pagePrefix {
		return nil, errUnknownKey
	}
	p, first := page(value), ordinal(binary.BigEndian.Uint64(key[1:]))
	if !p.intact() || p.first() != first {
		return nil, boltfile.Damaged("the page of records from %s fails its checksum", first.key())
	}
	return p, nil
}

func readRN(id int, value []byte) (number.Digits, error) {
	text, ok := unseal(value)
	rn, err := number.Parse(text)
	if !ok || err != nil {
		return rn, boltfile.Damaged("routing number %d fails its checksum", id)
	}
	return rn, nil
}

func readHeader(value []byte) (h header, err error) {
	text, ok := unseal(value)
	var version struct {
		Format int `json:"format"`
	}
	if ok && json.Unmarshal(text, &version) == nil && version.Format > formatVersion {
		return h, fmt.Errorf("%w: it has format %d, and this portlab reads up to %d; upgrade portlab", ErrNewerFormat, version.Format, formatVersion)
	}
	if !ok || json.Unmarshal(text, &h) != nil {
		return h, boltfile.Damaged("its header fails its checksum")
	}
	return h, nil
}
