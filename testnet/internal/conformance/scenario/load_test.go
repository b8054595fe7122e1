package scenario

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func fixture(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile("testdata/version1.yaml")
	testtool.Check(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func TestVersion1AsPeopleSaveIt(t *testing.T) {
	text := fixture(t)
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	for name, data := range map[string]string{"plain": text, "BOM": "\ufeff" + text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "UTF-16": string(wide)} {
		t.Run(name, func(t *testing.T) {
			cases, err := parse("first.yaml", []byte(data), nil, nil)
			testtool.Check(t, err)
			results := play(t, Options{}, cases)
			wantClean(t, results, 4)
			if got := results[0].Messages[0].Decoded.Text(dissect.Called); got != "01098000002" {
				t.Errorf("the number was sent as %s", got)
			}
		})
	}
}

func TestMistakesInStepsNameTheirLine(t *testing.T) {
	for step, want := range map[string]string{
		"{expect: REL, caus: 14}":                    `unknown field "caus": did you mean "cause"?`,
		"{expct: REL}":                               `did you mean "expect"`,
		"{expect: RELL}":                             `unknown message "RELL"`,
		"{expect: REL, cause: busy}":                 "is not a cause",
		"{expect: REL, cause: }":                     "has no value",
		"{expect: REL, cause: {nto: 1}}":             `unknown key "nto"`,
		"{expect: REL, cic: {not: 01}}":              "it is a decimal number",
		"{expect: REL, cic: {min: 5, max: 4}}":       "min is above max",
		"{expect: REL, otid: absent}":                "never has the field otid",
		"{expect: REL, cause: $portd_cause}":         `did you mean "ported_cause"`,
		"{expect: REL, from: origin}":                `with "at" in expect`,
		"{expect: REL, withn: 1s}":                   `did you mean "within"`,
		"{expect: REL, within: 5}":                   "with its unit",
		"{expect: REL, keep: {x: cuase}}":            `unknown field "cuase"`,
		"{expect: REL, keep: {ported: cause}}":       "not built in",
		"{expect: REL, send: RLC}":                   "cannot both",
		"{expect: IAM, np: {dn: 1, qeried: yes}}":    `did you mean "queried"`,
		"{expect: BEAT}":                             "role gateway or asp",
		"{send: IAM}":                                "needs a number",
		"{send: IAM, called: 12x}":                   "called",
		"{send: IAM, called: 1, npfi: 99}":           "does not fit",
		"{send: raw-isup, hex: 0g}":                  "not octets in hex",
		"{do: cal, number: 1}":                       `did you mean "call"`,
		"{do: call}":                                 `needs the key "number"`,
		"{do: call, number: 1, cics: 3}":             `unknown key "cics"`,
		"{record: {number: 1}}":                      `unknown key "number"`,
		"{fault: dorp, node: origin}":                `unknown fault "dorp"`,
		"{fault: link-down, node: origin}":           "with disconnect",
		"{use: nothing}":                             `unknown sequence "nothing"`,
		"{either: [[{send: RLC}], [{expect: RLC}]]}": "a branch starts with expect",
		"{silence: 1s, at: origin}":                  `unknown key "at"`,
	} {
		_, err := parseText("role: donor\ncases:\n- name: it\n  steps:\n  - silence: 1s\n  - " + step)
		if err == nil || !strings.Contains(err.Error(), "mine.yaml:7: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want line 7 and %s", step, err, want)
		}
	}
}

func TestMistakesInFiles(t *testing.T) {
	const good = "{name: a, role: donor, steps: {silence: 1s}}"
	for text, want := range map[string]string{
		"cases: [{name: a, role: donor, steps: {send: RSC}}]":                        "could never fail",
		"cases: [{name: a, steps: {silence: 1s}}]":                                   "has no role",
		"cases: [" + good + ", " + good + "]":                                        "already a case named mine/a",
		"cases: []":                                                                  "has no cases",
		"when: {scheme: qro}\ncases: [" + good + "]":                                 `:2: unknown scheme "qro"`,
		"when: {shceme: qor}\ncases: [" + good + "]":                                 `:2: unknown condition "shceme"`,
		"link: down\ncases: [" + good + "]":                                          "for the roles gateway, asp and m2pa",
		"include: gone.yaml\ncases: [" + good + "]":                                  ":2: cannot include",
		"sequences: {a: {use: a}}\nrole: donor\ncases: [{name: a, steps: {use: a}}]": "does a sequence use itself",
	} {
		if _, err := parseText(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngives %v, want %s", text, err, want)
		}
	}
	if _, err := parse("new.yaml", []byte("version: 2\ncases: []"), nil, nil); err == nil || !strings.Contains(err.Error(), "version") {
		t.Errorf("a newer version gives %v", err)
	}
	// A misspelt profile would skip the case on every device.
	_, err := NewRunner(Options{Load: builtinLab}, written(t, "when: {profile: koreaa}\ncases: ["+good+"]"))
	if err == nil || !strings.Contains(err.Error(), `:2: unknown profile "koreaa"`) {
		t.Errorf("a misspelt profile gives %v", err)
	}
}

func TestSequencesCannotMultiplyWithoutBound(t *testing.T) {
	text := "role: donor\ncases: [{name: a, steps: {use: s9}}]\nsequences:\n  s0: {silence: 1s}\n"
	for i := range 9 {
		text += fmt.Sprintf("  s%d: [%s]\n", i+1, strings.Repeat(fmt.Sprintf("{use: s%d}, ", i), 10))
	}
	if _, err := parseText(text); err == nil || !strings.Contains(err.Error(), "more than 100000 steps") {
		t.Errorf("got %v", err)
	}
}

func TestWrittenOutSuitesAreTheBuiltInOnes(t *testing.T) {
	dir := t.TempDir()
	testtool.Check(t, os.CopyFS(dir, Builtin()))
	testtool.Check(t, os.WriteFile(filepath.Join(dir, "lab.yaml"), spareLab, 0o600))
	names := func(cases []*Case, err error) (all []string) {
		testtool.Check(t, err)
		for _, c := range cases {
			all = append(all, c.Name)
		}
		return slices.Sorted(slices.Values(all))
	}
	if got, want := names(Load([]string{dir}, nil)), names(allCases()); !slices.Equal(got, want) {
		t.Errorf("the folder has %d cases, and the suites %d", len(got), len(want))
	}
}

// The octets are put together by hand from Q.763's layouts, so that the composer is not only held to our decoder.
func TestComposedOctets(t *testing.T) {
	for steps, want := range map[string]string{
		"{send: IAM, cic: 5, np: {dn: $ported, rn: $rn}, calling: absent}": "0500 01 00 2001 0a 00 02 06 04 0610 4130 7d08 8390 1090080000 02 8d01 83 00",
		"{send: REL, cic: 258, cause: 27 ansi}":                            "0201 0c 02 00 02 c09b",
		"{send: CGB, cic: 1, supervision: 1, range: 9}":                    "0100 18 01 01 03 09 ff03",
		"{send: raw-isup, cic: 1, hex: 7e 00}":                             "0100 7e 00",
	} {
		r := play(t, Options{}, oneCase(t, "donor", steps+"\nsilence: 1ms"))[0]
		if got := hex.EncodeToString(r.Messages[0].Decoded.M3UA.Payload.Data); got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("%s\nis sent as %s\nwant       %s", steps, got, want)
		}
	}
}

func TestPropertyWhatIsSentMatchesItselfAndNothingElse(t *testing.T) {
	numbers, kind := rapid.StringMatching(`[0-9]{1,15}`), kindNamed("IAM")
	upTo := func(n int) *rapid.Generator[string] {
		return rapid.Map(rapid.IntRange(0, n), func(n int) string { return fmt.Sprint(n) })
	}
	fields := map[string]*rapid.Generator[string]{
		"called": numbers, "calling": numbers, "redirecting": numbers, "cic": upTo(4095), "hop_counter": upTo(31), "category": upTo(255), "called_noa": upTo(127),
	}
	rapid.Check(t, func(t *rapid.T) {
		variant := rapid.SampledFrom([]mtp3.Variant{mtp3.ITU, mtp3.ANSI}).Draw(t, "variant")
		var sent terms
		for _, name := range []string{"called", "calling", "redirecting", "cic", "hop_counter", "category", "called_noa"} {
			sent = append(sent, is(testtool.Must(dissect.ParseField(name)), fields[name].Draw(t, name)))
		}
		d := newDraft(kind, variant)
		err := d.set(sent)
		data, encodeErr := d.encode()
		m := dissect.Decode(dissect.M3UA, variant, data)
		if p := (pattern{kind, sent}); errors.Join(err, encodeErr) != nil || !p.matches(m) {
			t.Fatalf("%s became %s: %v", &p, sent.foundIn(m), errors.Join(err, encodeErr))
		}
		changed := rapid.SampledFrom(sent).Draw(t, "changed")
		other := fields[changed.id.String()].Filter(func(v string) bool { return v != changed.values[0] }).Draw(t, "other")
		if p := (pattern{kind, sent.with(is(changed.id, other))}); p.matches(m) {
			t.Fatalf("%s matches %s", &p, sent)
		}
	})
}

// However a key is misspelt, the file is refused at that line: no check is dropped in silence.
func TestPropertyMisspeltKeyIsRefused(t *testing.T) {
	text := fixture(t)
	var places []int // of the last letters of keys
	for i := range len(text) - 1 {
		line := text[strings.LastIndex(text[:i], "\n")+1:]
		named := strings.HasSuffix(text[:i+1], "clear") || strings.HasSuffix(text[:i+1], "{circuit") // the user's own names
		if text[i+1] == ':' && line[0] != '#' && !named {
			places = append(places, i)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		i := rapid.SampledFrom(places).Draw(t, "place")
		wrong := text[:i] + rapid.StringMatching(`[qxz]{2}`).Draw(t, "letters") + text[i:]
		_, err := parse("first.yaml", []byte(wrong), nil, nil)
		if _, placed := errors.AsType[*yamlfile.Error](err); !placed {
			t.Fatalf("a key misspelt on line %d gives %v", 1+strings.Count(text[:i], "\n"), err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(fixture(f)))
	f.Add([]byte("version: 1\nrole: proxy\ncases: [{name: a, steps: [{expect: 4xx, headers: {A: b}, encapsulated: REL, isup: {cause: 1}, reply: ACK}]}]"))
	for _, name := range []string{"common.yaml", "np/recipient.yaml", "m3ua/asp.yaml", "sip/steps.yaml"} {
		data, err := fs.ReadFile(builtin, Folder+"/"+name)
		testtool.Check(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		cases, err := parse("scenarios/np/fuzz.yaml", data, builtin.ReadFile, nil)
		if _, placed := errors.AsType[*yamlfile.Error](err); err != nil && !placed {
			t.Errorf("the error has no place: %v", err)
		}
		for _, c := range cases {
			if !expects(c.steps) {
				t.Errorf("%s could never fail", c.Name)
			}
		}
	})
}
