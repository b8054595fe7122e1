package manual

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The marks that a page may put on the line before a block, as "<!-- test: MARK -->".
const (
	markClone  = "in the clone"
	markRepeat = "repeated until it matches"
	markSkip   = "not run, because "
)

// A block is a fenced part of a page.
type block struct {
	line           int
	language, mark string
	lines          []string
}

// A step is a shell block, with the output that the page shows for it.
type step struct {
	block
	shown []string
}

var (
	markLine    = regexp.MustCompile(`^<!-- test: (.*) -->$`)
	exitComment = regexp.MustCompile(`# exit code (\d+)$`)
)

// split parts a page into its blocks and its other lines.
func split(page string) (blocks []block, prose []string) {
	var open *block
	mark := ""
	for i, line := range strings.Split(strings.ReplaceAll(page, "\r\n", "\n"), "\n") {
		language, fence := strings.CutPrefix(strings.TrimSpace(line), "```")
		switch {
		case fence && open == nil:
			open = &block{line: i + 1, language: language, mark: mark}
		case fence:
			blocks = append(blocks, *open)
			open = nil
		case open != nil:
			open.lines = append(open.lines, line)
		default:
			prose = append(prose, line)
		}
		mark = ""
		if m := markLine.FindStringSubmatch(line); m != nil {
			mark = m[1]
		}
	}
	if open != nil {
		blocks = append(blocks, *open)
	}
	return blocks, prose
}

// stepsOf refuses any block that would go unchecked without a reason.
func stepsOf(page string) ([]step, error) {
	blocks, _ := split(page)
	var steps []step
	for i, b := range blocks {
		var err error
		switch {
		case strings.HasPrefix(b.mark, markSkip):
		case b.mark != "" && b.mark != markClone && b.mark != markRepeat:
			err = fmt.Errorf("%q is no mark", b.mark)
		case b.language == "sh":
			steps = append(steps, step{block: b})
		case b.language == "text" && len(steps) > 0 && steps[len(steps)-1].line == blocks[i-1].line:
			steps[len(steps)-1].shown = b.lines
		case b.language == "yaml":
			err = checkJob(b, steps)
		default:
			err = errors.New("nothing checks this block: make it sh, or text after sh, or mark it as not run")
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", b.line, err)
		}
	}
	return steps, nil
}

// commands joins continued lines and here-documents to the line that starts them.
func (b block) commands() []string {
	var commands []string
	continued, inDocument := false, false
	for _, line := range b.lines {
		if continued || inDocument {
			commands[len(commands)-1] += "\n" + line
		} else if line != "" {
			commands = append(commands, line)
		}
		continued = strings.HasSuffix(line, `\`)
		inDocument = strings.HasSuffix(line, "<<'EOF'") || inDocument && line != "EOF"
	}
	return commands
}

// exitCode is the one that the command's comment gives, or 0.
func exitCode(command string) int {
	m := exitComment.FindStringSubmatch(command)
	if m == nil {
		return 0
	}
	code, _ := strconv.Atoi(m[1]) // they are digits
	return code
}

// checkShown wants each shown line to be a whole line of the output, in order. "…" is any text.
func checkShown(shown []string, output string) error {
	rest := strings.Split(output, "\n")
	for _, line := range shown {
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*") + " *$")
		at := slices.IndexFunc(rest, pattern.MatchString)
		if at < 0 {
			return fmt.Errorf("the page shows %q, but the output was:\n%s", line, output)
		}
		rest = rest[at+1:]
	}
	return nil
}

func TestNoBlockGoesUnchecked(t *testing.T) {
	const run = "```sh\nportlab test \\\n  np\n```\n"
	for page, refused := range map[string]bool{
		run + "```text\nPASS\n```":                                   false,
		run + "```yaml\nscript: [portlab test np]\n```":              false,
		"<!-- test: not run, because it is long -->\n```bash\n```\n": false,
		"<!-- test: not run -->\n" + run:                             true,
		"```bash\nportlab test\n```":                                 true,
		"1. Run:\n   ```\n   portlab test\n   ```":                   true,
		"```text\nPASS\n```":                                         true,
		run + "```text\nPASS\n```\n```text\nFAIL\n```":               true,
		run + "```yaml\nscript: [portlab test isup]\n```":            true,
		run + "```yaml\nscript: [\n```":                              true,
	} {
		_, err := stepsOf(page)
		if (err != nil) != refused {
			t.Errorf("%q: got %v, want refused = %v", page, err, refused)
		}
	}
}

func TestShownOutputMustBeThere(t *testing.T) {
	const output = "IAM (1)\nREL\nafter 3 ms\n"
	for shown, matches := range map[string]bool{
		"IAM (1)\nafter … ms": true,
		"REL\nIAM (1)":        false,
		"IAM":                 false,
		"REL\nREL":            false,
	} {
		err := checkShown(strings.Split(shown, "\n"), output)
		if (err == nil) != matches {
			t.Errorf("%q: got %v, want a match = %v", shown, err, matches)
		}
	}
}
