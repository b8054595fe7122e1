package scenario

import (
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/reference"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// stepBook adds the steps to a book. Their readers have no structs to show, so it asks them which keys they know.
type stepBook struct {
	*reference.Book
	t *testing.T
	// forms has the form of a step's key by its name, or by "section.name". Any other key takes a single value.
	forms map[string]reference.Form
}

func TestReferenceOfKeys(t *testing.T) {
	b := &stepBook{Book: reference.NewBook(t, "keys.txt", "../../lab/fault/keys.txt"), t: t}
	is := func(f reference.Form) func() reference.Form { return func() reference.Form { return f } }
	text := reference.Text
	steps := b.Define("steps", reference.List(reference.Ref("step", reference.Link("steps", "Steps"))))
	var versions []string
	for v := range Version {
		versions = append(versions, strconv.Itoa(v+1))
	}
	kinds := reference.Known(new(fault.Kind).UnmarshalText([]byte(reference.NoSuchName)))
	kinds = slices.DeleteFunc(kinds, func(k string) bool { return k == string(fault.LinkDown) })
	b.Forms = map[string]func() reference.Form{
		"scenario.mention":    is(text),
		"scenario.ground":     is(b.ground()),
		"scenario.conditions": is(b.conditions()),
		"fileKeys.version":    is(reference.Choice(versions...)),
		"fileKeys.sequences":  is(reference.Map(text.Called("name"), steps)),
		"fileKeys.cases":      func() reference.Form { return reference.List(b.Struct(reflect.TypeFor[caseKeys]())) },
		"caseKeys.steps":      is(steps),
		"number.Digits":       is(text.Called("digits")),
		"fault.Kind":          is(orVariable(reference.Choice(kinds...)).Called("a [fault](faults.md) but `link-down`")),
		"fault.Message":       is(text.Called("message")),
	}
	b.defineSteps(steps)
	b.Names("variables", variableNames())
	root := b.Struct(reflect.TypeFor[fileKeys]())
	root.Schema = reference.Schema{"allOf": []reference.Schema{root.Schema}, "required": []string{"version"}}
	b.Keep("scenario", root)
}

// orMatching also allows text that fits a pattern.
func orMatching(f reference.Form, pattern string) reference.Form {
	return reference.Either(f, reference.Form{Schema: reference.Schema{"type": "string", "pattern": pattern}}).Called(f.Words)
}

func orVariable(f reference.Form) reference.Form { return orMatching(f, `\$`) }

func (b *stepBook) ground() reference.Form {
	return b.Define("ground", reference.Open("a "+reference.Link("ground", "Grounds"), "MUST ", "SHOULD ", "profile", "choice"))
}

func (b *stepBook) conditions() reference.Form {
	var keys []reference.Key
	for _, name := range slices.Sorted(maps.Keys(facts)) {
		values, one := facts[name].values, reference.Text
		if slices.Equal(values, []string{"no", "yes"}) {
			one = reference.Form{Words: "yes or no", Schema: reference.Schema{"enum": []any{"yes", "no", true, false}}}
		} else if values != nil {
			one = reference.Choice(values...)
		}
		some := b.Define("condition-"+name, reference.List(orVariable(one)))
		not := reference.Map(reference.Choice("not"), some)
		keys = append(keys, reference.Key{Name: name, Form: reference.Either(some, not).Called(one.Words)})
	}
	return b.Object("conditions", keys).Called(reference.Link("conditions", "Conditions"))
}

// known returns the names that the reader offers for a step in which ? stands for a name that it does not know.
func (b *stepBook) known(step string) []string {
	text := "{version: 1, role: mnpf, cases: {name: x, steps: {" + strings.ReplaceAll(step, "?", reference.NoSuchName) + "}}}"
	_, err := parse("x.yaml", []byte(text), nil, nil)
	names := reference.Known(err)
	if names == nil {
		b.t.Errorf("the reader offers no names for {%s}: %v", step, err)
	}
	return names
}

// keys gives each name its form.
func (b *stepBook) keys(section string, names []string, required ...string) (keys []reference.Key) {
	for _, name := range names {
		form := reference.Text
		for _, place := range []string{name, section + "." + name} {
			if f, ok := b.forms[place]; ok {
				form = f
			}
		}
		keys = append(keys, reference.Key{Name: name, Form: form, Required: slices.Contains(required, name)})
	}
	return keys
}

// messageName is the name of a message. One with a digit may be a code or a status, which no list has.
func (b *stepBook) messageName(v verb) reference.Form {
	_, err := new(parser).kinds(&yamlfile.Node{Kind: yamlfile.Scalar, Text: reference.NoSuchName}, v == verbSend)
	names := reference.Known(err)
	slices.Sort(names)
	coded := reference.Form{Schema: reference.Schema{"type": []string{"string", "integer"}, "pattern": `[0-9$]`}}
	return b.Define("message-"+string(v), reference.Either(reference.Choice(slices.Compact(names)...), coded).Called("message"))
}

func fieldKeys(form reference.Form) (keys []reference.Key) {
	for _, f := range dissect.Catalogue() {
		keys = append(keys, reference.Key{Name: f.Name, Form: form, Meaning: f.Description})
	}
	return keys
}

func (b *stepBook) defineSteps(steps reference.Form) {
	text, values := reference.Text, b.Define("values", reference.List(reference.Text))
	node, number, time := text.Called("node"), text.Called("number"), b.Define("time-or-variable", orVariable(reference.Time))
	yes, branches := orVariable(reference.Switch), reference.List(steps).Called("list of lists of steps")
	sent, awaited := b.messageName(verbSend), reference.List(b.messageName(verbExpect))
	arguments := reference.Map(text.Called("variable"), reference.Form{Words: "a value or a list", Schema: reference.Schema{}})
	var fields []string
	for _, f := range dissect.Catalogue() {
		fields = append(fields, f.Name)
	}
	b.forms = map[string]reference.Form{
		"send": sent, "expect": awaited, "allow": awaited, "from": node, "at": node, "connect": node, "disconnect": node,
		"after": time, "within": time, "silence": time, "wait": time, "optional": yes, "queried": yes, "again": yes,
		"either": branches, "any_order": branches, "with": arguments, "each": arguments, "dn": number, "number": number,
		"block_all_but": values, "cics": values, "status": values, "is": values, "not": values,
		"ground": b.ground(), "when": b.Forms["scenario.conditions"](),
		"keep":  reference.Map(text.Called("variable"), b.Define("field-name", orVariable(reference.Choice(fields...)).Called("a field"))),
		"reply": reference.Either(sent, reference.Ref("step-send", "a `send` step")),
		"offer": orVariable(reference.Choice(reference.Known(new(offer).UnmarshalText([]byte(reference.NoSuchName)))...)),
		"http":  orVariable(reference.Choice("2", "1.1")),
		"do":    orVariable(reference.Choice(slices.Sorted(maps.Keys(actionKeys))...)),
	}
	b.forms["np"] = orVariable(b.Object("np", b.keys("np", b.known("expect: IAM, np: {?: 1}"), "dn")))
	b.forms["record"] = b.Object("record", b.keys("record", b.known("record: {?: 1}"), "dn"))
	test := b.Define("field", reference.Either(values, b.Object("test", b.keys("test", b.known("expect: REL, cause: {?: 1}")))))
	b.forms["body"], b.forms["headers"] = test, reference.Map(text.Called("header"), test)
	b.forms["isup"] = b.Object("enclosed", append(fieldKeys(test), reference.Key{Name: "np", Form: b.forms["np"], Meaning: "What the message means."})).Called("fields")
	b.Object("every-step", b.keys("every-step", []string{"ground", "when"}))

	var byVerb, anyVerb []reference.Schema
	offered := reference.Schema{}
	for _, name := range verbs {
		form := b.step(verb(name), values, test)
		byVerb = append(byVerb, reference.When(name, form))
		anyVerb = append(anyVerb, reference.Schema{"required": []string{name}})
		offered[name] = reference.Schema{}
	}
	b.Define("step", reference.Form{Schema: reference.Schema{"type": "object", "properties": offered, "anyOf": anyVerb, "allOf": byVerb}})
}

// step returns the form of the steps that have a verb. sent and tested are the forms of a message's fields.
func (b *stepBook) step(v verb, sent, tested reference.Form) reference.Form {
	id := "step-" + string(v)
	names := append([]string{string(v)}, ownKeys[v]...)
	var fields []reference.Key
	switch v {
	case verbSend:
		fields = fieldKeys(sent)
	case verbExpect, verbAllow:
		fields = fieldKeys(tested)
	case verbUse, verbNPStatus:
		names = b.known(string(v) + ": x, ?: 1")
	case verbDo:
		names = append(slices.Concat(slices.Collect(maps.Values(actionKeys))...), "do", "at")
		slices.Sort(names)
		names = slices.Compact(names)
	case verbFault:
		b.Struct(reflect.TypeFor[fault.Rule]())
		return b.Object(id, nil, "every-step", "Rule")
	}
	fields = slices.DeleteFunc(fields, func(k reference.Key) bool { return slices.Contains(names, k.Name) })
	return b.Object(id, append(fields, b.keys(id, names, string(v), "status")...), "every-step")
}

const faultsFile = "faults.txt"

func TestReferenceOfFaults(t *testing.T) {
	top, notes := reference.Notes(t, faultsFile)
	var plain, named [][]string
	for kind, summary := range fault.Kinds() {
		m, isNamed := fault.Lookup(string(kind))
		key := [2]string{"plain", string(kind)}
		if isNamed {
			key[0] = "fails"
			named = append(named, []string{reference.Code(m.Name), summary, reference.Code(notes[key])})
		} else {
			plain = append(plain, []string{reference.Code(string(kind)), strings.TrimSpace("It " + summary + ". " + notes[key])})
		}
		if isNamed && notes[key] == "" {
			t.Errorf("%s needs this line in section fails, and then \"make reference\":\n%s | the/case/that/it/fails", faultsFile, kind)
		}
		delete(notes, key)
	}
	for key := range notes {
		t.Errorf("%s has the fault %s, which there is not: remove or rename it", faultsFile, key[1])
	}
	reference.Page(t, "faults.md", top,
		"## Plain faults", reference.Table([]string{"`fault`", "effect"}, plain),
		"## Misbehaviours", reference.Table([]string{"`fault`", "the node", "fails"}, named))
}
