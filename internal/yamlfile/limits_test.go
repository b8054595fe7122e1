package yamlfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func repeat(format string, n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func TestEachLimitIsExact(t *testing.T) {
	for _, c := range []struct {
		limit int
		file  func(n int) string
		want  string
	}{
		{maxKeys, func(n int) string { return repeat("k%d:\n- a: 1\n", n) }, "keys stand together"},
		{maxKeys, func(n int) string { return "{" + repeat("k%d: [1],", n) + "}" }, "keys stand together"},
		{maxPath, func(n int) string { return "ab:\n  - " + strings.Repeat("k", n-3) + ": {c: 1}" }, "longer than 200 bytes"},
		{maxDepth, func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }, "nested more than"},
		{maxEmpty, func(n int) string { return repeat("- k%d:\n", n) + "- 1" }, "left empty"},
		{maxEmpty, func(n int) string { return repeat("- #%d\n", n) + "- 1" }, "left empty"},
		{maxEmpty, func(n int) string { return "[" + repeat("{k%d},", n) + "1]" }, "left empty"},
		{maxEmpty, func(n int) string { return "[" + repeat("{k%d: },", n) + "1]" }, "left empty"},
	} {
		if _, err := Parse("f", []byte(c.file(c.limit))); err != nil {
			t.Errorf("%.30q: %v", c.file(c.limit), err)
		}
		if _, err := Parse("f", []byte(c.file(c.limit+1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.30q: %v, want %s", c.file(c.limit+1), err, c.want)
		}
	}
}

func TestRefusalsAreShort(t *testing.T) {
	long := strings.Repeat("x", 1<<20)
	for _, text := range []string{
		"name: [" + strings.Repeat("1,", MaxSize/2-8) + "1]", strings.Repeat("--- 1\n", 10_000), long + ": 1",
		"name: a\ncount: " + long, "name: *" + long, "name: a\non: " + long, strings.Repeat(" ", MaxSize+1),
	} {
		if _, err := read([]byte(text)); err == nil || len(err.Error()) > 1200 {
			t.Errorf("%.30q: %.200v", text, err)
		}
	}
}

func TestTheLargestFilesFitInMemory(t *testing.T) {
	for name, file := range map[string]func() string{
		"flat":    func() string { return "a: [" + strings.Repeat("1,", maxMarks-3) + "1]" },
		"records": func() string { return "a:\n" + repeat("      - {number: %011d, rn: 1403}\n", MaxSize/40) },
		"deep": func() string {
			return strings.Repeat("abc: {", 60) + "a: [" + strings.Repeat("1,", maxMarks-200) + "1]" + strings.Repeat("}", 60)
		},
	} {
		t.Run(name, func(t *testing.T) {
			testtool.UnderMemoryCap(t, func() {
				_, err := Parse("f", []byte(file()))
				testtool.Check(t, err)
			})
		})
	}
}
