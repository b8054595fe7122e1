package porting

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// An archive is gzipped lines of JSON: an archiveHeader, then each order as the API shows it. It never changes.
// Its name has the first and last IDs and the XXH64 of its bytes, so no two archives have one name.
const (
	archiveFormat = 1
	// maxArchived is the most orders in one archive, which is read through to find one.
	maxArchived = 10_000
	// maxArchiveLine is far more than the longest order takes.
	maxArchiveLine = 1 << 20
)

var archiveName = regexp.MustCompile(`^orders-[0-9]{1,20}-[0-9]{1,20}-([0-9a-f]{16})\.jsonl\.gz$`)

type archiveHeader struct {
	Format  int          `json:"portlab_archive"`
	History feed.History `json:"history"`
	Orders  int          `json:"orders"`
}

// writeArchive puts one order or more into a new file of a folder, durably, and returns its name.
func writeArchive(dir string, history feed.History, orders []*storedOrder) (string, error) {
	draft, err := store.NewDraft(dir)
	if err != nil {
		return "", err
	}
	defer draft.Discard()
	sum := xxhash.New()
	file := bufio.NewWriter(io.MultiWriter(draft, sum))
	packed := gzip.NewWriter(file)
	lines := json.NewEncoder(packed)
	err = lines.Encode(archiveHeader{archiveFormat, history, len(orders)})
	for _, o := range orders {
		err = cmp.Or(err, lines.Encode(&o.Order))
	}
	if err := cmp.Or(err, packed.Close(), file.Flush()); err != nil {
		return "", err
	}
	name := fmt.Sprintf("orders-%d-%d-%016x.jsonl.gz", orders[0].ID, orders[len(orders)-1].ID, sum.Sum64())
	return name, draft.Keep(name)
}

// readArchive checks a whole archive against its name, and then gives each order's line to a function.
func readArchive(path string, each func(line []byte) error) (h archiveHeader, err error) {
	f, err := os.Open(path)
	if err != nil {
		return h, err
	}
	defer f.Close()
	sum := xxhash.New()
	size, err := io.Copy(sum, f)
	if err != nil {
		return h, err
	}
	parts := archiveName.FindStringSubmatch(filepath.Base(path))
	if parts == nil || parts[1] != fmt.Sprintf("%016x", sum.Sum64()) {
		return h, boltfile.Damaged("the archive fails the checksum in its name")
	}
	return readArchiveLines(io.NewSectionReader(f, 0, size), each)
}

func readArchiveLines(file io.Reader, each func(line []byte) error) (h archiveHeader, err error) {
	unpacked, err := gzip.NewReader(file)
	if err != nil {
		return h, boltfile.Damaged("%w", err)
	}
	lines := bufio.NewScanner(unpacked)
	lines.Buffer(nil, maxArchiveLine)
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &h) != nil || h.Format < 1 {
		return h, boltfile.Damaged("it is not an archive of orders")
	}
	if h.Format > archiveFormat {
		return h, fmt.Errorf("%w: it has format %d, and this one reads up to %d", store.ErrNewerFormat, h.Format, archiveFormat)
	}
	count := 0
	for ; count <= maxArchived && lines.Scan(); count++ {
		if err := each(lines.Bytes()); err != nil {
			return h, err
		}
	}
	if lines.Err() != nil || count != h.Orders {
		return h, boltfile.Damaged("%d of the archive's %d orders can be read", count, h.Orders)
	}
	return h, nil
}

// archivesIn lists the archives that a folder has.
func archivesIn(dir string) (names []string, err error) {
	files, err := os.ReadDir(dir)
	for _, f := range files {
		if archiveName.MatchString(f.Name()) {
			names = append(names, f.Name())
		}
	}
	return names, err
}

// lastArchived returns the highest ID in the names of a folder's archives, or 0.
func lastArchived(dir string) (last order.ID) {
	names, _ := archivesIn(dir) // a folder that cannot be read fails elsewhere
	for _, name := range names {
		var first, end order.ID
		_, _ = fmt.Sscanf(name, "orders-%d-%d-", &first, &end) // the name has been matched
		last = max(last, end)
	}
	return last
}

// archivedLog returns an order's log. If the archive was moved away, the one entry says where the log is.
func archivedLog(dir, name string, o *order.Order) ([]order.Entry, error) {
	var found order.Order
	prefix := fmt.Sprintf(`{"id":%d,`, o.ID)
	_, err := readArchive(filepath.Join(dir, name), func(line []byte) error {
		if len(line) < len(prefix) || string(line[:len(prefix)]) != prefix {
			return nil
		}
		return json.Unmarshal(line, &found)
	})
	if errors.Is(err, fs.ErrNotExist) {
		return []order.Entry{{Time: o.Log[0].Time, Step: order.Archive, Detail: "the log is in " + name + ", which is not in the centre's folder"}}, nil
	}
	if err == nil && found.ID != o.ID {
		err = boltfile.Damaged("order %d is not in it", o.ID)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return found.Log, nil
}
