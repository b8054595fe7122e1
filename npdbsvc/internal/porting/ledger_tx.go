package porting

import (
	"encoding/binary"
	"slices"
	"time"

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
	// archive, unless 0, is the number of the archive that has the order's log.
	archive uint64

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

type loggedStep struct {
	order.Entry
	id     order.ID
	number number.Digits
}

// load returns an order, or nil if there is none.
func (f *ledgerTx) load(id order.ID) *storedOrder {
	data := f.get(ordersBucket, intKey(nil, id))
	if data == nil {
		return nil
	}
	o := new(storedOrder)
	f.check(decode(data, o))
	o.state, o.due, o.logged = o.State, o.Due, len(o.Log)
	return o
}

// ordersOf returns a number's open order and its last completed one. Either may be 0.
func (f *ledgerTx) ordersOf(dn number.Digits) (open, completed order.ID) {
	v := f.get(numbersBucket, []byte(dn.String()))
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
		if event, ok := eventOf(&o.Order, e); ok {
			f.emit(event)
		}
	}
	f.store(ordersBucket, intKey(nil, o.ID), o)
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
	f.setOrdersOf(o.Number, open, completed)
}

func (f *ledgerTx) setOrdersOf(dn number.Digits, open, completed order.ID) {
	f.put(numbersBucket, []byte(dn.String()), intKey(intKey(nil, open), completed))
}

func (f *ledgerTx) indexKey(o *storedOrder) {
	if o.Key != "" {
		f.put(keysBucket, requestKey(&o.Order), intKey(nil, o.ID))
	}
}

// firstDue returns the order that is due next, and when. The ID is 0 if none is open.
func (f *ledgerTx) firstDue() (time.Time, order.ID) {
	for key := range f.from(dueBucket, nil) {
		return time.Unix(0, int64(binary.BigEndian.Uint64(key))), order.ID(binary.BigEndian.Uint64(key[8:]))
	}
	return time.Time{}, 0
}

func (f *ledgerTx) indexDue(o *storedOrder) {
	key := func(due time.Time) []byte { return intKey(intKey(nil, uint64(due.UnixNano())), o.ID) }
	if !o.due.IsZero() {
		f.delete(dueBucket, key(o.due))
	}
	if !o.Due.IsZero() {
		f.insert(dueBucket, key(o.Due), nil)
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
			f.delete(tasksBucket, t.key())
		}
	}
	for _, d := range duties {
		t := storedTask{d, f.next(tasksBucket)}
		f.putTask(o, t)
		tasks = append(tasks, t)
	}
	o.Tasks = tasks
}

func (f *ledgerTx) putTask(o *storedOrder, t storedTask) {
	task := &Task{t.Seq, t.Step, o.Order}
	task.Order.Log = nil
	f.insert(tasksBucket, t.key(), f.encoded(task))
}

func (f *ledgerTx) emit(e feed.Event) {
	e.Seq = f.next(eventsBucket)
	f.insert(eventsBucket, intKey(nil, e.Seq), f.encoded((*storedEvent)(&e)))
	f.events = append(f.events, e)
}

// eventOf returns the event that a step causes, if any, without its number.
func eventOf(o *order.Order, step order.Entry) (_ feed.Event, ok bool) {
	var kind feed.Kind
	switch {
	case step.Step == order.Announce:
		kind = feed.Announced
	case step.Step == order.Complete:
		kind = feed.Completed
	case (step.Step == order.Withdraw || step.Step == order.Expire) && !o.Effective.IsZero():
		kind = feed.Cancelled
	}
	return feed.Event{
		Kind: kind, Time: step.Time, Order: uint64(o.ID), DN: o.Number,
		From: o.Donor.RN, To: o.Recipient.RN, Holder: o.Holder.RN, Effective: o.Effective,
	}, kind != ""
}
