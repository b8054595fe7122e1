package reference

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Schema is a JSON Schema of draft 7.
type Schema map[string]any

// Form is how a value may be written: in words for a page, and as a schema.
type Form struct {
	Words  string
	Schema Schema
	// choices are its values, if they are a closed set.
	choices []string
}

// The forms of single values. portlab reads each as text, whatever type YAML would give it.
var (
	Text     = Form{Words: "text", Schema: Schema{"type": []string{"string", "number", "boolean"}}}
	Switch   = Form{Words: "yes or no", Schema: Schema{"enum": []any{true, false, "yes", "no", "on", "off", "true", "false"}}}
	Fraction = Form{Words: "decimal", Schema: Schema{"type": []string{"number", "string"}, "pattern": `^[-+.0-9eE]+$`}}
	Time     = Form{Words: "time", Schema: Schema{
		"type": []string{"string", "integer"}, "minimum": 0, "maximum": 0, "pattern": `^(0|([0-9.]+ ?(ns|us|µs|ms|s|m|h) ?)+)$`,
		"patternErrorMessage": "A time has a unit, as in 500ms, 20s or 5m.",
	}}
)

// Called returns the form under other words.
func (f Form) Called(words string) Form {
	f.Words = words
	return f
}

// Whole is a whole number from 0, of so many bits.
func Whole(bits int) Form {
	schema := Schema{"type": []string{"integer", "string"}, "minimum": 0, "pattern": `^([0-9]+|0[xX][0-9a-fA-F]+)$`}
	if bits < 64 {
		schema["maximum"] = uint64(1)<<bits - 1
	}
	return Form{Words: "whole number", Schema: schema}
}

var decimal = regexp.MustCompile(`^[1-9][0-9]*(\.[0-9]+)?$`)

// Choice is one of a closed set.
func Choice(names ...string) Form {
	var values []any
	for _, name := range names {
		values = append(values, name)
		if decimal.MatchString(name) {
			values = append(values, json.Number(name))
		}
	}
	return Form{Words: Code(names...), Schema: Schema{"enum": values}, choices: names}
}

// Open is any text, for which an editor offers these.
func Open(words string, examples ...string) Form {
	return Form{Words: words, Schema: Schema{"type": Text.Schema["type"], "examples": examples}}
}

// NoSuchName is a name that no reader knows, so that its error has the names that it does.
const NoSuchName = "qqqqqq"

// Known returns the choices that a reader offers in its error, or nil.
func Known(err error) []string {
	unknown, ok := errors.AsType[*suggest.UnknownError](err)
	if !ok {
		return nil
	}
	return slices.Clone(unknown.Known)
}

// List is a list of items, which may be empty, or one item alone.
func List(item Form) Form {
	list := Schema{"type": []string{"array", "null"}, "items": item.Schema}
	return Form{Words: "list of " + item.Words, Schema: Schema{"anyOf": []Schema{list, item.Schema}}, choices: item.choices}
}

// Map has keys that are names of the user's own, or one of a closed set.
func Map(key, value Form) Form {
	schema := Schema{"type": []string{"object", "null"}, "additionalProperties": value.Schema}
	if key.choices != nil {
		properties := Schema{}
		for _, name := range key.choices {
			properties[name] = value.Schema
		}
		schema["properties"], schema["additionalProperties"] = properties, false
	}
	return Form{Words: fmt.Sprintf("%s for each %s", value.Words, key.Words), Schema: schema}
}

// Either is one form or another.
func Either(a, b Form) Form {
	return Form{Words: a.Words + ", or " + b.Words, Schema: Schema{"anyOf": []Schema{a.Schema, b.Schema}}, choices: a.choices}
}

// When is a schema that holds only for a mapping that has a key, with one of these values if any are given.
func When(key string, then Form, values ...string) Schema {
	condition := Schema{"required": []string{key}}
	if values != nil {
		condition["properties"] = Schema{key: Schema{"enum": values}}
	}
	return Schema{"if": condition, "then": then.Schema}
}
