package scenario

import "testing"

func TestCorrectNodePassesTheMobileCases(t *testing.T) {
	cases := builtinCases(t, "np/npdb/mobile", "np/npdb/relay")
	wantClean(t, play(t, Options{Strict: true}, cases), len(cases))
}
