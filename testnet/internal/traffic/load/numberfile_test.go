package load

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

func TestAFileOfNumbersMayBeAnExport(t *testing.T) {
	path := filepath.Join(t.TempDir(), "numbers.csv")
	testtool.Check(t, os.WriteFile(path, []byte("dn,recipient_rn\n0109755*,1403\n821098000007,1403\n+33612345678,\n"), 0o600))
	d, err := readNumberFile(path, npdbsvc.DefaultPlan())
	testtool.Check(t, err)
	if got := fmt.Sprint(d.home[0].dn, d.home[1].dn, d.home[2].dn); got != "01097550000 01098000007 +33612345678" {
		t.Error(got)
	}
}

func TestTheLargestFileOfNumbersFitsInMemory(t *testing.T) {
	testtool.UnderMemoryCap(t, func() {
		f := testtool.Must(os.Create(filepath.Join(t.TempDir(), "numbers.csv")))
		defer f.Close()
		w, note := bufio.NewWriter(f), strings.Repeat("x", (1<<30)/maxNumbers-14)
		for i := range maxNumbers + 1 {
			fmt.Fprintf(w, "010%08d,%s\n", i, note)
		}
		testtool.Check(t, w.Flush())
		_, err := readNumberFile(f.Name(), npdbsvc.DefaultPlan())
		if err == nil || !strings.Contains(err.Error(), ":10000001: a file holds at most") {
			t.Errorf("one number too many: %v", err)
		}
		testtool.Check(t, f.Truncate(1<<30+1))
		_, err = readNumberFile(f.Name(), npdbsvc.DefaultPlan())
		if err == nil || !strings.Contains(err.Error(), "larger than 1 GiB") {
			t.Errorf("one byte too many: %v", err)
		}
	})
}
