package labfile

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/reference"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

func TestReferenceOfKeys(t *testing.T) {
	b := reference.NewBook(t, "keys.txt", "../fault/keys.txt")
	is := func(f reference.Form) func() reference.Form { return func() reference.Form { return f } }
	text := reference.Text
	var versions, profiles, protocols []string
	for v := range Version {
		versions = append(versions, strconv.Itoa(v+1))
	}
	for _, p := range gmsc.Profiles() {
		profiles = append(profiles, p.Name)
	}
	for _, p := range npdbsvc.Protocols() {
		protocols = append(protocols, p.String())
	}
	profile, protocol := is(reference.Open("profile", profiles...)), reference.Choice(protocols...).Called("protocol")
	b.Forms = map[string]func() reference.Form{
		"number.Digits":    is(text.Called("digits")),
		"labfile.written":  is(text),
		"labfile.Number":   is(text.Called("number")),
		"labfile.Ref":      is(text.Called("node")),
		"labfile.CICRange": is(text.Called("range")),
		"labfile.cause":    is(text.Called("cause")),
		"labfile.prefix":   is(reference.Form{Words: "digits", Schema: reference.Schema{"type": []string{"string", "number", "null"}}}),
		"labfile.Type":     is(reference.Choice(typeNames()...)),
		"labfile.Node":     func() reference.Form { return nodeForm(b) },
		"labfile.Link":     func() reference.Form { return linkForm(b) },
		"isup.Timers":      func() reference.Form { return timersForm(b) },
		"labfile.Query": func() reference.Form {
			return reference.Either(protocol.Called("`protocol` alone"), b.Struct(reflect.TypeFor[Query]()))
		},
		"labfile.ServiceTimes": func() reference.Form {
			return reference.Either(reference.Choice("paper"), b.Struct(reflect.TypeFor[ServiceTimes]()))
		},
		"labfile.rangeKeys": func() reference.Form {
			return reference.Either(text.Called("prefix or range"), b.Struct(reflect.TypeFor[rangeKeys]()))
		},
		"labfile.ServedVersions": is(reference.Map(protocol, text.Called("versions"))),
		"Database.ssn":           is(reference.Map(protocol, reference.Whole(8))),
		"Lab.profiles": func() reference.Form {
			return reference.Map(text.Called("name"), b.Struct(reflect.TypeFor[profileKeys]()))
		},
		"Lab.version":         is(reference.Choice(versions...)),
		"LinkKeys.protocol":   is(reference.Choice(LinkProtocols()...)),
		"Dip.transport":       is(reference.Choice("udp", "tcp")),
		"sip.Algorithm":       is(reference.Choice(string(sip.MD5), string(sip.SHA256), string(sip.SHA512256))),
		"Dip.status":          is(reference.Choice("300", "301", "302")),
		"sipChallenge.status": is(reference.Choice("401", "407")),
		"fault.Kind":          is(faultForm()),
		"fault.Message":       is(text.Called("message")),

		"Lab.profile": profile, "Switch.profile": profile, "Circuits.profile": profile, "Portability.profile": profile, "profileKeys.base": profile,
	}
	root := b.Struct(reflect.TypeFor[Lab]())
	root.Schema = reference.Schema{"allOf": []reference.Schema{root.Schema}, "required": []string{"version"}}
	b.Keep("lab", root)
}

func faultForm() reference.Form {
	kinds := reference.Known(new(fault.Kind).UnmarshalText([]byte(reference.NoSuchName)))
	return reference.Choice(kinds...).Called("a [fault](faults.md)")
}

func typeNames() (names []string) {
	for _, row := range nodeTypes {
		names = append(names, row.name)
	}
	return names
}

func nodeForm(b *reference.Book) reference.Form {
	var byType []reference.Schema
	for _, row := range nodeTypes {
		id := "node-" + row.name
		b.Lead(id, "This is "+reference.Unlinked(row.summary)+".")
		byType = append(byType, reference.When("type", b.Structs(id, row.keys(new(Node))...), row.name))
	}
	return b.Define("node", reference.Form{Words: reference.Link("nodes", "Every node"), Schema: reference.Schema{
		"type": "object", "required": []string{"name", "type"}, "allOf": byType,
		"properties": reference.Schema{"name": reference.Text.Schema, "type": reference.Choice(typeNames()...).Schema},
	}})
}

func linkForm(b *reference.Book) reference.Form {
	var schema reference.Schema
	for _, layer := range LinkLayers {
		k := new(Link)
		form := b.Structs("link-"+layer.Name, &k.LinkKeys, layer.keys(k))
		if schema == nil { // the first layer is the default
			schema = form.Schema
			continue
		}
		others := schema
		schema = reference.When("protocol", form, layer.Name)
		schema["else"] = others
	}
	return b.Define("link", reference.Form{Words: reference.Link("links", "Every link"), Schema: schema})
}

func timersForm(b *reference.Book) reference.Form {
	itu, ansi := isup.DefaultTimers(mtp3.ITU), isup.DefaultTimers(mtp3.ANSI)
	show := func(d time.Duration) string {
		if d == 0 {
			return "off"
		}
		return reference.Code(strings.Replace(d.String(), "m0s", "m", 1))
	}
	duration := b.Define("time", reference.Time)
	var keys []reference.Key
	for _, timer := range slices.Sorted(maps.Keys(itu)) {
		name, usual := strings.ToLower(timer.String()), show(itu[timer])
		if ansi[timer] != itu[timer] {
			usual += "; ANSI " + show(ansi[timer])
		}
		keys = append(keys,
			reference.Key{Name: name, Form: duration, Default: usual},
			reference.Key{Name: timer.String(), Form: duration, Meaning: "The same as " + name + "."})
	}
	return b.Object("isup-timers", keys)
}

func TestReferenceOfProfiles(t *testing.T) {
	head := []string{"key"}
	rows := [][]string{{"variant of SS7"}}
	for i, builtin := range gmsc.Profiles() {
		text := fmt.Sprintf("{version: %d, country_code: 82, profile: %s, nodes: {name: a, type: stp, point_code: 1}}", Version, builtin.Name)
		p := testtool.Must(Parse("lab", []byte(text), Overrides{})).Profile
		head = append(head, reference.Code(p.Name))
		rows[0] = append(rows[0], strings.ToUpper(p.Variant.String()))
		for j, setting := range settingsOf("", reflect.TypeFor[profileKeys](), reflect.ValueOf(p)) {
			if i == 0 {
				rows = append(rows, []string{reference.Code(setting[0])})
			}
			rows[j+1] = append(rows[j+1], setting[1])
		}
	}
	var countries [][]string
	for _, code := range Countries() {
		text := testtool.Must(Country(code))
		l := testtool.Must(Parse(code, text, Overrides{}))
		about, _, _ := strings.Cut(string(text), "version:")
		about = strings.Join(strings.Fields(strings.ReplaceAll(about, "# ", "")), " ")
		p := l.Profile
		countries = append(countries, []string{
			reference.Code(code), reference.Code(l.Scheme.String()), reference.Code(p.Addressing.String()), fmt.Sprintf("%d", p.RNNature), reference.Escape(about),
		})
	}
	reference.Page(t, "profiles.md", "# Profiles and countries",
		"## Built-in profiles",
		"These are the values in a lab file of the newest version. [Lab keys](lab-keys.md#profiles) says what each key means.",
		reference.Table(head, rows),
		"## Countries",
		"`portlab init --country CODE` writes these labs. Their operators and numbers are made up, and none has been tried against a national network.",
		reference.Table([]string{"code", "`scheme`", "`addressing`", "`rn_nature`", "form and source"}, countries))
}

// settingsOf returns each key of a struct of profile keys, with the value of the profile's field of the same name.
func settingsOf(prefix string, keys reflect.Type, profile reflect.Value) (settings [][2]string) {
	for f := range keys.Fields() {
		key, value := prefix+f.Tag.Get("yaml"), profile.FieldByName(f.Name)
		if !value.IsValid() || f.Type == reflect.TypeFor[compatibilityKeys]() { // the same in every profile
			continue
		}
		if f.Type.Kind() == reflect.Struct {
			settings = append(settings, settingsOf(key+".", f.Type, value)...)
			continue
		}
		shown := fmt.Sprint(value)
		switch v := value.Interface().(type) {
		case isup.Nature:
			shown = strconv.Itoa(int(v))
		case isup.Cause:
			shown = strconv.Itoa(int(v.Value))
			if v.Coding == isup.CodingANSI {
				shown += " ansi"
			}
		}
		settings = append(settings, [2]string{key, shown})
	}
	return settings
}
