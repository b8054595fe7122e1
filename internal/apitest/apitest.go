// Package apitest holds an HTTP API to its OpenAPI description, in tests.
package apitest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http/httptest"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
)

type schema struct {
	Ref        string `yaml:"$ref"`
	Type       string
	Enum       []string
	Required   []string
	Properties map[string]schema
	Items      *schema
	// Others is false, or the schema of the members that Properties does not name.
	Others any `yaml:"additionalProperties"`
}

type response struct {
	Ref     string `yaml:"$ref"`
	Content map[string]struct{ Schema schema }
}

type operation struct{ Responses map[string]response }

// Spec is an OpenAPI description.
type Spec struct {
	Paths      map[string]struct{ Get, Put, Post, Delete *operation }
	Components struct {
		Schemas   map[string]schema
		Responses map[string]response
	}

	t          *testing.T
	operations map[string]*operation
}

// Read parses a description, whose checks then fail t.
func Read(t *testing.T, text []byte) *Spec {
	s := &Spec{t: t, operations: map[string]*operation{}}
	if err := yaml.Unmarshal(text, s); err != nil {
		t.Fatal(err)
	}
	for name, p := range s.Paths {
		for method, op := range map[string]*operation{"GET": p.Get, "PUT": p.Put, "POST": p.Post, "DELETE": p.Delete} {
			if op != nil {
				s.operations[method+" "+name] = op
			}
		}
	}
	return s
}

func (s *Spec) same(what string, described, served []string) {
	s.t.Helper()
	described, served = slices.Sorted(slices.Values(described)), slices.Sorted(slices.Values(served))
	if !slices.Equal(described, served) {
		s.t.Errorf("%s: described %q, served %q", what, described, served)
	}
}

// WantRoutes checks that exactly these patterns of a ServeMux are described.
func (s *Spec) WantRoutes(patterns []string) {
	s.t.Helper()
	s.same("routes", slices.Collect(maps.Keys(s.operations)), patterns)
}

// WantMembers checks that each named schema has exactly the JSON members of its struct.
func (s *Spec) WantMembers(bodies map[string]any) {
	s.t.Helper()
	for name, body := range bodies {
		var members []string
		for _, field := range reflect.VisibleFields(reflect.TypeOf(body)) {
			member, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if member != "" && member != "-" {
				members = append(members, member)
			}
		}
		s.same(name, slices.Collect(maps.Keys(s.Components.Schemas[name].Properties)), members)
	}
}

// WantValues checks that a named schema lists exactly these values.
func (s *Spec) WantValues(name string, values []string) {
	s.t.Helper()
	s.same(name, s.Components.Schemas[name].Enum, values)
}

// WantDescribed checks the status, type and body of the answer to a request that matched a pattern.
func (s *Spec) WantDescribed(pattern string, w *httptest.ResponseRecorder) {
	s.t.Helper()
	if op := s.operations[pattern]; op != nil {
		if err := s.checkAnswer(op, w); err != nil {
			s.t.Errorf("%s departs from its description: %v", pattern, err)
		}
	}
}

func (s *Spec) checkAnswer(op *operation, w *httptest.ResponseRecorder) error {
	want, ok := op.Responses[fmt.Sprint(w.Code)]
	if want.Ref != "" {
		want, ok = s.Components.Responses[path.Base(want.Ref)]
	}
	mediaType := w.Header().Get("Content-Type")
	content, described := want.Content[mediaType]
	if !ok || described != (w.Body.Len() > 0) {
		return fmt.Errorf("status %d with type %q is not described", w.Code, mediaType)
	}
	if mediaType != "application/json" {
		return nil
	}
	var value any
	if err := json.Unmarshal(w.Body.Bytes(), &value); err != nil {
		return err
	}
	return s.check(content.Schema, value)
}

var kinds = map[string]reflect.Kind{"object": reflect.Map, "array": reflect.Slice, "string": reflect.String, "boolean": reflect.Bool, "integer": reflect.Float64, "number": reflect.Float64}

func (s *Spec) check(want schema, value any) error {
	if want.Ref != "" {
		want = s.Components.Schemas[path.Base(want.Ref)]
	}
	if reflect.ValueOf(value).Kind() != kinds[want.Type] || want.Enum != nil && !slices.Contains(want.Enum, fmt.Sprint(value)) {
		return fmt.Errorf("%v is not of type %q %v", value, want.Type, want.Enum)
	}
	var err error
	items, _ := value.([]any)
	for _, item := range items {
		err = cmp.Or(err, s.check(*want.Items, item))
	}
	object, _ := value.(map[string]any)
	for _, name := range want.Required {
		if object[name] == nil {
			return fmt.Errorf("%s is missing", name)
		}
	}
	_, open := want.Others.(map[string]any)
	for name, member := range object {
		if err := s.check(want.Properties[name], member); err != nil && !open {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return err
}
