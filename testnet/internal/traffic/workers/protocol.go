// Package workers shares one load among processes on many machines, which meet on NATS.
//
// The controller asks and the workers answer. Every order may be sent again, so a lost message or a change of NATS server
// costs only time. Each side gives the other up after five seconds of silence. No wall clock is compared: before each
// step the controller reads each worker's own stopwatch, and names the start by that.
package workers

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// version is that of the messages. Both ends must have the same.
const version = 1

const (
	defaultPatience = 5 * time.Second
	// pollEvery is how often the controller calls for workers, asks each for news, and says that it is still there.
	pollEvery = 200 * time.Millisecond
	// A message has at most so many numbers, or intervals, which keeps it well under NATS's usual limit of 1 MB.
	batchNumbers   = 4000
	batchIntervals = 4
)

// subjects is the start of a group's subjects: "portlab.load.GROUP".
type subjects string

var validToken = regexp.MustCompile(`^[A-Za-z0-9_-]{1,40}$`)

func subjectsOf(group string) (subjects, error) {
	group = cmp.Or(group, "default")
	if !validToken.MatchString(group) {
		return "", yamlfile.Pos{File: "--group"}.Errorf("%q is not up to 40 letters, digits, hyphens and underscores", group)
	}
	return subjects("portlab.load." + group), nil
}

func (s subjects) everyWorker() string     { return s.worker("all") }
func (s subjects) worker(id string) string { return string(s) + ".worker." + id }

// controller starts the subject of every answer.
func (s subjects) controller() string { return string(s) + ".controller" }

// verb is what an order asks for.
type verb string

const (
	// These two go to every worker. Only the first is answered.
	verbWho  verb = "who"
	verbBeat verb = "beat"

	verbJoin    verb = "join"    // take an assignment
	verbNumbers verb = "numbers" // take some of its numbers
	verbStart   verb = "start"   // start the node, and bring its links up
	verbOffer   verb = "offer"   // run a step
	verbPoll    verb = "poll"    // only answer
	verbLeave   verb = "leave"   // stop the node, and be free
)

// Choices are the controller's flags that change the lab, which its workers must then read in the same way.
type Choices struct {
	Scheme     string `json:"scheme"`
	Profile    string `json:"profile"`
	Query      string `json:"query"`
	Transport  string `json:"transport"`
	Link       string `json:"link"`
	Signalling string `json:"signalling"`
	From       string `json:"from"`
	Via        string `json:"via"`
	Workers    int    `json:"workers"`
}

// Overrides returns them as a lab file takes them.
func (c Choices) Overrides() labfile.Overrides {
	return labfile.Overrides{
		Scheme: c.Scheme, Profile: c.Profile, Query: c.Query, Transport: c.Transport, Link: c.Link,
		Signalling: c.Signalling, From: c.From, Via: c.Via, Workers: c.Workers,
	}
}

// order is a message from the controller. Which of its parts are set depends on its verb.
type order struct {
	Version int  `json:"version"`
	Verb    verb `json:"verb"`
	// Run tells one load from another.
	Run string `json:"run"`

	// Lab is the digest of the controller's lab file.
	Lab        string          `json:"lab,omitempty"`
	Choices    Choices         `json:"choices,omitzero"`
	Assignment load.Assignment `json:"assignment,omitzero"`

	Offset  int           `json:"offset,omitempty"`
	Numbers []load.Number `json:"numbers,omitempty"`

	// Wait is how long the links may take.
	Wait time.Duration `json:"wait_ns,omitempty"`

	// Step counts from 1. At is its start, by the worker's stopwatch.
	Step int           `json:"step,omitempty"`
	Rate float64       `json:"rate,omitempty"`
	At   time.Duration `json:"at_ns,omitempty"`

	// Intervals and Traces count those of the step that the controller has. Interrupt ends the step early.
	Intervals int  `json:"intervals,omitempty"`
	Traces    int  `json:"traces,omitempty"`
	Interrupt bool `json:"interrupt,omitempty"`
}

// answer is a message from a worker.
type answer struct {
	Version int    `json:"version"`
	ID      string `json:"id"`
	Host    string `json:"host"`
	// Refusal, unless empty, says why the worker cannot do as it was asked, or cannot go on.
	Refusal string `json:"refusal,omitempty"`
	// Stopwatch is the time since the worker started.
	Stopwatch time.Duration `json:"stopwatch_ns"`

	// Places are those among the workers, from 0, that it can take.
	Places []int `json:"places,omitempty"`
	Ready  bool  `json:"ready,omitempty"`

	// Intervals and Trace follow those that the controller has. Part comes when there are no more.
	Intervals []load.Interval `json:"intervals,omitempty"`
	Trace     *load.Trace     `json:"trace,omitempty"`
	Part      *load.Part      `json:"part,omitempty"`
}

// decode reads an order or an answer of our version.
func decode[T order | answer](data []byte) (message T, err error) {
	var head struct{ Version int }
	if json.Unmarshal(data, &head) == nil && head.Version != version {
		return message, fmt.Errorf("the two ends have versions %d and %d of the workers' messages: run the same release of portlab on each", version, head.Version)
	}
	if err := json.Unmarshal(data, &message); err != nil {
		return message, fmt.Errorf("a message could not be read: %w", err)
	}
	return message, nil
}
