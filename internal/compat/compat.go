// Package compat describes what a module offers, so that tests can hold it to what a release offered.
// The descriptions do not depend on which internal package holds a type.
package compat

import (
	"errors"
	"go/types"
	"iter"
	"strings"

	"golang.org/x/tools/go/packages"
)

// Module is a module's packages, with their syntax and types.
type Module struct {
	Path     string
	Packages []*packages.Package
	// byPath also has what they import.
	byPath map[string]*types.Package
}

// Load reads the module whose go.mod is in dir.
func Load(dir string) (*Module, error) {
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.LoadSyntax | packages.NeedModule}, "./...")
	if err != nil {
		return nil, err
	}
	if packages.PrintErrors(all) > 0 || len(all) == 0 {
		return nil, errors.New("no module that compiles is in " + dir)
	}
	m := &Module{Path: all[0].Module.Path, Packages: all, byPath: map[string]*types.Package{}}
	for _, p := range all {
		m.index(p.Types)
	}
	return m, nil
}

func (m *Module) index(p *types.Package) {
	if m.byPath[p.Path()] == nil {
		m.byPath[p.Path()] = p
		for _, imported := range p.Imports() {
			m.index(imported)
		}
	}
}

// Import implements types.Importer.
func (m *Module) Import(path string) (*types.Package, error) {
	if m.byPath[path] == nil {
		return nil, errors.New("the module no longer uses it")
	}
	return m.byPath[path], nil
}

func (m *Module) owns(p *types.Package) bool {
	return p != nil && strings.HasPrefix(p.Path(), m.Path+"/")
}

// isPublic reports whether another module can name o.
func isPublic(o types.Object) bool {
	return o.Exported() && o.Pkg().Name() != "main" && !strings.Contains(o.Pkg().Path()+"/", "/internal/")
}

// Public yields all that another module can name.
func (m *Module) Public() iter.Seq[types.Object] {
	return func(yield func(types.Object) bool) {
		for _, p := range m.Packages {
			for _, name := range p.Types.Scope().Names() {
				o := p.Types.Scope().Lookup(name)
				if isPublic(o) && !yield(o) {
					return
				}
			}
		}
	}
}

// publicNames returns the first public name of each type that has one.
func (m *Module) publicNames() map[types.Type]string {
	names := map[types.Type]string{}
	for o := range m.Public() {
		t := types.Unalias(o.Type())
		if _, isType := o.(*types.TypeName); isType && names[t] == "" {
			names[t] = o.Pkg().Name() + "." + o.Name()
		}
	}
	return names
}
