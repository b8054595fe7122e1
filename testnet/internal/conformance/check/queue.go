package check

// queue keeps values in the order of their arrival. Its zero value is empty.
type queue[T any] struct {
	head, tail *place[T]
	n          int
}

// place is a value's link in a queue. It lives inside the value.
type place[T any] struct {
	value      T
	since      instant
	in         *queue[T]
	prev, next *place[T]
}

func (q *queue[T]) len() int  { return q.n }
func (q *queue[T]) oldest() T { return q.head.value }

// push puts p last, and takes it from any queue that it was in.
func (q *queue[T]) push(p *place[T], value T, now instant) {
	p.remove()
	*p = place[T]{value: value, since: now, in: q, prev: q.tail}
	if q.tail == nil {
		q.head = p
	} else {
		q.tail.next = p
	}
	q.tail = p
	q.n++
}

func (p *place[T]) remove() {
	q := p.in
	if q == nil {
		return
	}
	if p.prev == nil {
		q.head = p.next
	} else {
		p.prev.next = p.next
	}
	if p.next == nil {
		q.tail = p.prev
	} else {
		p.next.prev = p.prev
	}
	q.n--
	*p = place[T]{}
}

// expire removes the values that came before a time, and gives each to f.
func (q *queue[T]) expire(before instant, f func(T)) {
	for q.head != nil && q.head.since < before {
		value := q.head.value
		q.head.remove()
		f(value)
	}
}

// ends yields the oldest few values, and then the newest few, so that a search takes a bounded time.
func (q *queue[T]) ends(yield func(T) bool) {
	const few = 32
	left := q.n
	for p, i := q.head, 0; i < few && left > 0; p, i, left = p.next, i+1, left-1 {
		if !yield(p.value) {
			return
		}
	}
	for p, i := q.tail, 0; i < few && left > 0; p, i, left = p.prev, i+1, left-1 {
		if !yield(p.value) {
			return
		}
	}
}
