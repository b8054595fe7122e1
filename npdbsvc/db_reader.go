package npdbsvc

import (
	"github.com/portlab-ss7/portlab/npdbsvc/internal/httpapi"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// Reader looks up numbers in a folder without loading it, so it is ready at once whatever
// the size. It reads only the pages on the way to a number, and checks each; OpenDB checks
// them all. It is safe for concurrent use.
type Reader struct {
	file *store.Reader
}

// OpenReader opens the database in a folder. Until Close, nothing can open it for writing.
func OpenReader(dir string) (*Reader, error) {
	file, err := store.OpenReader(dir)
	if err != nil {
		return nil, err
	}
	return &Reader{file}, nil
}

// Close releases the folder.
func (r *Reader) Close() error { return r.file.Close() }

// Plan returns the numbering plan that the DNs are in.
func (r *Reader) Plan() Plan { return r.file.Plan() }

// Status is DB.Status. If a page on the way is damaged, the error names it and wraps ErrDamaged.
func (r *Reader) Status(key Key) (NumberStatus, error) { return httpapi.StatusIn(r.file, key) }
