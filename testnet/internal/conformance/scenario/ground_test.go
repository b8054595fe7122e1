package scenario

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestEveryBuiltinExpectationHasAGround(t *testing.T) {
	cases, err := allCases()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		if c.ground.level == levelUnnamed { // every step and field has the case's, unless it has its own
			t.Errorf("%s: %s names no ground", c.Pos, c.Name)
		}
	}
}

func TestOnlyAMustOrTheProfileFails(t *testing.T) {
	for ground, want := range map[string]report.Verdict{
		"MUST Q.764 2.2": report.Fail, "profile": report.Fail, "SHOULD Q.850 1": report.Pass, "choice it is usual": report.Pass,
	} {
		for _, step := range []string{
			"{expect: REL, cause: 17, reply: RLC, ground: " + ground + "}",
			"{expect: REL, cause: {is: 17, ground: " + ground + "}, reply: RLC, ground: MUST elsewhere}",
			"{expect: REL, after: 3s, reply: RLC, ground: " + ground + "}",
			"{expect: CFN, ground: " + ground + "}\n{expect: REL, reply: RLC}",
			"{silence: 1s, ground: " + ground + "}",
			"either: [[{expect: ACM}], [{expect: REL, reply: RLC}, {deviates: it released, ground: " + ground + "}]]",
		} {
			cases := oneCase(t, "donor", offerPorted+step)
			r := play(t, Options{Once: true}, cases)[0]
			wantResult(t, r, want, "ground:   "+ground)
			if len(r.Warnings)+len(r.Failures) != 1 {
				t.Errorf("%s gives\n%s", step, r.Text())
			}
			wantResult(t, play(t, Options{Strict: true, Once: true}, cases)[0], report.Fail, ground)
		}
	}
}

func TestCaseGoesOnAfterAWarning(t *testing.T) {
	const later = "\nsend: RSC\n{expect: BLA, ground: MUST later}"
	for _, step := range []string{
		"{expect: REL, cause: 17, reply: RLC, ground: choice}", "{expect: CFN, ground: choice}",
		"{expect: REL, reply: RLC}\n{expect: CFN, ground: choice}",
		"{expect: REL, reply: RLC}\n{send: raw-isup, hex: 7e 00}\n{silence: 1s, ground: choice}",
	} {
		wantResult(t, play(t, Options{}, oneCase(t, "donor", offerPorted+step+later))[0], report.Fail, "warning:", "MUST later")
	}
	r := play(t, Options{}, oneCase(t, "donor", "{expect: IAM, ground: choice}"+later))[0]
	wantResult(t, r, report.Pass, "WARN", "could not go on")
	r = play(t, Options{}, oneCase(t, "donor", offerPorted+"{expect: REL, cause: {is: 17, ground: MUST the field}, ground: choice}"))[0]
	wantResult(t, r, report.Fail, "MUST the field")
}

func TestStepsThatAllowSeveralBehaviours(t *testing.T) {
	const twoAnswers = "{send: BLO, cic: 1}\n{send: UBL, cic: 1}\n"
	for steps, want := range map[string]report.Verdict{
		"send: RSC\n{expect: CFN, optional: yes}\nexpect: RLC":                           report.Pass,
		"send: RSC\n{expect: RLC, optional: yes}\nsilence: 1s":                           report.Pass,
		"send: RSC\nsend: RSC\n{expect: RLC, optional: yes}\nsilence: 1s":                report.Fail,
		twoAnswers + "any_order: [{expect: UBA}, {expect: BLA}]":                         report.Pass,
		twoAnswers + "any_order: [{expect: UBA}, {expect: BLA}, {expect: RLC}]":          report.Fail,
		"send: RSC\n{expect: BLA, when: {variant: ansi}}\nexpect: RLC":                   report.Pass,
		"send: RSC\n{expect: BLA, when: {variant: itu}}\nexpect: RLC":                    report.Fail,
		"send: RSC\neither: [[{expect: RLC, when: {variant: ansi}}], [{expect: BLA}]]":   report.Fail,
		"send: RSC\neither: [[{expect: BLA}], [{expect: RLC}, {skip: it does without}]]": report.Skipped,
	} {
		wantResult(t, play(t, Options{}, oneCase(t, "exchange", steps))[0], want)
	}
}

func TestProofsOfACircuitsState(t *testing.T) {
	const window = "use: answer-queries\nblock_all_but: [$cic, $cic+1, $cic+2, $cic+3]\n{send: CGB, cic: $cic+1, range: 1}\nexpect: CGBA\n"
	const blocked = "use: answer-queries\n{do: block, cics: $cic+1}\n{expect: BLO, cic: $cic+1, reply: BLA}\n"
	for steps, want := range map[string]report.Verdict{
		window + "{use: calls-only-on, with: {circuits: [$cic, $cic+3]}}\n{use: calls-only-on, with: {circuits: [$cic+3, $cic]}}": report.Pass,
		window + "{use: calls-only-on, with: {circuits: [$cic]}}":                                                                 report.Fail,
		window + "{use: calls-only-on, with: {circuits: []}}":                                                                     report.Fail,
		window + "{use: calls-only-on, with: {circuits: [$cic, $cic+2, $cic+3]}}":                                                 report.Fail,
		blocked + "{use: refuses-call-on, with: {circuit: $cic+1}}\n{use: takes-call-on, each: {circuit: [$cic, $cic+2]}}":        report.Pass,
		blocked + "{use: refuses-call-on, with: {circuit: $cic}}":                                                                 report.Fail,
		blocked + "{use: takes-call-on, with: {circuit: $cic+1}}":                                                                 report.Fail,
		"use: answer-queries\nuse: call-out-checked\nuse: answer-and-clear":                                                       report.Pass,
	} {
		for _, profile := range []string{"", "ansi"} {
			wantResult(t, play(t, Options{Overrides: labfile.Overrides{Profile: profile}}, oneCase(t, "exchange", steps))[0], want)
		}
	}
	for _, name := range []string{"category", "medium"} {
		r := play(t, Options{Set: map[string]string{name: "2"}}, oneCase(t, "exchange", "use: call-out-checked"))[0]
		wantResult(t, r, report.Fail, name+": 2", "calls."+name)
	}
}

func TestMistakesInTheLanguageAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"ground: MAY so\n  steps: [silence: 1s]":                     `unknown ground "MAY"`,
		"ground: MUST\n  steps: [silence: 1s]":                       "names its clause",
		"q784: 1.9\n  steps: [silence: 1s]":                          `no test numbered "1.9"`,
		"steps: [{expect: RLC, optional: yes}]":                      "expects nothing",
		"steps: [{expect: RLC, optional: yes, keep: {a: cic}}]":      "nothing can be kept",
		"steps: [{any_order: [{expect: RLC}, {send: RSC}]}]":         "starts with an expect",
		"steps: [{use: calls-on}]":                                   `unknown variable "circuit"`,
		"steps: [{use: calls-on, each: {circuit: [1], other: [2]}}]": "each takes one variable",
		"steps: [{expect: REL, cause: {is: 1, not: 2}}]":             "give either",
	} {
		_, err := parseText("include: common.yaml\nrole: exchange\ncases:\n- name: it\n  " + text)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", text, err, want)
		}
	}
}
