package store

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

// An import crosses the network as lines of text. The first is an importHeader. Each batch is then a batchHeader and its
// changes, as line,last,dn,donor_rn,recipient_rn,ported_at. Only a range has a last, and a deletion has no recipient.
const (
	importFormat = 1
	// MaxRemoteBatches and maxImportLine bound what the server keeps in memory.
	MaxRemoteBatches = 1024
	maxImportLine    = 64 << 10
)

type importHeader struct {
	Format      int           `json:"format"`
	CountryCode number.Digits `json:"country_code"`
	TrunkPrefix number.Digits `json:"trunk_prefix"`
	Replace     bool          `json:"replace"`
	AllowEmpty  bool          `json:"allow_empty"`
	Batches     int           `json:"batches"`
}

type batchHeader struct {
	Name       string `json:"name"`
	OnConflict Tie    `json:"on_conflict"`
	Changes    int64  `json:"changes"`
}

// Loaded is the result of an import that was sent.
type Loaded struct {
	Stored  int `json:"stored"`
	Deleted int `json:"deleted"`
	// Records are those in the database afterwards.
	Records int `json:"records"`
}

// Remote has a server run LoadStream on what write writes.
type Remote func(ctx context.Context, write func(io.Writer) error) (Loaded, error)

// NewRemote returns a database like NewTrial's, whose loads go to a server with this plan and count of records.
func NewRemote(plan number.Plan, records int, remote Remote) *Store {
	s := NewTrial(plan)
	s.View().totals.Records, s.remote, s.readOnly = records, remote, true
	return s
}

func (s *Store) loadRemotely(ctx context.Context, batches []*Batch, opts LoadOptions) (Counts, error) {
	if len(batches) > MaxRemoteBatches {
		return Counts{}, errTooManyBatches
	}
	s.meter.start(Writing, s.meter.total.Load())
	loaded, err := s.remote(ctx, func(w io.Writer) error {
		out := bufio.NewWriterSize(w, 64<<10)
		err := json.NewEncoder(out).Encode(importHeader{importFormat, s.plan.CountryCode, s.plan.TrunkPrefix, opts.Replace, !opts.KeepSome, len(batches)})
		for _, b := range batches {
			if err == nil {
				err = b.write(ctx, out)
			}
		}
		return cmp.Or(err, out.Flush())
	})
	if err != nil {
		return Counts{}, err
	}
	next := s.View().withoutPages()
	next.totals.Records = loaded.Records
	s.view.Store(next)
	return Counts{Stored: loaded.Stored, Deleted: loaded.Deleted}, nil
}

var errTooManyBatches = fmt.Errorf("a server takes at most %d files, or runs of actions with and without dates, in one import: split it", MaxRemoteBatches)

func (b *Batch) write(ctx context.Context, out *bufio.Writer) error {
	if err := json.NewEncoder(out).Encode(batchHeader{b.Name, b.Tie, b.sorter.added + int64(len(b.spans))}); err != nil {
		return err
	}
	var line []byte
	write := func(e *entry, last string) error {
		r := e.record(b.sorter.rns.list)
		line = strconv.AppendUint(line[:0], uint64(e.fields[fieldLine]), 10)
		line = append(append(append(line, ','), last...), ',')
		line = AppendCSVFields(append(line, r.Key().String()...), r)
		_, err := out.Write(line)
		return err
	}
	for i := range b.spans {
		if err := write(&b.spans[i].entry, b.spans[i].last.key().String()); err != nil {
			return err
		}
	}
	for m := b.sorter.merger(ctx, b.Tie); m.heads[0].key != endOrdinal; {
		e := m.pop()
		if err := write(&e, ""); err != nil {
			return err
		}
	}
	return b.sorter.spill.err
}

// LoadStream reads a whole import that another process sends, and then stores all of it or none.
func (s *Store) LoadStream(ctx context.Context, r io.Reader) (Loaded, error) {
	in := &importReader{in: bufio.NewReaderSize(r, maxImportLine)}
	defer in.close()
	h, err := in.read(s)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return Loaded{}, fmt.Errorf("line %d of the body: %w", in.lines, err)
	}
	counts, err := s.LoadBatches(ctx, in.batches, LoadOptions{Replace: h.Replace, KeepSome: !h.AllowEmpty})
	return Loaded{counts.Stored, counts.Deleted, s.View().Len()}, err
}

type importReader struct {
	in           *bufio.Reader
	lines        int64
	batches      []*Batch
	rangeRecords int
}

func (r *importReader) close() {
	for _, b := range r.batches {
		b.Close()
	}
}

func (r *importReader) line() (string, error) {
	r.lines++
	line, err := r.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", fmt.Errorf("it is longer than %d bytes", maxImportLine)
	}
	return strings.TrimRight(string(line), "\r\n"), err
}

func readJSONLine[T importHeader | batchHeader](r *importReader) (value T, err error) {
	line, err := r.line()
	if err != nil {
		return value, err
	}
	decoder := json.NewDecoder(strings.NewReader(line))
	decoder.DisallowUnknownFields()
	return value, decoder.Decode(&value)
}

func (r *importReader) read(s *Store) (importHeader, error) {
	h, err := readJSONLine[importHeader](r)
	switch {
	case err != nil:
		return h, err
	case h.Format != importFormat:
		return h, fmt.Errorf("it has format %d, and this portlab reads %d", h.Format, importFormat)
	case h.CountryCode != s.plan.CountryCode || h.TrunkPrefix != s.plan.TrunkPrefix:
		return h, fmt.Errorf("the database has country code %q and trunk prefix %q", s.plan.CountryCode, s.plan.TrunkPrefix)
	case h.Batches > MaxRemoteBatches:
		return h, errTooManyBatches
	}
	for range h.Batches {
		if err := r.readBatch(s); err != nil {
			return h, err
		}
	}
	rest, err := r.line()
	if rest != "" || err == nil {
		return h, errors.New("it goes on after its last change")
	}
	if !errors.Is(err, io.EOF) {
		return h, err
	}
	return h, nil
}

func (r *importReader) readBatch(s *Store) error {
	h, err := readJSONLine[batchHeader](r)
	if err != nil {
		return err
	}
	if h.OnConflict < TieRefuse || h.OnConflict > TieLast {
		return errors.New("on_conflict is 0, 1 or 2")
	}
	b := s.NewBatch()
	b.Name, b.Tie = h.Name, h.OnConflict
	r.batches = append(r.batches, b)
	defer b.Pack()
	for range h.Changes {
		line, err := r.line()
		if err != nil {
			return err
		}
		if err := r.add(b, strings.Split(line, ",")); err != nil {
			return err
		}
	}
	return nil
}

func (r *importReader) add(b *Batch, fields []string) error {
	if len(fields) != 6 {
		return errors.New("it does not have six fields")
	}
	place, placeErr := strconv.ParseUint(fields[0], 10, 32)
	last, lastErr := number.Parse(fields[1])
	key, keyErr := ReadKey(fields[2])
	record, err := Text{Donor: fields[3], Recipient: fields[4], PortedAt: fields[5]}.Record(key)
	if err := cmp.Or(placeErr, lastErr, keyErr, err); err != nil {
		return err
	}
	if err := b.Add(Change{Record: record, Delete: record.Recipient.IsZero()}, last, int(place)); err != nil || last.IsZero() {
		return err
	}
	for range (number.Range{First: key.DN, Last: last}).Prefixes() {
		r.rangeRecords++
	}
	if r.rangeRecords > MaxRangeRecords {
		return fmt.Errorf("the ranges of one import take at most %d records", MaxRangeRecords)
	}
	return nil
}
