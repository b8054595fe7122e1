package porting

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// bbolt alone would open such a file, and might lose the last step without a word.
func TestOrdersWithADamagedMetaPageAreRefused(t *testing.T) {
	const pageSizeAt, commitAt = 24, 64
	for page := range uint32(2) {
		dir := unpackFixture(t)
		path := filepath.Join(dir, ledgerFile)
		file, err := os.ReadFile(path)
		testtool.Check(t, err)
		file[page*binary.NativeEndian.Uint32(file[pageSizeAt:])+commitAt] ^= 1
		testtool.Check(t, os.WriteFile(path, file, 0o600))
		if _, err := openLedger(dir, true); !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "commit record") {
			t.Errorf("meta page %d: %v", page, err)
		}
	}
}

func TestOrdersAreOpenedOnceAtATime(t *testing.T) {
	dir := unpackFixture(t)
	l, err := openLedger(dir, true)
	testtool.Check(t, err)
	defer l.db.Close()
	if _, err := openLedger(dir, true); !errors.Is(err, store.ErrInUse) {
		t.Error(err)
	}
}
