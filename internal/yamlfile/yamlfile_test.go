package yamlfile

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"
)

type sample struct {
	Source
	Name    string                   `yaml:"name,required"`
	Numbers []string                 `yaml:"numbers"`
	Count   uint8                    `yaml:"count"`
	On      *bool                    `yaml:"on"`
	Timers  map[string]time.Duration `yaml:"timers"`
	Inner   []sample                 `yaml:"inner"`
}

func read(data []byte) (s sample, err error) {
	root, err := Parse("f.yaml", data)
	if err == nil {
		err = Decode(root, &s)
	}
	return s, err
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const text = "# 실험실\nname: a\nnumbers: [01099, 0123, 1e5, +82 10, 0x10]\ncount: 010\n"
	wide := []byte{0xff, 0xfe}
	for _, u := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(u), byte(u>>8))
	}
	for name, data := range map[string][]byte{
		"plain": []byte(text), "BOM": []byte("\ufeff" + text), "UTF-16": wide,
		"CRLF": []byte(strings.ReplaceAll(text, "\n", "\r\n")), "marked": []byte("---\n" + text),
		"CP949 comment": []byte(strings.Replace(text, "실험", "\xbd\xc7\xc7\xe8", 1)),
	} {
		s, err := read(data)
		if want := []string{"01099", "0123", "1e5", "+82 10", "0x10"}; err != nil || !reflect.DeepEqual(s.Numbers, want) || s.Count != 10 {
			t.Errorf("%s: %+v, %v", name, s, err)
		}
	}
}

func TestNoBreakSpacesAreSpaces(t *testing.T) {
	s, err := read([]byte(strings.ReplaceAll("name: a \ninner:\n  - name: b\n    count: 3\n", " ", "\u00a0")))
	if err != nil || s.Name != "a" || s.Inner[0].Count != 3 {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	s, err := read([]byte("name: a\ninner:\n  - &base {name: b, count: 3}\n  - <<: *base\n    name: c\n"))
	if err != nil || s.Inner[1].Name != "c" || s.Inner[1].Count != 3 || s.Inner[1].At("name").Line != 5 {
		t.Errorf("%+v, %v", s, err)
	}
}

// YAML 1.2, 7.3.3: a colon that no space follows is part of a plain value, within brackets too.
func TestAColonStaysInAValue(t *testing.T) {
	values := rapid.OneOf(
		rapid.SampledFrom([]string{"nats://a:1", "tls://u:*p@b:4222", "127.0.0.1:8440", ":8440", "::1", "2001:db8::1", "2024-12-01T09:30:00Z", "sip:+82@b:5060"}),
		rapid.StringMatching(`[a-c1](:{1,2}[a-c1/*&!#@|>%?.-]{1,3}){1,3}`))
	forms := rapid.SampledFrom([]string{
		"name: a\nnumbers: [V, V]", "{name: a, numbers: [V, V]}", "{name: a, numbers: [V,V]}", "{name: a, numbers:[V, 'V']}", `{"name":"a", "numbers":[V, "V"]}`,
		"{name: a, numbers: [\n  V, # x:y\n  V\n ]}", "{name: &n V, numbers: [*n, !!str V]}", "{name: a, inner: [{name: &n V, numbers: [V]}], numbers: [*n, V]}",
	})
	rapid.Check(t, func(t *rapid.T) {
		value := values.Draw(t, "value")
		s, err := read([]byte(strings.ReplaceAll(forms.Draw(t, "form"), "V", value)))
		if err != nil || !reflect.DeepEqual(s.Numbers, []string{value, value}) {
			t.Fatalf("%q, %v", s.Numbers, err)
		}
	})
}

func TestAKeyInBracesNeedsNoSpaceAfterItsColon(t *testing.T) {
	for _, text := range []string{"{name:a:b, count:3}", `{name:"a:b", count: 3}`, "{count: 3, name:a:b}", `{"name":a:b, "count" :3}`} {
		if s, err := read([]byte(text)); err != nil || s.Name != "a:b" || s.Count != 3 {
			t.Errorf("%s: %+v, %v", text, s, err)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 10; i++ {
		bomb += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 8)+"x")
	}
	for text, want := range map[string]string{
		"name: a\nnumbrs: 1":                `f.yaml:2: unknown key "numbrs": did you mean "numbers"?`,
		"name: a\ncount: 256":               `f.yaml:2: count: "256" is not a whole number from 0 to 255`,
		"name: a\ntimers:\n  t1: 15":        `f.yaml:3: t1: "15" is not a length of time`,
		"name: a\non: maybe":                `f.yaml:2: on: "maybe" is neither`,
		"name: [a]":                         `f.yaml:1: name: expected a single value, found a list`,
		"name: a\ninner:\n  - count: 1":     `f.yaml:3: inner: key "name" is missing`,
		"name: a\nname: b":                  `f.yaml:2: `,
		"name: a\n---\nname: b":             `f.yaml:3: a second YAML document`,
		"name: a\ninner:\n\t- name: b":      `f.yaml:3: not valid YAML`,
		"name: *14":                         `f.yaml:1: *14 names no anchor`,
		"# nothing":                         `f.yaml: the file is empty`,
		strings.Repeat("[", 100_000):        `nested more than 64 deep`,
		strings.Repeat("- ", 100_000) + "a": `nested more than 64 deep`,
		bomb:                                `with aliases expanded`,
	} {
		if _, err := read([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %s", text, err, want)
		}
	}
}

func TestUnquotedDigitsStayAsWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.StringMatching(`\+?[0-9A-F]{1,22}`).Draw(t, "number")
		if s, err := read([]byte("name: " + number)); err != nil || s.Name != number {
			t.Fatalf("read %q, %v", s.Name, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("name: a\ninner:\n  - &b {name: b, on: yes}\n  - <<: *b\ntimers: {t1: 5s}\nnumbers: |\n  1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := read(data); err != nil && !strings.HasPrefix(err.Error(), "f.yaml") {
			t.Fatalf("the error does not name the file: %v", err)
		}
	})
}
