package compat

import (
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const sample = `
-- go.mod
module example.com/m
go 1.26
-- front/front.go
package front
import "example.com/m/internal/back"
type Options = back.Options
const Share = 0.25
func Run(Options) {}
func Stop() {}
-- internal/back/back.go
package back
type Options struct {
	common
	Rate    int ~json:"rate"~
	Numbers Numbers
}
type common struct{ Seed int }
type Numbers struct{ Count int }
func (Numbers) Len() int { return 0 }
type reply struct { Rate int ~json:"rate"~ }
`

func load(t *testing.T, oldNew ...string) *Module {
	files := fstest.MapFS{}
	for _, file := range strings.Split(strings.NewReplacer(oldNew...).Replace(sample), "\n-- ")[1:] {
		name, text, _ := strings.Cut(file, "\n")
		files[name] = &fstest.MapFile{Data: []byte(strings.ReplaceAll(text, "~", "`"))}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	m, err := Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestOnlyBreaksAreReported(t *testing.T) {
	released := load(t)
	for _, c := range []struct {
		change, want string
		oldNew       []string
	}{
		{"a move behind an alias", "", []string{"internal/back", "number", "back", "number"}},
		{"renamed internal types", "", []string{"Numbers Numbers", "Numbers List", "type Numbers", "type List", "(Numbers)", "(List)", "reply", "answer"}},
		{"additions", "", []string{"func Stop", "func New() {}\nfunc Stop", "Count int", "Count, More int", "\tcommon", "\tcommon; New int"}},
		{"a removed function", "Front_Stop: removed", []string{"Stop", "stop"}},
		{"a changed constant", "Front_Share: value changed", []string{"0.25", "0.5"}},
		{"a changed field of an aliased type", "Rate: changed from int to uint", []string{"Rate    int", "Rate uint"}},
		{"a removed field of a nameless type", "Count: removed", []string{"Count", "count"}},
		{"a removed promoted field", "Seed: removed", []string{"Seed", "seed"}},
		{"a method moved to the pointer", "Len", []string{"(Numbers)", "(*Numbers)"}},
		{"a type that == no longer takes", "comparable", []string{"Count int", "Count int; all []int"}},
		{"a JSON key removed from one type", "reply rate:number", []string{`{ Rate int ~json:"rate"`, `{ Rate int ~json:"speed"`}},
		{"a JSON key of another kind", "reply rate:number", []string{"{ Rate int", "{ Rate string"}},
	} {
		m := load(t, c.oldNew...)
		breaks, err := m.GoBreaks(released.GoAPI())
		if err != nil {
			t.Fatal(err)
		}
		breaks = append(breaks, slices.DeleteFunc(released.JSONObjects(), func(o string) bool { return HasJSONObject(m.JSONObjects(), o) })...)
		if got := strings.Join(breaks, "\n"); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", c.change, got, c.want)
		}
	}
	if _, err := released.GoBreaks("package api"); err == nil {
		t.Error("an empty baseline passes")
	}
	if got := released.Nameless(); !slices.Equal(got, []string{"example.com/m/internal/back.Numbers"}) {
		t.Errorf("nameless: %q", got)
	}
}
