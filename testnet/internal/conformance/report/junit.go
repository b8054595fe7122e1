package report

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/ladder"
)

// The bytes that each part of a JUnit file may take. Their sum is under the 30 MB that GitLab reads.
const (
	goodBytes  = 9_000_000
	wholeBytes = 8_000_000  // failures with their ladders
	briefBytes = 10_000_000 // further failures, in a line each
	// briefText is the most bytes of each text in a brief case, and frameText of those before and after the cases.
	briefText = 200
	frameText = 50_000
)

// junitFile keeps its cases in a temporary file, because their counts must come first.
type junitFile struct {
	title       string
	file, spill *os.File
	cases       *bufio.Writer
	quota       quota
	listed      Totals
	elapsed     time.Duration
	tables      string
	// good, whole and brief are the bytes used.
	good, whole, brief int
	// shortened counts the brief cases, and crowdedOut those for which there was no room.
	shortened, crowdedOut int
}

func createJUnit(o Options) (*junitFile, error) {
	file, err := create(o.JUnit)
	if err != nil {
		return nil, err
	}
	spill, err := os.CreateTemp("", "portlab-junit-")
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	_ = os.Remove(spill.Name()) // where an open file can go, a kill then leaves nothing behind
	return &junitFile{title: o.Title, file: file, spill: spill, cases: bufio.NewWriter(spill)}, nil
}

// attribute makes any bytes fit between quotes. What XML cannot hold is written as an escape.
func attribute(s string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(ladder.Printable(s))) // a Builder never fails
	return out.String()
}

// content is attribute for text of several lines.
func content(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = attribute(line)
	}
	return strings.Join(lines, "\n")
}

func (j *junitFile) add(it *Item) {
	if it.Known { // it must not turn the job red
		it = &Item{Name: it.Name, Group: it.Group, Duration: it.Duration, Verdict: Skipped, Reason: strings.Join(strings.Fields(it.Text()), " ")}
	}
	if !j.quota.admit(it.Verdict) {
		return
	}
	text := j.fit(it)
	if text == "" {
		j.crowdedOut++
		return
	}
	j.listed.Count(it.Verdict)
	j.elapsed += it.Duration
	_, _ = j.cases.WriteString(text) // Flush reports the first error
}

// fit returns the longest form of a case that there is room for, if any. Once one failure is brief, so are the rest.
func (j *junitFile) fit(it *Item) string {
	if !it.Verdict.Bad() {
		return spend(&j.good, goodBytes, j.wholeCase(it))
	}
	if j.shortened == 0 {
		text := spend(&j.whole, wholeBytes, j.wholeCase(it))
		if text != "" {
			return text
		}
	}
	text := spend(&j.brief, briefBytes, j.briefCase(it))
	if text != "" {
		j.shortened++
	}
	return text
}

// spend returns the text if the limit has room for it.
func spend(used *int, limit int, text string) string {
	if *used+len(text) > limit {
		return ""
	}
	*used += len(text)
	return text
}

// cut shortens a text to about so many bytes.
func cut(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit], "") + "..."
}

func openCase(name, group string, d time.Duration) string {
	return fmt.Sprintf(`    <testcase name="%s" classname="%s" time="%.3f"`, attribute(name), attribute(group), d.Seconds())
}

func (j *junitFile) wholeCase(it *Item) string {
	start := openCase(it.Name, cmp.Or(it.Group, j.title), it.Duration)
	switch {
	case it.Verdict == Pass && len(it.Warnings) == 0:
		return start + "/>\n"
	case it.Verdict == Pass:
		return fmt.Sprintf("%s><system-out>%s</system-out></testcase>\n", start, content(it.Text()))
	case it.Verdict == Skipped || it.Verdict == Inconclusive:
		return fmt.Sprintf("%s><skipped message=\"%s\"/></testcase>\n", start, attribute(join(": ", string(it.Verdict), it.Reason)))
	}
	out := it.Ladder()
	if it.Attachment != "" {
		out += "[[ATTACHMENT|" + it.Attachment + "]]\n"
	}
	element, message, kind := it.problem()
	return fmt.Sprintf("%s>\n      <%s message=\"%s\" type=\"%s\">%s</%[2]s>\n      <system-out>%[6]s</system-out>\n    </testcase>\n",
		start, element, attribute(message), attribute(kind), content(it.Text()), content(out))
}

func (j *junitFile) briefCase(it *Item) string {
	start := openCase(cut(it.Name, briefText), cut(cmp.Or(it.Group, j.title), briefText), it.Duration)
	element, message, kind := it.problem()
	return fmt.Sprintf("%s><%s type=\"%s\">%s</%[2]s></testcase>\n", start, element, attribute(cut(kind, briefText)), attribute(cut(message, briefText)))
}

// problem returns the element of an item that failed or could not run, and its attributes.
func (it *Item) problem() (element, message, kind string) {
	element, message, kind = "error", it.Reason, string(it.Verdict)
	if it.Verdict == Fail {
		element = "failure"
	}
	if len(it.Failures) > 0 {
		message, kind = it.Failures[0].heading(), it.Failures[0].Rule
		if ground := it.Failures[0].Ground; ground != "" {
			message += " (" + ground + ")"
		}
	}
	return element, message, kind
}

func (j *junitFile) close(head, notes []string) error {
	err := errors.Join(j.write(head, notes), j.file.Close(), j.spill.Close())
	_ = os.Remove(j.spill.Name()) // already gone, except on Windows
	if err != nil {
		return fmt.Errorf("JUnit report: %w", err)
	}
	return nil
}

func (j *junitFile) write(lines, notes []string) error {
	if err := j.cases.Flush(); err != nil {
		return err
	}
	if _, err := j.spill.Seek(0, io.SeekStart); err != nil {
		return err
	}
	t := j.listed
	counts := fmt.Sprintf(`name="%s" tests="%d" failures="%d" errors="%d" time="%.3f"`,
		attribute(cut(j.title, briefText)), t.All(), t.Failed, t.Errors, j.elapsed.Seconds())
	head := fmt.Sprintf("%s<testsuites %s>\n  <testsuite %[2]s skipped=\"%d\">\n", xml.Header, counts, t.Skipped+t.Inconclusive)
	head += properties(lines)
	notes = j.quota.note([]string{cut(strings.Join(notes, "\n"), frameText)})
	if j.shortened+j.crowdedOut > 0 {
		notes = append(notes, fmt.Sprintf("To keep this file under 30 MB, %d failures have no ladder and %d cases are not listed.", j.shortened, j.crowdedOut))
	}
	tail := fmt.Sprintf("    <system-out>%s</system-out>\n  </testsuite>\n</testsuites>\n", content(join("\n", notes...)+cut(j.tables, frameText)))
	_, err := io.Copy(j.file, io.MultiReader(strings.NewReader(head), j.spill, strings.NewReader(tail)))
	return err
}

// properties words the lines at the head of a report.
func properties(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	var name string
	out := "    <properties>\n"
	for _, line := range lines {
		if len(out) > frameText {
			break
		}
		line = cut(line, frameText)
		label, text, _ := strings.Cut(line, " ")
		name = cmp.Or(label, name)
		out += fmt.Sprintf("      <property name=\"%s\" value=\"%s\"/>\n", attribute(name), attribute(strings.TrimSpace(text)))
	}
	return out + "    </properties>\n"
}
