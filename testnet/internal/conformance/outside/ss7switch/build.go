package ss7switch

import (
	"context"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

//go:embed testdata/*.c testdata/*.h
var sources embed.FS

//go:embed testdata/defects.txt
var defectList string

// Defect is one way in which the switch can be made to go wrong.
type Defect struct {
	Name, Description string
	// ANSI is the variant that it is to be tried under.
	ANSI bool
}

// Defects lists them all.
func Defects() (all []Defect) {
	for line := range strings.Lines(defectList) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		if len(fields) == 3 {
			all = append(all, Defect{Name: fields[0], ANSI: fields[1] == "ansi", Description: fields[2]})
		}
	}
	return all
}

func checkDefect(name string) error {
	if name != "" && !slices.ContainsFunc(Defects(), func(d Defect) bool { return d.Name == name }) {
		return fmt.Errorf("the switch has no defect %q: see testdata/defects.txt", name)
	}
	return nil
}

// build returns the program's path. It is kept in the user's cache, under a hash of its sources.
var build = sync.OnceValues(func() (string, error) {
	files := testtool.Must(fs.Glob(sources, "testdata/*"))
	hash := sha256.New()
	for _, name := range files {
		hash.Write(testtool.Must(sources.ReadFile(name)))
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "portlab-tests")
	program := filepath.Join(cache, fmt.Sprintf("ss7switch-%x", hash.Sum(nil)[:8]))
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}
	if err := os.MkdirAll(cache, 0o700); err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(cache, "build")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, sources); err != nil {
		return "", err
	}
	files = slices.DeleteFunc(files, func(name string) bool { return filepath.Ext(name) != ".c" })
	gcc := exec.CommandContext(context.Background(), "gcc", slices.Concat([]string{"-g", "-o", "switch"}, files, []string{"-lss7"})...)
	gcc.Dir = dir
	if out, err := gcc.CombinedOutput(); err != nil {
		return "", fmt.Errorf("gcc: %w\n%s", err, out)
	}
	return program, os.Rename(filepath.Join(dir, "switch"), program)
})
