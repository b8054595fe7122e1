package reference

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// This file finds the form in which package yamlfile reads a Go type.

// Struct is the mapping that fills a struct, whose name is the ID of its section.
func (b *Book) Struct(t reflect.Type) Form { return b.structNamed(t.Name(), t) }

// Structs is a mapping whose keys are shared among structs, each given by its pointer, as for [yamlfile.DecodeParts].
func (b *Book) Structs(id string, pointers ...any) Form {
	var parts []string
	for _, pointer := range pointers {
		t := reflect.TypeOf(pointer).Elem()
		b.Struct(t)
		parts = append(parts, t.Name())
	}
	return b.Object(id, nil, parts...)
}

func (b *Book) structNamed(id string, t reflect.Type) Form {
	var keys []Key
	var parts []string
	for f := range t.Fields() {
		name, options, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case name != "":
			form := b.formOf(f.Type, id+"."+name)
			keys = append(keys, Key{Name: name, Form: form, Required: strings.HasPrefix(options, "required"), alone: strings.HasSuffix(options, "alone")})
		case f.Anonymous && f.Type.Kind() == reflect.Struct && f.Type != reflect.TypeFor[yamlfile.Source]():
			b.Struct(f.Type)
			parts = append(parts, f.Type.Name())
		}
	}
	return b.Object(id, keys, parts...)
}

// formOf returns the form of a type at a place, such as "Network.rn".
func (b *Book) formOf(t reflect.Type, place string) Form {
	for _, name := range []string{place, t.String()} {
		if form := b.Forms[name]; form != nil {
			return form()
		}
	}
	switch reader := reflect.New(t).Interface().(type) {
	case yamlfile.Unmarshaler, *yamlfile.Node:
		b.t.Errorf("%s reads its own YAML: in this package's reference_test.go, add its form to Forms as %q or %q", place, t, place)
		return Text
	case encoding.TextUnmarshaler:
		names := Known(reader.UnmarshalText([]byte(NoSuchName)))
		if names == nil {
			names = printedNames(t)
		}
		if names == nil {
			return Text
		}
		return b.Define(t.String(), Choice(names...))
	case *time.Duration:
		return b.Define("time", Time)
	}
	switch t.Kind() {
	case reflect.Pointer:
		return b.formOf(t.Elem(), place)
	case reflect.Struct:
		return b.structNamed(cmp.Or(t.Name(), place), t)
	case reflect.Slice:
		return List(b.formOf(t.Elem(), place))
	case reflect.Map:
		key := b.formOf(t.Key(), place)
		return Map(key.Called("of "+key.Words), b.formOf(t.Elem(), place))
	case reflect.String:
		return Text
	case reflect.Bool:
		return b.Define("switch", Switch)
	case reflect.Float64:
		return Fraction
	}
	if reflect.Zero(t).CanInt() {
		return Whole(min(t.Bits(), 32) - 1)
	}
	return Whole(t.Bits())
}

// printedNames returns the names of an enumeration whose reader does not offer them: those that it prints and reads back.
func printedNames(t reflect.Type) (names []string) {
	v := reflect.New(t).Elem()
	if !v.CanUint() || !t.Implements(reflect.TypeFor[fmt.Stringer]()) {
		return nil
	}
	const most = 64
	for n := range uint64(most) {
		v.SetUint(n)
		name, back := fmt.Sprint(v), reflect.New(t)
		err := back.Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(name))
		if err == nil && name != "" && back.Elem().Equal(v) {
			names = append(names, name)
		}
	}
	return names
}
