package porting

import (
	"encoding/binary"
	"strings"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Result is the centre's answer to one command.
type Result struct {
	// Order is the one that the command opened or moved, and State its state afterwards.
	Order order.ID    `json:"order,omitempty"`
	State order.State `json:"state,omitempty"`
	// Repeated says that the step had already been taken, so nothing changed.
	Repeated bool           `json:"repeated,omitempty"`
	Refusal  *order.Refusal `json:"refusal,omitempty"`
}

func resultOf(o *storedOrder, repeated bool) Result {
	return Result{Order: o.ID, State: o.State, Repeated: repeated}
}

// commandTx decides the commands of one transaction.
type commandTx struct {
	*ledgerTx
	order.Moment
	cfg    *Config
	master *store.View
	// moved has the new RNs of the numbers that have ported in this transaction, which the master lacks.
	moved map[number.Digits]number.Digits
}

// tick moves on the orders that are due, up to a limit.
func (d *commandTx) tick(limit int) {
	for ; limit > 0 && d.err == nil; limit-- {
		due, id := d.firstDue()
		if id == 0 || due.After(d.Now) {
			return
		}
		o := d.load(id)
		if o == nil {
			d.check(errNoOrder)
			return
		}
		d.Tick(&o.Order)
		d.save(o)
	}
}

func (d *commandTx) decide(by *Operator, c order.Command) Result {
	if refusal := c.Check(); refusal != nil {
		return Result{Refusal: refusal}
	}
	if c.Step == order.Request {
		return d.request(by, c)
	}
	o := d.load(c.Order)
	if o == nil {
		return Result{Refusal: unknownOrder(c.Order)}
	}
	if o.archive != 0 {
		return Result{Refusal: archivedRefusal(o, by.Name)}
	}
	if c.Step == order.Retract {
		return d.retract(by, o, c.Reason)
	}
	changed, refusal := d.Take(&o.Order, by.Name, c)
	if refusal != nil {
		return Result{Refusal: refusal}
	}
	if changed {
		d.save(o)
	}
	if changed && c.Step == order.PortIn {
		d.completed(o)
	}
	return resultOf(o, !changed)
}

func unknownOrder(id order.ID) *order.Refusal {
	return order.UnknownOrder.Refusef("there is no order %d", id)
}

func (d *commandTx) completed(o *storedOrder) {
	d.moved[o.Number] = o.Recipient.RN
	undone := d.load(o.Retracts)
	if undone != nil {
		d.Undone(&undone.Order)
		d.save(undone)
	}
}

func (d *commandTx) request(by *Operator, c order.Command) Result {
	if c.Recipient != "" && !by.is(c.Recipient) {
		return Result{Refusal: order.WrongOperator.Refusef("a port to %q is requested by that operator, and the token is that of %s", c.Recipient, by.Name)}
	}
	dn, holder, refusal := d.cfg.number(c.Number)
	if refusal != nil {
		return Result{Refusal: refusal}
	}
	o := &storedOrder{Order: order.Order{Number: dn, Recipient: by.party(), Holder: holder.party(), Key: c.Key, NotBefore: c.NotBefore.UTC()}}
	if earlier, found := d.earlier(&o.Order); found {
		return earlier
	}
	rn := d.servingRN(dn, holder)
	donor := d.cfg.operator(func(op *Operator) bool { return op.RN == rn })
	switch {
	case donor == nil:
		return Result{Refusal: order.UnknownNumber.Refusef("the master has %s at RN %s, which is that of no operator here", dn, rn)}
	case c.Donor != "" && !donor.is(c.Donor):
		return Result{Refusal: order.WrongOperator.Refusef("%s is served by %s, not by %q", dn, donor.Name, c.Donor)}
	}
	o.Donor = donor.party()
	if refusal := d.Open(&o.Order); refusal != nil {
		return Result{Refusal: refusal}
	}
	o.ID = order.ID(d.next(ordersBucket))
	d.indexKey(o)
	d.save(o)
	return resultOf(o, false)
}

func requestKey(o *order.Order) []byte { return append(operatorKey(o.Recipient.Name), o.Key...) }

// earlier answers a request that repeats an order, or that an order stands in the way of.
func (d *commandTx) earlier(wanted *order.Order) (r Result, found bool) {
	same := func(o *storedOrder) bool {
		return o.Number == wanted.Number && o.Recipient == wanted.Recipient && o.NotBefore.Equal(wanted.NotBefore) && o.Retracts == 0
	}
	id := d.get(keysBucket, requestKey(wanted))
	if id != nil {
		o := d.load(order.ID(binary.BigEndian.Uint64(id)))
		if o == nil {
			d.check(errNoOrder)
			return Result{}, true
		}
		if !same(o) {
			return Result{Refusal: order.Conflict.Refusef("the key %q is that of order %d, a different request", o.Key, o.ID)}, true
		}
		return resultOf(o, true), true
	}
	open, _ := d.ordersOf(wanted.Number)
	o := d.load(open)
	switch {
	case o == nil:
		return Result{}, false
	case same(o) && wanted.Key == "":
		return resultOf(o, true), true
	}
	return Result{Refusal: orderOpen(wanted.Number, open)}, true
}

func orderOpen(dn number.Digits, id order.ID) *order.Refusal {
	return order.OrderOpen.Refusef("%s already has an open order, %d", dn, id)
}

func (d *commandTx) servingRN(dn number.Digits, holder *Operator) number.Digits {
	if rn, moved := d.moved[dn]; moved {
		return rn
	}
	if rn, ported := d.master.Route(dn); ported {
		return rn
	}
	return holder.RN
}

func (d *commandTx) retract(by *Operator, o *storedOrder, reason string) Result {
	if refusal := order.CheckRetraction(&o.Order, by.Name); refusal != nil {
		return Result{Refusal: refusal}
	}
	earlier := d.load(o.Retraction)
	if earlier != nil && (earlier.State.Open() || earlier.State.Ported()) {
		return resultOf(earlier, true)
	}
	back, refusal := d.Retract(&o.Order, order.ID(d.bucket(ordersBucket).Sequence()+1), reason)
	open, last := d.ordersOf(o.Number)
	switch {
	case refusal != nil:
		return Result{Refusal: refusal}
	case last != o.ID:
		return Result{Refusal: order.TooLate.Refusef("%s has moved again since order %d, by order %d", o.Number, o.ID, last)}
	case open != 0:
		return Result{Refusal: orderOpen(o.Number, open)}
	}
	d.next(ordersBucket)
	retraction := &storedOrder{Order: back}
	d.save(o)
	d.save(retraction)
	return resultOf(retraction, false)
}

// number reads a number as people type it, and finds the operator that holds its range.
func (cfg *Config) number(text string) (number.Digits, *Operator, *order.Refusal) {
	key, err := store.ParseKey(cfg.plan, text)
	if err != nil {
		return key.DN, nil, order.BadRequest.Refusef("%v", err)
	}
	holder := cfg.holder(key.DN)
	switch {
	case key.Block:
		return key.DN, nil, order.BadRequest.Refusef("an order is for one number, and %s is a block", strings.TrimSpace(text))
	case holder == nil:
		return key.DN, nil, order.UnknownNumber.Refusef("%s is in no operator's range", key.DN)
	case key.DN.Len() < cfg.NumberLength:
		return key.DN, nil, order.UnknownNumber.Refusef("%s has %d digits, and numbers here have at least %d", key.DN, key.DN.Len(), cfg.NumberLength)
	}
	if err := (store.Record{DN: key.DN, Recipient: holder.RN}).Check(cfg.plan); err != nil {
		return key.DN, nil, order.UnknownNumber.Refusef("%v", err)
	}
	return key.DN, holder, nil
}
