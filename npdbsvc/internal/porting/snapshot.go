package porting

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/audit"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// A snapshot is this line, and then one of dn,donor_rn,recipient_rn,ported_at for each record.
const snapshotHeader = "portlab snapshot 1 history %d seq %d records %d\n"

func writeSnapshot(w io.Writer, view *store.View) error {
	out, at := bufio.NewWriterSize(w, 64<<10), feed.PositionOf(view)
	fmt.Fprintf(out, snapshotHeader, at.History, at.Seq, view.Len())
	var line []byte
	for r := range view.All() {
		line = append(line[:0], r.Key().String()...)
		line = store.AppendCSVFields(line, r)
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// loadSnapshot puts a share of a snapshot, and its position, in the place of a database's content, or changes nothing.
func loadSnapshot(ctx context.Context, in io.Reader, db *store.Store, share hashing.Share) error {
	lines := bufio.NewReaderSize(in, 64<<10)
	var at feed.Position
	var count int
	header, err := lines.ReadSlice('\n')
	_, scanErr := fmt.Sscanf(string(header), snapshotHeader, &at.History, &at.Seq, &count)
	if cmp.Or(err, scanErr) != nil {
		return fmt.Errorf("the snapshot's first line is not that of format 1: %w", cmp.Or(err, scanErr))
	}
	if count < 0 || !at.Valid() {
		return errors.New("the numbers in the snapshot's first line are out of range")
	}
	sorter := db.NewSorter()
	defer sorter.Close()
	for n := 1; n <= count; n++ {
		r, err := readSnapshotRecord(lines)
		if err == nil && share.Holds(r.Key()) {
			err = sorter.Add(r, n)
		}
		if err != nil {
			return fmt.Errorf("record %d of the snapshot's %d: %w", n, count, err)
		}
	}
	_, err = db.Load(ctx, sorter, store.LoadOptions{Replace: true, Tie: store.TieLast, Position: feed.Pack(at)})
	return err
}

func readSnapshotRecord(lines *bufio.Reader) (store.Record, error) {
	line, err := lines.ReadSlice('\n')
	if err != nil {
		return store.Record{}, err
	}
	fields := strings.Split(string(line[:len(line)-1]), ",")
	if len(fields) != 4 {
		return store.Record{}, errors.New("it does not have four fields")
	}
	var key audit.Bound
	if err := key.UnmarshalText([]byte(fields[0])); err != nil {
		return store.Record{}, err
	}
	return store.Text{Donor: fields[1], Recipient: fields[2], PortedAt: fields[3]}.Record(store.Key(key))
}
