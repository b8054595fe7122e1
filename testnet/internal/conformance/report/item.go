// Package report writes verdicts on calls or test cases: for a terminal, as JUnit XML,
// and as one HTML file. Items are written as they come, so memory does not grow with their number.
package report

import (
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// Verdict is what became of an item.
type Verdict string

// The verdicts. Error is for a case that could not be run, as when the device is unreachable.
const (
	Pass         Verdict = "pass"
	Fail         Verdict = "fail"
	Error        Verdict = "error"
	Inconclusive Verdict = "inconclusive"
	Skipped      Verdict = "skipped"
)

// Bad reports whether the verdict fails a run.
func (v Verdict) Bad() bool { return v == Fail || v == Error }

// Item is a call or a test case. Any text in it may hold any bytes.
type Item struct {
	Name string
	// Group is a case's suite, or a call's scheme.
	Group string
	// Detail is one line: what a case is for, or how a call ended.
	Detail  string
	Verdict Verdict
	// Reason explains an Error, Inconclusive or Skipped.
	Reason string
	// Cause is the part of Reason by which inconclusive items are grouped. It may be empty.
	Cause    string
	Duration time.Duration
	Failures []Failure
	// Known says that a baseline has the same failure or error, which then does not fail the run.
	Known bool
	// Warnings are differences that do not fail the item.
	Warnings []Failure
	// Nodes gives the order of the ladder's columns. Others that Messages name follow.
	Nodes    []string
	Messages []Message
	// Attachment is the path of a file that belongs to the item, such as its capture.
	Attachment string
}

// Failure is one difference between what should have happened and what did.
type Failure struct {
	// Rule is a rule's name, or the step of a scenario.
	Rule string
	// Where is a place, such as "frame 12" or "qor.yaml:31".
	Where string
	// Text says in a sentence what is wrong. It may be empty.
	Text string
	// Expected and Found may have several lines.
	Expected, Found string
	// Ground is what the expectation rests on, such as "MUST RFC 4666 4.3.4.1". It may be empty.
	Ground string `json:",omitempty"`
	// Message is the number in Item.Messages, from 1, of the one at fault, or 0.
	Message int
	// Fields names the fields to mark in that message.
	Fields []string
}

// Message is an arrow in the ladder. If From and To are the same, it is an event at that node.
type Message struct {
	From, To string
	Time     time.Time
	// Frame is its number in a capture, or 0.
	Frame int
	// Decoded is the message. Without it, Note is the whole text of the arrow.
	Decoded *dissect.Message
	// Note is a remark, such as "dropped".
	Note string
}

// text returns what goes on the arrow, and beside it.
func (m Message) text() (name, summary string) {
	if m.Decoded == nil {
		return "", m.Note
	}
	return m.Decoded.Name, join(", ", m.Decoded.Summary(), m.Note)
}

// Totals counts items by verdict.
type Totals struct {
	Passed       int `json:"passed"`
	Failed       int `json:"failed"`
	Errors       int `json:"errors"`
	Inconclusive int `json:"inconclusive"`
	Skipped      int `json:"skipped"`
}

// Count adds one item.
func (t *Totals) Count(v Verdict) {
	switch v {
	case Pass:
		t.Passed++
	case Fail:
		t.Failed++
	case Inconclusive:
		t.Inconclusive++
	case Skipped:
		t.Skipped++
	default:
		t.Errors++
	}
}

// All returns the number of items.
func (t Totals) All() int { return t.Passed + t.Failed + t.Errors + t.Inconclusive + t.Skipped }

// Line words the totals, as in "3 cases: 2 passed, 1 failed". The noun is singular.
func (t Totals) Line(noun string) string {
	some := func(n int, word string) string {
		if n == 0 {
			return ""
		}
		return fmt.Sprint(n, " ", word)
	}
	return join(": ", Plural(t.All(), noun), join(", ", some(t.Passed, "passed"), some(t.Failed, "failed"),
		some(t.Errors, "could not run"), some(t.Inconclusive, "inconclusive"), some(t.Skipped, "skipped")))
}

// Plural words a count, as in "1 call" and "2 calls".
func Plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprint(n, " ", noun, "s")
}

// join leaves out the parts that are empty.
func join(separator string, parts ...string) (s string) {
	for _, part := range parts {
		if s != "" && part != "" {
			s += separator
		}
		s += part
	}
	return s
}
