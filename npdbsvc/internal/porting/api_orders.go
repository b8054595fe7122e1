package porting

import (
	"cmp"
	"encoding/binary"
	"net/http"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// maxScan is the most orders that are looked at for one page of a list.
const maxScan = 50 * maxBatch

type stepBatch struct {
	// History, unless 0, must be the centre's, since another's order numbers mean other orders.
	History feed.History    `json:"history,omitempty"`
	Steps   []order.Command `json:"steps"`
}

type resultBatch struct {
	Results []Result `json:"results"`
}

type orderPage struct {
	Orders []order.Order `json:"orders"`
	// Next, unless 0, is the "after" of the next page.
	Next order.ID `json:"next,omitempty"`
}

// postStep takes one step, and answers with the order.
func (c *Centre) postStep(r *apiRequest) error {
	var command order.Command
	step, id := order.Step(cmp.Or(r.PathValue("step"), string(order.Request))), order.ID(r.number("id"))
	if r.ContentLength != 0 {
		r.fault = cmp.Or(r.fault, readBody(r, &command))
	}
	if err := cmp.Or(r.mustBeOperator(), r.fault); err != nil {
		return err
	}
	if cmp.Or(command.Step, step) != step || cmp.Or(command.Order, id) != id {
		return order.BadRequest.Refusef("the body names another step or order than the path")
	}
	command.Step, command.Order = step, id
	results, err := c.submit(r.Context(), r.by, []order.Command{command})
	if err != nil {
		return err
	}
	result, status := results[0], http.StatusOK
	if result.Refusal != nil {
		return result.Refusal
	}
	if result.Order != id && !result.Repeated {
		status = http.StatusCreated
	}
	var o *storedOrder
	err = c.read(func(tx *bolt.Tx) (err error) {
		o, err = r.readOrder(tx, result.Order)
		return err
	})
	if err != nil {
		return err
	}
	return c.replyOrder(r, status, o)
}

func (c *Centre) replyOrder(r *apiRequest, status int, o *storedOrder) error {
	if err := c.ledger.fetchLog(o); err != nil {
		return err
	}
	httpguard.JSON(r.w, status, o.Order)
	return nil
}

func (c *Centre) postSteps(r *apiRequest) error {
	var batch stepBatch
	err := cmp.Or(r.mustBeOperator(), readBody(r, &batch))
	switch {
	case err != nil:
		return err
	case len(batch.Steps) > maxBatch:
		return order.BadRequest.Refusef("a batch has at most %d steps", maxBatch)
	case batch.History != 0 && batch.History != c.ledger.history:
		return order.Conflict.Refusef("the steps are for history %d, and the centre's is %d", batch.History, c.ledger.history)
	}
	results, err := c.submit(r.Context(), r.by, batch.Steps)
	if err != nil {
		return err
	}
	return reply(r, resultBatch{results})
}

func (r *apiRequest) mayRead(o *order.Order) bool { return r.by == nil || o.Involves(r.by.Name) }

func (r *apiRequest) readOrder(tx *bolt.Tx, id order.ID) (*storedOrder, error) {
	f := &ledgerTx{tx: tx}
	o := f.load(id)
	switch {
	case f.err != nil:
		return nil, f.err
	case o == nil:
		return nil, unknownOrder(id)
	case !r.mayRead(&o.Order):
		return nil, noParty(r.by.Name, id)
	}
	return o, nil
}

func noParty(operator string, id order.ID) *order.Refusal {
	return order.WrongOperator.Refusef("%s is no party to order %d", operator, id)
}

func (c *Centre) getOrder(r *apiRequest) error {
	var o *storedOrder
	id, seen := order.ID(r.number("id")), r.number("seen")
	err := c.poll(r, func(tx *bolt.Tx) (news bool, err error) {
		o, err = r.readOrder(tx, id)
		return err == nil && (o.archive != 0 || uint64(len(o.Log)) > seen), err
	})
	if err != nil {
		return err
	}
	return c.replyOrder(r, http.StatusOK, o)
}

func (c *Centre) getOrders(r *apiRequest) error {
	after, last := r.number("after"), r.number("last")
	wanted, err := c.orderFilter(r)
	err = cmp.Or(err, r.fault)
	if err != nil {
		return err
	}
	page := orderPage{Orders: []order.Order{}}
	err = c.read(func(tx *bolt.Tx) error {
		f, scanned := &ledgerTx{tx: tx}, 0
		if last > 0 {
			newest := f.bucket(ordersBucket).Sequence()
			after = max(after, newest-min(newest, last))
		}
		for key, content := range f.from(ordersBucket, intKey(nil, after+1)) {
			scanned++
			if scanned > maxScan || len(page.Orders) == maxBatch {
				page.Next = order.ID(binary.BigEndian.Uint64(key) - 1)
				break
			}
			var o storedOrder
			f.check(decode(content, &o))
			o.Log = nil
			if wanted(&o.Order) && r.mayRead(&o.Order) {
				page.Orders = append(page.Orders, o.Order)
			}
		}
		return f.err
	})
	if err != nil {
		return err
	}
	return reply(r, page)
}

// orderFilter returns the test that the request's number and state make.
func (c *Centre) orderFilter(r *apiRequest) (func(*order.Order) bool, error) {
	var dn number.Digits
	text := r.URL.Query().Get("number")
	if text != "" {
		var refusal *order.Refusal
		dn, _, refusal = c.cfg.number(text)
		if refusal != nil {
			return nil, refusal
		}
	}
	name := r.URL.Query().Get("state")
	named := func(s order.State) bool { return name == "" || name == string(s) || name == "open" && s.Open() }
	if !slices.ContainsFunc(order.States, named) {
		return nil, order.BadRequest.Refusef("state %.40q is neither open nor one of %v", name, order.States)
	}
	return func(o *order.Order) bool { return named(o.State) && (text == "" || o.Number == dn) }, nil
}

// otherHistory reports whether the caller's "after" counts in another history, which is news in itself.
func (c *Centre) otherHistory(r *apiRequest) bool {
	h := r.number("history")
	return h != 0 && h != uint64(c.ledger.history)
}
