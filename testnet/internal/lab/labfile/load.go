package labfile

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

//go:embed builtin
var builtin embed.FS

// BuiltinName is the name of the lab file among the [Builtin] files.
const BuiltinName = "lab.yaml"

// defaultBasePort starts the ports of links that cross processes and have no address.
const defaultBasePort = 29050

// Builtin returns the built-in lab's files.
func Builtin() fs.FS {
	files, _ := fs.Sub(builtin, "builtin") // the name is valid
	return files
}

// Load reads and checks a lab file, or the built-in lab if path is empty. Every
// error is a *yamlfile.Error.
func Load(path string, o Overrides) (*Lab, error) {
	if path == "" {
		data, _ := fs.ReadFile(Builtin(), BuiltinName) // it is embedded
		return parse("built-in lab", data, &Lab{files: Builtin()}, o)
	}
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		path = filepath.Join(path, BuiltinName)
	}
	data, err := readBounded(path)
	if err != nil {
		if e, ok := errors.AsType[*fs.PathError](err); ok {
			err = e.Err
		}
		return nil, yamlfile.Pos{File: path}.Errorf("cannot read the lab file: %w", err)
	}
	return Parse(path, data, o)
}

func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, yamlfile.MaxSize+1))
}

// Parse is Load for a file's content. Paths in it are relative to the folder of name.
func Parse(name string, data []byte, o Overrides) (*Lab, error) {
	return parse(name, data, &Lab{dir: filepath.Dir(name)}, o)
}

func parse(name string, data []byte, l *Lab, o Overrides) (*Lab, error) {
	root, err := yamlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	if err := yamlfile.CheckVersion(root, "lab file", Version); err != nil {
		return nil, err
	}
	l.ProfileName, l.BasePort, l.NetworkIndicator = "korea", defaultBasePort, mtp3.National
	l.SpecialCode, l.root = edge.DefaultCode(), root
	if err := yamlfile.Decode(root, l); err != nil {
		return nil, err
	}
	if err := l.resolve(o); err != nil {
		return nil, err
	}
	return l, nil
}

// Digest is the same for two lab files that have the same keys and values in the same order, whatever their layout and comments.
func (l *Lab) Digest() string {
	sum := sha256.New()
	writeTree(sum, l.root)
	return hex.EncodeToString(sum.Sum(nil))
}

func writeTree(w io.Writer, n *yamlfile.Node) {
	fmt.Fprintf(w, "%q %d %d ", n.Text, len(n.Items), len(n.Pairs))
	for _, item := range n.Items {
		writeTree(w, item)
	}
	for _, p := range n.Pairs {
		fmt.Fprintf(w, "%q ", p.Key)
		writeTree(w, p.Value)
	}
}

// Path returns the place on disk of a path written in the lab file.
func (l *Lab) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(l.dir, name)
}

// Embedded returns the files beside the built-in lab, and nil for any other lab.
func (l *Lab) Embedded() fs.FS { return l.files }
