package testnet

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/scenario"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// schemas are the JSON Schemas of lab and scenario files.
//
//go:embed schema/*.json
var schemas embed.FS

// Init writes the built-in lab, its data, the suites and their JSON Schemas to a folder, to be edited, and
// returns the files' paths. It writes nothing if one of them is already there.
func Init(dir string) (paths []string, err error) {
	files, err := readTree(labfile.Builtin())
	if err != nil {
		return nil, err
	}
	return writeStarter(dir, files)
}

// Countries returns the codes that [InitCountry] takes, such as "de".
func Countries() []string { return labfile.Countries() }

// Starter tells of a country's lab that has been written.
type Starter struct {
	Files []string `json:"files"`
	// About gives the country's form, its source and year, and what is unconfirmed.
	About string `json:"about"`
	// Ported is a ported number that answers.
	Ported string `json:"ported"`
}

// InitCountry is [Init] for a lab with a country's numbering plan and wire form, and made-up operators and numbers.
func InitCountry(dir, code string) (*Starter, error) {
	text, err := labfile.Country(code)
	if err != nil {
		return nil, classify(err)
	}
	spec, err := labfile.Parse(code, text, labfile.Overrides{})
	if err != nil {
		return nil, err
	}
	npdb := spec.Origin.Exchange.NPDBs[0].Node
	about, _, _ := strings.Cut(string(text), "version:")
	s := &Starter{About: strings.TrimSpace(strings.ReplaceAll(about, "# ", "")), Ported: npdb.Database.Records[0].Number.Digits.String()}
	s.Files, err = writeStarter(dir, map[string][]byte{labfile.BuiltinName: text})
	return s, err
}

// readTree returns the content of each file, by its path.
func readTree(tree fs.FS) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = fs.ReadFile(tree, name)
		}
		return err
	})
}

// addSchema adds the schema of a kind of file to some such files, and starts each with the comment by which an editor finds it.
func addSchema(files map[string][]byte, kind string) error {
	schema := path.Join("schema", kind+".schema.json")
	for name, text := range files {
		if path.Ext(name) == ".yaml" {
			up := strings.Repeat("../", strings.Count(name, "/"))
			files[name] = fmt.Appendf(nil, "# yaml-language-server: $schema=%s%s\n%s", up, schema, text)
		}
	}
	text, err := schemas.ReadFile(schema)
	files[schema] = text
	return err
}

// writeStarter writes a lab's files, the suites and the schemas.
func writeStarter(dir string, lab map[string][]byte) (paths []string, err error) {
	files, err := readTree(scenario.Builtin())
	if err != nil {
		return nil, err
	}
	if err := errors.Join(addSchema(lab, "lab"), addSchema(files, "scenario")); err != nil {
		return nil, err
	}
	maps.Copy(files, lab)
	names := slices.Sorted(maps.Keys(files))
	for _, name := range names {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if _, err := os.Lstat(path); err == nil {
			return nil, badInput{fmt.Errorf("%s is already there, and nothing was written: choose another folder", path)}
		}
		paths = append(paths, path)
	}
	for i, path := range paths {
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return nil, err
		}
		if err := os.WriteFile(path, files[names[i]], 0o666); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
