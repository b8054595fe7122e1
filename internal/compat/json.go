package compat

import (
	"cmp"
	"go/ast"
	"go/constant"
	"go/types"
	"reflect"
	"slices"
	"strings"
)

const unnamed = "-"

// JSONObjects returns a line such as "testnet.Call called:string legs:list" for each struct with JSON tags,
// and each map literal that is written as JSON. A line starts with the type's public name, or else its own, or "-".
func (m *Module) JSONObjects() (lines []string) {
	public := m.publicNames()
	for _, p := range m.Packages {
		names := map[ast.Expr]string{}
		add := func(e ast.Expr, keys []string) {
			if len(keys) > 0 {
				slices.Sort(keys)
				lines = append(lines, cmp.Or(names[e], unnamed)+" "+strings.Join(keys, " "))
			}
		}
		for _, file := range p.Syntax {
			for node := range ast.Preorder(file) {
				switch node := node.(type) {
				case *ast.TypeSpec:
					names[node.Type] = cmp.Or(public[p.TypesInfo.TypeOf(node.Name)], node.Name.Name)
				case *ast.StructType:
					s := p.TypesInfo.TypeOf(node).(*types.Struct)
					if strings.Contains(s.String(), `json:\"`) {
						add(node, structKeys(s))
					}
				case *ast.CallExpr:
					if strings.HasSuffix(types.ExprString(node.Fun), "JSON") && len(node.Args) > 0 {
						add(node, literalKeys(p.TypesInfo, node.Args[len(node.Args)-1]))
					}
				case *ast.CompositeLit:
					if p.TypesInfo.TypeOf(node).String() == "map[string]any" {
						add(node, literalKeys(p.TypesInfo, node))
					}
				}
			}
		}
	}
	return lines
}

// HasJSONObject reports whether one of objects has the released object's name and all of its keys.
// If none has the name, the type was renamed, and the keys alone decide.
func HasJSONObject(objects []string, released string) bool {
	name, keys, _ := strings.Cut(released, " ")
	namesakes := slices.DeleteFunc(slices.Clone(objects), func(o string) bool { return !strings.HasPrefix(o, name+" ") })
	if len(namesakes) > 0 && name != unnamed {
		objects = namesakes
	}
	return slices.ContainsFunc(objects, func(o string) bool {
		return !slices.ContainsFunc(strings.Fields(keys), func(key string) bool { return !strings.Contains(o+" ", " "+key+" ") })
	})
}

func structKeys(s *types.Struct) (keys []string) {
	for i := range s.NumFields() {
		field := s.Field(i)
		key, _, _ := strings.Cut(reflect.StructTag(s.Tag(i)).Get("json"), ",")
		inner, isStruct := pointee(field.Type()).Underlying().(*types.Struct)
		switch {
		case field.Embedded() && isStruct && key == "":
			keys = append(keys, structKeys(inner)...)
		case field.Exported() && key != "-":
			keys = append(keys, cmp.Or(key, field.Name())+":"+jsonKind(field.Type()))
		}
	}
	return keys
}

func literalKeys(info *types.Info, e ast.Expr) (keys []string) {
	literal, ok := e.(*ast.CompositeLit)
	if !ok {
		return nil
	}
	for _, element := range literal.Elts {
		if pair, ok := element.(*ast.KeyValueExpr); ok && info.Types[pair.Key].Value != nil {
			keys = append(keys, constant.StringVal(info.Types[pair.Key].Value)+":"+jsonKind(info.TypeOf(pair.Value)))
		}
	}
	return keys
}

func jsonKind(t types.Type) string {
	t = pointee(t)
	if marshal, _, _ := types.LookupFieldOrMethod(t, true, nil, "MarshalText"); marshal != nil {
		return "string"
	}
	switch u := t.Underlying().(type) {
	case *types.Basic:
		if u.Info()&types.IsNumeric != 0 {
			return "number"
		}
		return types.Default(u).String()
	case *types.Slice, *types.Array:
		return "list"
	}
	return "object"
}
