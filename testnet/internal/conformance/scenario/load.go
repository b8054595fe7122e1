package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// Folder holds the built-in suites among the [Builtin] files.
const Folder = "scenarios"

//go:embed scenarios
var builtin embed.FS

// Builtin returns the files of the built-in suites, under [Folder].
func Builtin() fs.FS { return builtin }

var suiteNames = []string{"np", "isup", "m3ua", "m2pa", "sip"}

// Load reads cases. Each source is a built-in suite, the start of some built-in
// cases' names, a file, or a folder of files; none is every built-in suite. given
// names the variables that the user sets. Every error is a *yamlfile.Error.
func Load(sources, given []string) ([]*Case, error) {
	if len(sources) == 0 {
		sources = suiteNames
	}
	var all []*Case
	seen := map[string]*Case{}
	for _, source := range sources {
		cases, err := loadSource(source, given)
		if err != nil {
			return nil, err
		}
		for _, c := range cases {
			switch first := seen[strings.ToLower(c.Name)]; {
			case first == nil:
				seen[strings.ToLower(c.Name)] = c
				all = append(all, c)
			case first.Pos != c.Pos:
				return nil, c.Pos.Errorf("there is already a case named %s (%s)", c.Name, first.Pos)
			}
		}
	}
	return all, nil
}

func loadSource(source string, given []string) ([]*Case, error) {
	suite, _, _ := strings.Cut(source, "/")
	info, statErr := os.Stat(source)
	if slices.Contains(suiteNames, suite) && (source == suite || statErr != nil) {
		cases, err := loadTree(builtin, path.Join(Folder, suite), builtin.ReadFile, func(name string) string { return name }, given)
		cases = slices.DeleteFunc(cases, func(c *Case) bool { return !c.Matches(source) })
		if err == nil && len(cases) == 0 {
			err = yamlfile.Pos{File: source}.Errorf("there is no such file, and no such case in suite %s: --list shows them", suite)
		}
		return cases, err
	}
	switch {
	case errors.Is(statErr, fs.ErrNotExist) && !strings.ContainsAny(source, `./\`):
		return nil, yamlfile.Pos{File: source}.Errorf("there is no such file, and it is an %w", suggest.Unknown("suite", source, suiteNames))
	case statErr == nil && info.IsDir():
		return loadTree(os.DirFS(source), ".", readFile, func(name string) string { return filepath.Join(source, name) }, given)
	}
	return loadFile(source, readFile, given)
}

// loadTree reads the YAML files under root in the order of their names. It leaves
// out lab files, so that a folder that init wrote can be named whole.
func loadTree(tree fs.FS, root string, read reader, place func(string) string, given []string) (all []*Case, err error) {
	err = fs.WalkDir(tree, root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return yamlfile.Pos{File: place(name)}.Errorf("cannot read the folder: %w", cause(err))
		}
		hidden := name != root && strings.HasPrefix(entry.Name(), ".")
		if hidden && entry.IsDir() {
			return fs.SkipDir
		}
		if extension := strings.ToLower(path.Ext(name)); hidden || entry.IsDir() || extension != ".yaml" && extension != ".yml" {
			return nil
		}
		cases, err := loadFile(place(name), read, given)
		if errors.Is(err, errLabFile) {
			return nil
		}
		all = append(all, cases...)
		return err
	})
	return all, err
}

// A reader returns a file's content.
type reader func(name string) ([]byte, error)

func readFile(name string) ([]byte, error) {
	f, err := os.Open(filepath.FromSlash(name))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, yamlfile.MaxSize+1))
}

func loadFile(name string, read reader, given []string) ([]*Case, error) {
	data, err := read(name)
	if err != nil {
		return nil, yamlfile.Pos{File: name}.Errorf("cannot read the scenario file: %w", cause(err))
	}
	return parse(name, data, read, given)
}

// cause takes the path off an error, for a message that already names it.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}

// Matches reports whether a pattern picks the case. A pattern is a name, or its
// start up to a / or a dot, and * in it stands for any text.
func (c *Case) Matches(pattern string) bool {
	pattern = strings.TrimRight(pattern, "/")
	// Most patterns differ before any *, and need no expression compiled.
	start, _, _ := strings.Cut(pattern, "*")
	if !strings.HasPrefix(strings.ToLower(c.Name), strings.ToLower(start)) {
		return false
	}
	expression := strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*")
	matched, _ := regexp.MatchString(`(?i)^`+expression+`($|[/.])`, c.Name) // text that is not UTF-8 matches nothing
	return matched
}

// Select returns the cases that one of only picks, if there are any, and none of skip.
// A pattern that picks nothing is an error, since it is most likely misspelt.
func Select(cases []*Case, only, skip []string) ([]*Case, error) {
	for _, pattern := range slices.Concat(only, skip) {
		if !slices.ContainsFunc(cases, func(c *Case) bool { return c.Matches(pattern) }) {
			return nil, fmt.Errorf("no case matches %q, so nothing ran: --list shows the names", pattern)
		}
	}
	return slices.DeleteFunc(slices.Clone(cases), func(c *Case) bool {
		return len(only) > 0 && !slices.ContainsFunc(only, c.Matches) || slices.ContainsFunc(skip, c.Matches)
	}), nil
}
