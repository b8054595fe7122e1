package porting

import (
	"encoding/binary"
	"encoding/json"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// Task is a step that the centre awaits from an operator. It stays until the step is taken, or no longer awaited.
type Task struct {
	// Seq rises from task to task.
	Seq uint64 `json:"seq"`
	// Step is approve (or refuse), confirm, port-out, port-in, or acknowledge for the notice that the order has ended.
	Step order.Step `json:"step"`
	// Order is as it was when the task was set, without its log.
	Order order.Order `json:"order"`
}

// storedOrder is an order as the ledger keeps it.
type storedOrder struct {
	order.Order
	Tasks []storedTask `json:"tasks,omitempty"`

	// What the indexes know of it.
	state  order.State
	due    time.Time
	logged int
}

type storedTask struct {
	order.Duty
	Seq uint64 `json:"seq"`
}

func (t storedTask) key() []byte { return intKey(operatorKey(t.Operator), t.Seq) }

// ledgerTx reads and writes orders in one transaction. Its first fault sticks, and undoes the transaction.
type ledgerTx struct {
	tx  *bolt.Tx
	err error
	// events and steps are those that it has added.
	events []feed.Event
	steps  []loggedStep
}

type loggedStep struct {
	order.Entry
	id     order.ID
	number number.Digits
}

func (f *ledgerTx) check(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *ledgerTx) next(bucket []byte) uint64 {
	n, err := f.tx.Bucket(bucket).NextSequence()
	f.check(err)
	return n
}

func (f *ledgerTx) put(bucket, key, value []byte) { f.check(f.tx.Bucket(bucket).Put(key, value)) }

func putJSON[T any](f *ledgerTx, bucket, key []byte, value T) {
	data, err := json.Marshal(value)
	f.check(err)
	f.put(bucket, key, data)
}

// load returns an order, or nil if there is none.
func (f *ledgerTx) load(id order.ID) *storedOrder {
	data := f.tx.Bucket(ordersBucket).Get(intKey(nil, id))
	if data == nil {
		return nil
	}
	o := new(storedOrder)
	f.check(decodeStored(data, o))
	o.state, o.due, o.logged = o.State, o.Due, len(o.Log)
	return o
}

// ordersOf returns a number's open order and its last completed one. Either may be 0.
func (f *ledgerTx) ordersOf(dn number.Digits) (open, completed order.ID) {
	v := f.tx.Bucket(numbersBucket).Get([]byte(dn.String()))
	if v == nil {
		return 0, 0
	}
	return order.ID(binary.BigEndian.Uint64(v)), order.ID(binary.BigEndian.Uint64(v[8:]))
}

// save writes an order that has changed, with all that follows from the change.
func (f *ledgerTx) save(o *storedOrder) {
	f.indexNumber(o)
	f.indexDue(o)
	f.setTasks(o)
	for _, e := range o.Log[o.logged:] {
		f.steps = append(f.steps, loggedStep{e, o.ID, o.Number})
		switch {
		case e.Step == order.Announce:
			f.emit(eventOf(&o.Order, feed.Announced, e.Time))
		case e.Step == order.Complete:
			f.emit(eventOf(&o.Order, feed.Completed, e.Time))
		case (e.Step == order.Withdraw || e.Step == order.Expire) && !o.Effective.IsZero():
			f.emit(eventOf(&o.Order, feed.Cancelled, e.Time))
		}
	}
	putJSON(f, ordersBucket, intKey(nil, o.ID), o)
}

func (f *ledgerTx) indexNumber(o *storedOrder) {
	if o.state.Open() == o.State.Open() {
		return
	}
	var open order.ID
	_, completed := f.ordersOf(o.Number)
	if o.State.Open() {
		open = o.ID
	} else if o.State == order.Completed {
		completed = o.ID
	}
	f.put(numbersBucket, []byte(o.Number.String()), intKey(intKey(nil, open), completed))
}

func (f *ledgerTx) indexDue(o *storedOrder) {
	key := func(due time.Time) []byte { return intKey(intKey(nil, uint64(due.UnixNano())), o.ID) }
	if !o.due.IsZero() {
		f.check(f.tx.Bucket(dueBucket).Delete(key(o.due)))
	}
	if !o.Due.IsZero() {
		f.put(dueBucket, key(o.Due), nil)
	}
}

func (f *ledgerTx) setTasks(o *storedOrder) {
	duties := o.Duties()
	var tasks []storedTask
	for _, t := range o.Tasks {
		i := slices.Index(duties, t.Duty)
		if i >= 0 {
			tasks, duties = append(tasks, t), slices.Delete(duties, i, i+1)
		} else {
			f.check(f.tx.Bucket(tasksBucket).Delete(t.key()))
		}
	}
	summary := o.Order
	summary.Log = nil
	for _, d := range duties {
		t := storedTask{d, f.next(tasksBucket)}
		putJSON(f, tasksBucket, t.key(), Task{t.Seq, d.Step, summary})
		tasks = append(tasks, t)
	}
	o.Tasks = tasks
}

func (f *ledgerTx) emit(e feed.Event) {
	e.Seq = f.next(eventsBucket)
	f.tx.Bucket(eventsBucket).FillPercent = 1 // it is only added to
	putJSON(f, eventsBucket, intKey(nil, e.Seq), e)
	f.events = append(f.events, e)
}

func eventOf(o *order.Order, kind feed.Kind, at time.Time) feed.Event {
	return feed.Event{
		Kind: kind, Time: at, Order: uint64(o.ID), DN: o.Number,
		From: o.Donor.RN, To: o.Recipient.RN, Holder: o.Holder.RN, Effective: o.Effective,
	}
}
