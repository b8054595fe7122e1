package npdbsvc

import (
	"bufio"
	"io"
	"iter"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Export writes the content of one moment with WriteCSV, in the order of Key.Compare.
func (db *DB) Export(w io.Writer) error { return WriteCSV(w, db.Plan(), db.View().All()) }

// WriteCSV writes records under the header dn,donor_rn,recipient_rn,ported_at.
// Import reads them back, with no options, into a database with the same plan.
func WriteCSV(w io.Writer, plan Plan, records iter.Seq[Record]) error {
	out := bufio.NewWriterSize(w, 64<<10)
	line := []byte("dn,donor_rn,recipient_rn,ported_at\n")
	if _, err := out.Write(line); err != nil {
		return err
	}
	for r := range records {
		line = appendKey(line[:0], plan, r.Key())
		line = store.AppendCSVFields(line, r)
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// appendKey puts the country code before a DN that would otherwise be read as another.
func appendKey(b []byte, plan Plan, key Key) []byte {
	digits, mark := key.First(), key.Mark()
	read, form := plan.FromUnknown(digits)
	if mark == "*" {
		read, form = plan.FromUnknownPrefix(digits)
	}
	if form != number.National || read != digits {
		b, _ = plan.CountryCode.AppendText(append(b, '+'))
		if plan.FromSignificant(digits) != digits {
			digits = plan.Significant(digits)
		}
	}
	b, _ = digits.AppendText(b)
	if key.Length != 0 {
		b = b[:len(b)-len(mark)]
	}
	return append(b, mark...)
}
