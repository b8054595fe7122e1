package reference

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
)

// Book joins the keys that the code has to their descriptions, and makes a page and a schema of them.
type Book struct {
	// Forms has the forms that a Go type does not show: by "package.Type", or by "Struct.key" for one key.
	Forms map[string]func() Form

	t           *testing.T
	file, top   string
	sections    []*section
	definitions Schema
}

// Key is a key of a mapping.
type Key struct {
	Name     string
	Form     Form
	Required bool
	// Default and Meaning are for a key of which the code says them. One with a Meaning is left off the page.
	Default, Meaning string
	// alone says that the key's value may stand for the whole mapping.
	alone bool
}

// object is a mapping's own keys, and the sections whose keys it has too.
type object struct {
	keys  []Key
	parts []*section
}

// NewBook reads files of descriptions. The first has the top of the page.
func NewBook(t *testing.T, files ...string) *Book {
	t.Helper()
	b := &Book{t: t, file: files[0], definitions: Schema{}}
	for _, file := range files {
		top, sections := readDescriptions(t, file)
		b.top = cmp.Or(b.top, top)
		b.sections = append(b.sections, sections...)
	}
	return b
}

func (b *Book) section(id string) *section {
	i := slices.IndexFunc(b.sections, func(s *section) bool { return s.id == id })
	if i >= 0 {
		return b.sections[i]
	}
	b.t.Errorf("%s needs a section that starts with the line\n### %s: A heading", b.file, id)
	s := &section{id: id, file: b.file}
	b.sections = append(b.sections, s)
	return s
}

// Lead puts a sentence from the code at the start of a section.
func (b *Book) Lead(id, sentence string) {
	s := b.section(id)
	s.prose = strings.TrimSpace(sentence + " " + s.prose)
}

// Names holds a section to a list of names that are not keys, and so are in no schema.
func (b *Book) Names(id string, names []string) {
	o := &object{}
	for _, name := range names {
		o.keys = append(o.keys, Key{Name: name})
	}
	b.section(id).object = o
}

// Object is a mapping with these keys, and those of the sections that parts name.
func (b *Book) Object(id string, keys []Key, parts ...string) Form {
	s := b.section(id)
	s.object = &object{keys: keys}
	for _, part := range parts {
		s.object.parts = append(s.object.parts, b.section(part))
	}
	properties := Schema{}
	var required []string
	var alone *Key
	s.visit(func(owner *section, k Key) {
		properties[k.Name] = owner.property(k)
		if k.Required {
			required = append(required, k.Name)
		}
		if k.alone {
			alone = &k
		}
	})
	schema := Schema{"type": []string{"object", "null"}, "properties": properties, "additionalProperties": false}
	if required != nil {
		schema["type"], schema["required"] = "object", required
	}
	form := b.Define(id, Form{Words: Link("keys", s.heading), Schema: schema})
	if alone != nil {
		return Either(alone.Form.Called(Code(alone.Name)+" alone"), form)
	}
	return form
}

// Ref is the form that has, or will have, an ID. It lets a form hold itself.
func Ref(id, words string) Form {
	return Form{Words: words, Schema: Schema{"$ref": "#/definitions/" + id}}
}

// Define gives a form an ID, so that the schema has it once.
func (b *Book) Define(id string, f Form) Form {
	b.definitions[id] = f.Schema
	f.Schema = Ref(id, "").Schema
	return f
}

// visit calls f for each key of a section's parts, and then of its own.
func (s *section) visit(f func(owner *section, k Key)) {
	for _, part := range s.object.parts {
		part.visit(f)
	}
	for _, k := range s.object.keys {
		f(s, k)
	}
}

// property returns a key's schema with its description.
func (s *section) property(k Key) Schema {
	description := k.Meaning
	if r := s.row(k.Name); r != nil {
		description = r.meaning
		if usual := cmp.Or(k.Default, r.usual); usual != "" {
			description += " Default: " + usual + "."
		}
	}
	property := maps.Clone(k.Form.Schema)
	if property == nil || property["$ref"] != nil { // draft 7 ignores what stands beside a $ref
		property = Schema{"allOf": []Schema{k.Form.Schema}}
	}
	property["description"] = Unlinked(description)
	return property
}

// check reports each key without a description, and each description without its key.
func (s *section) check(t *testing.T) {
	t.Helper()
	if s.object == nil {
		if s.rows != nil {
			t.Errorf("%s describes %s, which the code does not have: remove or rename that section", s.file, s.id)
		}
		return
	}
	var names []string
	for _, k := range s.object.keys {
		if k.Meaning == "" {
			names = append(names, k.Name)
		}
		if s.valueRows(k.Name) == nil {
			continue
		}
		for _, value := range k.Form.choices {
			names = append(names, k.Name+"="+value)
		}
	}
	for _, name := range names {
		if s.row(name) == nil {
			t.Errorf("%s needs this line in section %s, and then \"make reference\":\n%s | its default, if any | What it means.", s.file, s.id, name)
		}
	}
	for _, r := range s.rows {
		for _, name := range r.names {
			if !slices.Contains(names, name) {
				t.Errorf("%s describes %s in section %s, which the code does not have: remove or rename it", s.file, name, s.id)
			}
		}
	}
}

// table returns the rows of a section and of its parts that have no heading, and links to its other parts.
func (s *section) table() (rows [][]string, links []string) {
	for _, part := range s.object.parts {
		if part.heading != "" {
			links = append(links, Link(strings.ToLower(part.heading[:1])+part.heading[1:], part.heading))
			continue
		}
		partRows, partLinks := part.table()
		rows, links = append(rows, partRows...), append(links, partLinks...)
	}
	for _, r := range s.rows {
		i := slices.IndexFunc(s.object.keys, func(k Key) bool { return k.Name == r.names[0] })
		if i < 0 {
			continue
		}
		k := s.object.keys[i]
		usual, words := cmp.Or(k.Default, r.usual), k.Form.Words
		if k.Required {
			usual = "required"
		}
		if s.valueRows(k.Name) != nil {
			words = "see below"
		}
		rows = append(rows, []string{Code(r.names...), words, usual, r.meaning})
	}
	return rows, links
}

func (s *section) page() []string {
	parts := []string{s.level + " " + s.heading, s.prose}
	if s.object == nil {
		return parts
	}
	rows, links := s.table()
	if links != nil {
		parts = append(parts, "It has the keys of "+strings.Join(links, ", and of ")+".")
	}
	parts = append(parts, Table([]string{"name", "value", "default", "meaning"}, rows))
	s.visit(func(owner *section, k Key) {
		if owner != s && owner.heading != "" {
			return
		}
		var values [][]string
		for _, r := range owner.valueRows(k.Name) {
			values = append(values, []string{Code(r.names...), r.meaning})
		}
		parts = append(parts, Table([]string{Code(k.Name), "meaning"}, values))
	})
	return parts
}

// Keep holds docs/reference/KIND-keys.md and testnet/schema/KIND.schema.json to the book. A file of that kind has the form root.
func (b *Book) Keep(kind string, root Form) {
	b.t.Helper()
	var contents, parts []string
	for _, s := range b.sections {
		s.check(b.t)
		if s.heading == "" {
			continue
		}
		parts = append(parts, s.page()...)
		if s.level == "##" {
			contents = append(contents, Link(s.heading, s.heading))
		}
	}
	Page(b.t, kind+"-keys.md", slices.Concat([]string{b.top, strings.Join(contents, " · ")}, parts)...)

	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "\t")
	err := encoder.Encode(Schema{
		"$comment": notice, "$schema": "http://json-schema.org/draft-07/schema#", "title": "portlab " + kind + " file",
		"allOf": []Schema{root.Schema}, "definitions": b.used(root.Schema),
	})
	if err != nil {
		b.t.Fatal(err)
	}
	keep(b.t, "testnet/schema/"+kind+".schema.json", text.String())
}

// used returns the definitions that a schema leads to.
func (b *Book) used(root Schema) Schema {
	used := Schema{}
	var walk func(any)
	walk = func(v any) {
		switch v := v.(type) {
		case []Schema:
			for _, item := range v {
				walk(item)
			}
		case Schema:
			ref, _ := v["$ref"].(string)
			id := strings.TrimPrefix(ref, "#/definitions/")
			if id != "" && used[id] == nil {
				used[id] = b.definitions[id]
				walk(used[id])
			}
			for _, value := range v {
				walk(value)
			}
		}
	}
	walk(root)
	return used
}
