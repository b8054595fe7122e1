// Package fifo is a queue of messages that share one buffer, so that in a steady state it does not allocate.
package fifo

// kept is the largest buffer that is reused after a burst.
const kept = 1 << 20

// Queue holds copies of messages, each with a note. The zero value is empty.
type Queue[Note any] struct {
	octets  []byte
	entries []entry[Note]
	head    int
}

type entry[Note any] struct {
	start, end int
	note       Note
}

// Len returns the number of messages.
func (q *Queue[Note]) Len() int { return len(q.entries) - q.head }

// Octets returns the length of all the messages.
func (q *Queue[Note]) Octets() int {
	if q.Len() == 0 {
		return 0
	}
	return len(q.octets) - q.entries[q.head].start
}

// Push adds a copy of a message.
func (q *Queue[Note]) Push(message []byte, note Note) {
	start := len(q.octets)
	q.octets = append(q.octets, message...)
	q.entries = append(q.entries, entry[Note]{start, len(q.octets), note})
}

// At returns the message that has i before it. It is valid until the next Drop or Clear.
func (q *Queue[Note]) At(i int) []byte {
	e := &q.entries[q.head+i]
	return q.octets[e.start:e.end:e.end]
}

// Note returns the note of the message that has i before it. It is valid until the queue changes.
func (q *Queue[Note]) Note(i int) *Note { return &q.entries[q.head+i].note }

// Drop removes the first n messages.
func (q *Queue[Note]) Drop(n int) {
	q.head += n
	switch {
	case q.Len() == 0:
		q.Clear()
	case q.head > q.Len(): // each message is moved once, on average
		gone := q.entries[q.head].start
		q.octets = append(q.octets[:0], q.octets[gone:]...)
		q.entries, q.head = append(q.entries[:0], q.entries[q.head:]...), 0
		for i := range q.entries {
			q.entries[i].start -= gone
			q.entries[i].end -= gone
		}
	}
}

// Clear removes every message.
func (q *Queue[Note]) Clear() {
	if cap(q.octets) > kept {
		*q = Queue[Note]{}
	}
	q.octets, q.entries, q.head = q.octets[:0], q.entries[:0], 0
}
