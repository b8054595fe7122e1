package compat

import (
	"cmp"
	"flag"
	"go/ast"
	"go/types"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var update = flag.Bool("update", false, "write the lists of fields in the comments of aliases")

func TestCallersCanNameAndReadEveryType(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the module")
	}
	m := testtool.Must(Load("../.."))
	for _, name := range m.Nameless() {
		t.Errorf("callers can reach %s but not name it: give it a public alias", name)
	}
	names := m.publicNames()
	for _, p := range m.Packages {
		for _, file := range p.Syntax {
			path := p.Fset.File(file.Pos()).Name()
			source := string(testtool.Must(os.ReadFile(path)))
			source = strings.ReplaceAll(source, "\r", "")
			switch want := m.withFieldLists(p, file, source, names); {
			case want == source:
			case *update:
				testtool.Check(t, os.WriteFile(path, []byte(want), 0o644))
			default:
				t.Errorf("%s: an alias's list of fields is out of date: run go test ./internal/compat -update", path)
			}
		}
	}
}

var oldList = regexp.MustCompile(`(?s)\t?//\n\t?// Fields: .*`)

// withFieldLists ends the comment on each public alias of an internal struct with its fields,
// unless the comment has a table with a row for each.
func (m *Module) withFieldLists(p *packages.Package, file *ast.File, source string, names map[types.Type]string) string {
	for node := range ast.Preorder(file) {
		spec, ok := node.(*ast.TypeSpec)
		if !ok || !isPublic(p.TypesInfo.Defs[spec.Name]) {
			continue
		}
		target, ok := types.Unalias(p.TypesInfo.TypeOf(spec.Name)).(*types.Named)
		if !ok || !m.owns(target.Obj().Pkg()) || isPublic(target.Obj()) {
			continue
		}
		declaration := regexp.MustCompile(`(?m)((?:^\t?//.*\n)*)^((\t|type )` + spec.Name.Name + ` += )`).FindStringSubmatch(source)
		comment, fields := oldList.ReplaceAllString(declaration[1], ""), Fields(target)
		if slices.ContainsFunc(fields, func(f *types.Var) bool { return !strings.Contains(comment, "//\t"+f.Name()+" ") }) {
			comment += m.fieldList(fields, strings.TrimSuffix(declaration[3], "type "), p.Name, names)
		}
		source = strings.Replace(source, declaration[0], comment+declaration[2], 1)
	}
	return source
}

func (m *Module) fieldList(fields []*types.Var, indent, within string, names map[types.Type]string) string {
	const width = 130
	lines := []string{"//", "// Fields:"}
	for i, field := range fields {
		text := " " + field.Name() + ","
		if i+1 == len(fields) || !types.Identical(field.Type(), fields[i+1].Type()) {
			text = " " + field.Name() + " " + m.publicSpelling(field.Type(), within, names) + ";"
		}
		if len(lines[len(lines)-1]+text) > width {
			lines = append(lines, "//")
		}
		lines[len(lines)-1] += text
	}
	return indent + strings.TrimSuffix(strings.Join(lines, "\n"+indent), ";") + ".\n"
}

// publicSpelling writes a type as it is known within a public package.
func (m *Module) publicSpelling(t types.Type, within string, names map[types.Type]string) string {
	text := types.TypeString(t, func(p *types.Package) string { return "«" + p.Path() + "»" })
	return qualified.ReplaceAllStringFunc(text, func(mention string) string {
		parts := qualified.FindStringSubmatch(mention)
		o := m.byPath[parts[1]].Scope().Lookup(parts[2])
		name := o.Pkg().Name() + "." + o.Name()
		if !isPublic(o) {
			name = cmp.Or(names[types.Unalias(o.Type())], name)
		}
		return strings.TrimPrefix(name, within+".")
	})
}
