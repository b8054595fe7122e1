package compat

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
)

// GoAPI declares, as one Go package, the module's public names and every type that they lead to.
// apidiff looks inside the types of the package that it compares, and follows them when they are
// renamed, but knows a type of any other package by its path alone.
//
// tcap/sccp.Address is declared as Tcap_sccp_Address. Names that are not public start with "_".
func (m *Module) GoAPI() string {
	f := m.flatten()
	return "package api\n" + strings.Join(slices.Sorted(maps.Keys(f.imports)), "") + f.text.String()
}

// GoBreaks returns what apidiff finds incompatible with an earlier GoAPI.
func (m *Module) GoBreaks(released string) ([]string, error) {
	var sides []*types.Package
	for _, source := range []string{released, m.GoAPI()} {
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, "api", source, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		config := types.Config{Importer: m, IgnoreFuncBodies: true}
		side, err := config.Check("api", files, []*ast.File{file}, nil)
		if err != nil {
			return nil, err
		}
		if side.Scope().Len() == 0 {
			return nil, fmt.Errorf("no API is declared in %q", source)
		}
		sides = append(sides, side)
	}
	var breaks []string
	for _, change := range apidiff.Changes(sides[0], sides[1]).Changes {
		if !change.Compatible {
			breaks = append(breaks, change.Message)
		}
	}
	return breaks, nil
}

// Nameless returns the types that a caller can reach but not name.
func (m *Module) Nameless() (nameless []string) {
	names := m.publicNames()
	for _, o := range m.flatten().objects {
		if t, defined := o.Type().(*types.Named); defined && t.Obj() == o && names[t] == "" {
			nameless = append(nameless, t.String())
		}
	}
	return nameless
}

type flattener struct {
	*Module
	// objects grows as declarations mention further types.
	objects []types.Object
	imports map[string]bool
	text    strings.Builder
}

func (m *Module) flatten() *flattener {
	f := &flattener{Module: m, objects: slices.Collect(m.Public()), imports: map[string]bool{}}
	for i := 0; i < len(f.objects); i++ {
		f.declare(f.objects[i])
	}
	return f
}

var (
	punctuation = regexp.MustCompile(`\W`)
	qualified   = regexp.MustCompile(`«(.*?)»\.(\w+)`)
)

func (f *flattener) name(o types.Object) string {
	name := punctuation.ReplaceAllString(strings.TrimPrefix(o.Pkg().Path(), f.Path+"/"), "_") + "_" + o.Name()
	if isPublic(o) {
		return strings.ToUpper(name[:1]) + name[1:]
	}
	return "_" + name
}

// spell writes a type with its flat names, and notes what they need.
func (f *flattener) spell(t types.Type) string {
	text := types.TypeString(t, func(p *types.Package) string {
		if f.owns(p) {
			return "«" + p.Path() + "»"
		}
		name := punctuation.ReplaceAllString(p.Path(), "_")
		f.imports[fmt.Sprintf("import %s %q\n", name, p.Path())] = true
		return name
	})
	return qualified.ReplaceAllStringFunc(text, func(mention string) string {
		parts := qualified.FindStringSubmatch(mention)
		o := f.byPath[parts[1]].Scope().Lookup(parts[2])
		if !slices.Contains(f.objects, o) {
			f.objects = append(f.objects, o)
		}
		return f.name(o)
	})
}

func (f *flattener) signature(o types.Object) string {
	return strings.TrimPrefix(f.spell(o.Type()), "func")
}

func (f *flattener) line(format string, args ...any) { fmt.Fprintf(&f.text, format+"\n", args...) }

func (f *flattener) declare(o types.Object) {
	switch o := o.(type) {
	case *types.Const:
		kind, value := f.spell(o.Type()), o.Val().ExactString()
		if strings.HasPrefix(kind, "untyped ") {
			kind = ""
		}
		if o.Val().Kind() == constant.Float {
			value = "1.0 * " + value // which may be a fraction
		}
		f.line("const %s %s = %s", f.name(o), kind, value)
	case *types.Var:
		f.line("var %s %s", f.name(o), f.spell(o.Type()))
	case *types.Func:
		f.line("func %s%s {}", f.name(o), f.signature(o))
	case *types.TypeName:
		if o.IsAlias() {
			f.line("type %s = %s", f.spell(o.Type()), f.spell(types.Unalias(o.Type())))
		} else {
			f.declareType(o.Type().(*types.Named))
		}
	}
}

func (f *flattener) declareType(t *types.Named) {
	switch u := t.Underlying().(type) {
	case *types.Struct:
		f.declareStruct(t, u)
	case *types.Interface:
		var methods []string
		for method := range u.Methods() {
			if method.Exported() {
				methods = append(methods, method.Name()+f.signature(method))
			} else {
				methods = append(methods, method.Name()+"()")
			}
		}
		f.line("type %s interface{%s}", f.spell(t), strings.Join(methods, "; "))
		return
	default:
		f.line("type %s %s", f.spell(t), f.spell(u))
	}
	receiver := f.name(t.Obj())
	if t.TypeParams().Len() > 0 {
		var parameters []string
		for p := range t.TypeParams().TypeParams() {
			parameters = append(parameters, p.Obj().Name())
		}
		receiver += "[" + strings.Join(parameters, ", ") + "]"
	}
	ofValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		switch o := method.Obj(); {
		case !o.Exported():
		case ofValue.Lookup(nil, o.Name()) != nil:
			f.line("func (%s) %s%s {}", receiver, o.Name(), f.signature(o))
		default:
			f.line("func (*%s) %s%s {}", receiver, o.Name(), f.signature(o))
		}
	}
}

// declareStruct gathers the promoted fields in one embedded struct, since flat names would rename embedded fields.
func (f *flattener) declareStruct(t *types.Named, s *types.Struct) {
	var own, promoted []string
	for _, field := range Fields(t) {
		text := field.Name() + " " + f.spell(field.Type())
		if slices.Contains(slices.Collect(s.Fields()), field) {
			own = append(own, text)
		} else {
			promoted = append(promoted, text)
		}
	}
	if len(promoted) > 0 {
		own = append(own, "in"+f.name(t.Obj()))
		f.line("type in%s struct{%s}", f.name(t.Obj()), strings.Join(promoted, "; "))
	}
	if !types.Comparable(t) {
		own = append(own, "_ func()")
	}
	f.line("type %s struct{%s}", f.spell(t), strings.Join(own, "; "))
}

// Fields returns the fields that a caller can select from a value of type t.
func Fields(t types.Type) (fields []*types.Var) {
	for structs := []types.Type{t}; len(structs) > 0; structs = structs[1:] {
		s, ok := pointee(structs[0]).Underlying().(*types.Struct)
		if !ok {
			continue
		}
		for field := range s.Fields() {
			selected, _, _ := types.LookupFieldOrMethod(t, true, field.Pkg(), field.Name())
			if selected == field && field.Exported() {
				fields = append(fields, field)
			}
			if selected == field && field.Embedded() {
				structs = append(structs, field.Type())
			}
		}
	}
	return fields
}

func pointee(t types.Type) types.Type {
	if p, ok := t.Underlying().(*types.Pointer); ok {
		return p.Elem()
	}
	return t
}
