package testnet

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/scenario"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// starterFiles are the trees that Init writes.
var starterFiles = []fs.FS{labfile.Builtin(), scenario.Builtin()}

// Init writes the built-in lab, its data and the suites to a folder, to be edited, and
// returns the files' paths. It writes nothing if one of them is already there.
func Init(dir string) (paths []string, err error) {
	for _, tree := range starterFiles {
		err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			path := filepath.Join(dir, filepath.FromSlash(name))
			if _, err := os.Lstat(path); err == nil {
				return badInput{fmt.Errorf("%s is already there, and nothing was written: choose another folder", path)}
			}
			paths = append(paths, path)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	for _, tree := range starterFiles {
		if err := os.CopyFS(dir, tree); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
