package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Unmarshaler is a type that reads its own Node.
type Unmarshaler interface {
	UnmarshalNode(*Node) error
}

// Source is embedded to tell a struct where it was read from.
type Source struct{ node *Node }

// Pos returns the place of the struct's first key.
func (s Source) Pos() Pos {
	if s.node == nil {
		return Pos{File: "the lab"}
	}
	return s.node.Pos
}

// Has reports whether the file gave a key.
func (s Source) Has(key string) bool { return s.node != nil && s.node.Get(key) != nil }

// At returns the place of a key, or the struct's if the file did not give it.
func (s Source) At(key string) Pos {
	if s.node != nil {
		for _, p := range s.node.Pairs {
			if p.Key == key {
				return p.Pos
			}
		}
	}
	return s.Pos()
}

// Keys returns the keys that the file gave, in order.
func (s Source) Keys() []string {
	if s.node == nil {
		return nil
	}
	keys := make([]string, len(s.node.Pairs))
	for i, p := range s.node.Pairs {
		keys[i] = p.Key
	}
	return keys
}

// CheckVersion checks a file's "version" key, before keys that a newer version may have added are refused.
func CheckVersion(root *Node, what string, newest int) error {
	if root.Kind != Map {
		return root.Pos.Errorf("a %s holds keys with values, not %s", what, root.Kind)
	}
	v := root.Get("version")
	if v == nil {
		return root.Pos.Errorf("the %s has no version: start it with \"version: %d\"", what, newest)
	}
	switch n, err := strconv.Atoi(v.Text); {
	case err != nil || n < 1:
		return v.Pos.Errorf("version %q is not a whole number from 1", v.Text)
	case n > newest:
		return v.Pos.Errorf("the %s has version %d, and this portlab reads up to %d: upgrade portlab", what, n, newest)
	}
	return nil
}

// Decode fills *into from n, leaving alone what n does not give. Struct fields
// take part if they have a `yaml:"key"` tag, or `yaml:"key,required"`, and
// embedded structs lend theirs. A field of type *Node keeps its value unread.
// A struct may be written as a single value if a field has the last option "alone", which then takes it.
func Decode[T any](n *Node, into *T) error { return decode(n, reflect.ValueOf(into).Elem(), "") }

// DecodeParts is Decode for a map whose keys are shared among several structs, each given by its pointer.
func DecodeParts(n *Node, parts ...any) error {
	var fields []field
	for _, part := range parts {
		fields = append(fields, fieldsOf(n, reflect.ValueOf(part).Elem())...)
	}
	return decodeFields(n, fields)
}

var (
	nodeType     = reflect.TypeFor[*Node]()
	sourceType   = reflect.TypeFor[Source]()
	durationType = reflect.TypeFor[time.Duration]()
)

// decode reads n into v. key is the nearest key, for errors.
func decode(n *Node, v reflect.Value, key string) error {
	err := decodeValue(n, v, key)
	if _, placed := errors.AsType[*Error](err); err == nil || placed {
		return err
	}
	if key == "" {
		return n.Pos.Errorf("%w", err)
	}
	return n.Pos.Errorf("%s: %w", key, err)
}

func decodeValue(n *Node, v reflect.Value, key string) error {
	if v.Type() == nodeType {
		v.Set(reflect.ValueOf(n))
		return nil
	}
	switch u := v.Addr().Interface().(type) {
	case Unmarshaler:
		return u.UnmarshalNode(n)
	case encoding.TextUnmarshaler:
		if err := n.expect(Scalar); err != nil {
			return err
		}
		return u.UnmarshalText([]byte(n.Text))
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return decode(n, v.Elem(), key)
	case reflect.Struct:
		return decodeFields(n, fieldsOf(n, v))
	case reflect.Map:
		return decodeMap(n, v)
	case reflect.Slice:
		items := n.Each()
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			if err := decode(item, v.Index(i), key); err != nil {
				return err
			}
		}
		return nil
	}
	if err := n.expect(Scalar); err != nil {
		return err
	}
	return decodeScalar(n.Text, v)
}

func (n *Node) expect(k Kind) error {
	if n.Kind != k {
		return fmt.Errorf("expected %s, found %s", k, n.Kind)
	}
	return nil
}

type field struct {
	key      string
	required bool
	alone    bool
	value    reflect.Value
}

func fieldsOf(n *Node, v reflect.Value) []field {
	var fields []field
	for i := range v.NumField() {
		f := v.Type().Field(i)
		key, option, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case f.Type == sourceType:
			v.Field(i).Set(reflect.ValueOf(Source{n}))
		case key != "":
			fields = append(fields, field{key, strings.HasPrefix(option, "required"), strings.HasSuffix(option, "alone"), v.Field(i)})
		case f.Anonymous && f.Type.Kind() == reflect.Struct:
			fields = append(fields, fieldsOf(n, v.Field(i))...)
		}
	}
	return fields
}

func decodeFields(n *Node, fields []field) error {
	for _, f := range fields {
		if f.alone && n.Kind == Scalar {
			return decodeValue(n, f.value, f.key)
		}
	}
	if err := n.expect(Map); err != nil && n.Kind != Empty {
		return err
	}
	byKey, keys := map[string]reflect.Value{}, make([]string, len(fields))
	for i, f := range fields {
		byKey[f.key], keys[i] = f.value, f.key
	}
	for _, p := range n.Pairs {
		value, known := byKey[p.Key]
		if !known {
			return p.Pos.Errorf("%w", suggest.Unknown("key", p.Key, keys))
		}
		if err := decode(p.Value, value, p.Key); err != nil {
			return err
		}
	}
	for _, f := range fields {
		if f.required && n.Get(f.key) == nil {
			return fmt.Errorf("key %q is missing", f.key)
		}
	}
	return nil
}

func decodeMap(n *Node, v reflect.Value) error {
	if err := n.expect(Map); err != nil && n.Kind != Empty {
		return err
	}
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	for _, p := range n.Pairs {
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := decode(&Node{Kind: Scalar, Pos: p.Pos, Text: p.Key}, key, ""); err != nil {
			return err
		}
		if err := decode(p.Value, value, p.Key); err != nil {
			return err
		}
		v.SetMapIndex(key, value)
	}
	return nil
}

func decodeScalar(text string, v reflect.Value) error {
	switch {
	case v.Type() == durationType:
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil || d < 0 {
			return fmt.Errorf("%q is not a length of time with its unit, such as 500ms, 20s or 5m", text)
		}
		v.SetInt(int64(d))
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		i, err := suggest.Index("switch", text, []string{"false", "true", "no", "yes", "off", "on"})
		if err != nil {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		v.SetBool(i%2 == 1)
	case v.CanFloat():
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Errorf("%q is not a number such as 0.25", text)
		}
		v.SetFloat(f)
	case v.CanInt():
		n, err := wholeNumber(text, min(v.Type().Bits(), 32)-1)
		v.SetInt(int64(n))
		return err
	case v.CanUint():
		n, err := wholeNumber(text, v.Type().Bits())
		v.SetUint(n)
		return err
	default:
		panic("yamlfile: cannot decode into " + v.Type().String())
	}
	return nil
}

// wholeNumber reads decimal, even with leading zeros, or hex after 0x. Nothing in our files is negative.
func wholeNumber(text string, bits int) (uint64, error) {
	digits, base := text, 10
	if hex, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(math.MaxUint64)>>(64-bits))
	}
	return n, nil
}
