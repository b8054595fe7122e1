package scenario

import "slices"

// guard has what some steps mention, with the conditions that they are taken under.
type guard struct {
	when                []conditions
	scripted, variables span
}

// span is a part of a list of mentions.
type span struct{ from, to int }

func (s span) has(i int) bool { return i >= s.from && i < s.to }

// guard puts what is mentioned from now until end is called under conditions.
func (m *mentions) guard(when []conditions) (end func()) {
	scripted, variables := len(m.scripted), len(m.variables)
	return func() {
		m.guards = append(m.guards, guard{when, span{scripted, len(m.scripted)}, span{variables, len(m.variables)}})
	}
}

// narrowed returns the case without the nodes and the variables of the steps that are left out for this device.
func (k *binding) narrowed() *Case {
	unmet := slices.DeleteFunc(slices.Clone(k.mentions.guards), func(g guard) bool { return k.meets(g.when) })
	needed := func(all []mention, of func(guard) span) (kept []mention) {
		for i, m := range all {
			if !slices.ContainsFunc(unmet, func(g guard) bool { return of(g).has(i) }) {
				kept = append(kept, m)
			}
		}
		return kept
	}
	c := *k.Case
	c.mentions.scripted = needed(c.mentions.scripted, func(g guard) span { return g.scripted })
	c.mentions.variables = needed(c.mentions.variables, func(g guard) span { return g.variables })
	c.mentions.guards = nil
	return &c
}
