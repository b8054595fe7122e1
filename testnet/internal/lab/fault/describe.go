package fault

import (
	"fmt"
	"iter"
	"strings"
)

var plainSummaries = map[Kind]string{
	Late:       "holds messages back for a time",
	Drop:       "loses messages",
	Duplicate:  "sends messages twice",
	Reorder:    "lets the next message overtake",
	WrongCause: "changes the cause in a release",
	StaleData:  "has an NPDB answer from old data",
	LinkDown:   "takes links down",
}

// Kinds gives the name and a summary of each plain fault, and then of each misbehaviour.
func Kinds() iter.Seq2[Kind, string] {
	return func(yield func(Kind, string) bool) {
		for _, k := range plainKinds {
			if !yield(k, plainSummaries[k]) {
				return
			}
		}
		for _, m := range Misbehaviours() {
			if !yield(Kind(m.Name), m.Summary) {
				return
			}
		}
	}
}

// Settings returns the keys that are set, but for the kind and the place, as in "message: REL, by: 2s".
func (r *Rule) Settings() string {
	var keys []string
	for _, m := range r.Messages {
		keys = appendKey(keys, "message", m.name)
	}
	keys = appendKey(keys, "by", r.By)
	keys = appendKey(keys, "cause", r.Cause)
	keys = appendKey(keys, "number", r.Number)
	keys = appendKey(keys, "rn", r.RN)
	keys = appendKey(keys, "skip", r.Skip)
	if r.Share != nil {
		keys = append(keys, fmt.Sprint("share: ", *r.Share))
	}
	keys = appendKey(keys, "count", r.Count)
	keys = appendKey(keys, "after", r.After)
	keys = appendKey(keys, "for", r.For)
	return strings.Join(keys, ", ")
}

func appendKey[T comparable](keys []string, key string, value T) []string {
	var unset T
	if value == unset {
		return keys
	}
	return append(keys, fmt.Sprint(key, ": ", value))
}
