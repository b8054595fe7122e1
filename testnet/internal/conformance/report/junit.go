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

	"github.com/portlab-ss7/portlab/trace/ladder"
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
	j.listed.Count(it.Verdict)
	j.elapsed += it.Duration
	fmt.Fprintf(j.cases, `    <testcase name="%s" classname="%s" time="%.3f"`,
		attribute(it.Name), attribute(cmp.Or(it.Group, j.title)), it.Duration.Seconds())
	switch it.Verdict {
	case Pass:
		if len(it.Warnings) > 0 {
			fmt.Fprintf(j.cases, "><system-out>%s</system-out></testcase>\n", content(it.Text()))
		} else {
			fmt.Fprint(j.cases, "/>\n")
		}
	case Skipped, Inconclusive:
		fmt.Fprintf(j.cases, "><skipped message=\"%s\"/></testcase>\n", attribute(join(": ", string(it.Verdict), it.Reason)))
	case Fail:
		j.problem("failure", it)
	default:
		j.problem("error", it)
	}
}

func (j *junitFile) problem(element string, it *Item) {
	message, kind := it.Reason, string(it.Verdict)
	if len(it.Failures) > 0 {
		message, kind = it.Failures[0].heading(), it.Failures[0].Rule
		if ground := it.Failures[0].Ground; ground != "" {
			message += " (" + ground + ")"
		}
	}
	out := it.Ladder()
	if it.Attachment != "" {
		out += "[[ATTACHMENT|" + it.Attachment + "]]\n"
	}
	fmt.Fprintf(j.cases, ">\n      <%s message=\"%s\" type=\"%s\">%s</%[1]s>\n", element, attribute(message), attribute(kind), content(it.Text()))
	fmt.Fprintf(j.cases, "      <system-out>%s</system-out>\n    </testcase>\n", content(out))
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
		attribute(j.title), t.All(), t.Failed, t.Errors, j.elapsed.Seconds())
	head := fmt.Sprintf("%s<testsuites %s>\n  <testsuite %[2]s skipped=\"%d\">\n", xml.Header, counts, t.Skipped+t.Inconclusive)
	head += properties(lines)
	tail := fmt.Sprintf("    <system-out>%s</system-out>\n  </testsuite>\n</testsuites>\n", content(strings.Join(j.quota.note(notes), "\n")+j.tables))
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
		label, text, _ := strings.Cut(line, " ")
		name = cmp.Or(label, name)
		out += fmt.Sprintf("      <property name=\"%s\" value=\"%s\"/>\n", attribute(name), attribute(strings.TrimSpace(text)))
	}
	return out + "    </properties>\n"
}
