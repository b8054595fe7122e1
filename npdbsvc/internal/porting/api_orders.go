package porting

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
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

type taskPage[T Task | json.RawMessage] struct {
	History feed.History `json:"history"`
	Tasks   []T          `json:"tasks"`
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
	var o order.Order
	if err := c.read(func(tx *bolt.Tx) error { return r.readOrder(tx, result.Order, &o) }); err != nil {
		return err
	}
	httpguard.JSON(r.w, status, o)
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

func (r *apiRequest) readOrder(tx *bolt.Tx, id order.ID, into *order.Order) error {
	data := tx.Bucket(ordersBucket).Get(intKey(nil, id))
	if data == nil {
		return unknownOrder(id)
	}
	*into = order.Order{}
	if err := decodeStored(data, into); err != nil || r.mayRead(into) {
		return err
	}
	return order.WrongOperator.Refusef("%s is no party to order %d", r.by.Name, id)
}

func (c *Centre) getOrder(r *apiRequest) error {
	var o order.Order
	id, seen := order.ID(r.number("id")), r.number("seen")
	err := c.poll(r, func(tx *bolt.Tx) (bool, error) {
		err := r.readOrder(tx, id, &o)
		return uint64(len(o.Log)) > seen, err
	})
	if err != nil {
		return err
	}
	return reply(r, o)
}

func (c *Centre) getOrders(r *apiRequest) error {
	after := r.number("after")
	wanted, err := c.orderFilter(r)
	err = cmp.Or(err, r.fault)
	if err != nil {
		return err
	}
	page := orderPage{Orders: []order.Order{}}
	err = c.read(func(tx *bolt.Tx) error {
		cursor, scanned := tx.Bucket(ordersBucket).Cursor(), 0
		for key, data := cursor.Seek(intKey(nil, after+1)); key != nil; key, data = cursor.Next() {
			scanned++
			if scanned > maxScan || len(page.Orders) == maxBatch {
				page.Next = order.ID(binary.BigEndian.Uint64(key) - 1)
				break
			}
			if !wanted(data) {
				continue
			}
			var o order.Order
			if err := decodeStored(data, &o); err != nil {
				return err
			}
			o.Log = nil
			if r.mayRead(&o) {
				page.Orders = append(page.Orders, o)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return reply(r, page)
}

// orderFilter returns a test of an encoded order, which spares decoding the
// others. Text in an order cannot pass for a member, since its quotes are escaped.
func (c *Centre) orderFilter(r *apiRequest) (func([]byte) bool, error) {
	var number []byte
	text := r.URL.Query().Get("number")
	if text != "" {
		dn, _, refusal := c.cfg.number(text)
		if refusal != nil {
			return nil, refusal
		}
		number = fmt.Appendf(nil, `"number":"%s"`, dn)
	}
	var states [][]byte
	name := r.URL.Query().Get("state")
	for _, s := range order.States {
		if name == "" || name == string(s) || name == "open" && s.Open() {
			states = append(states, fmt.Appendf(nil, `"state":"%s"`, s))
		}
	}
	if len(states) == 0 {
		return nil, order.BadRequest.Refusef("state %.40q is neither open nor one of %v", name, order.States)
	}
	return func(data []byte) bool {
		return bytes.Contains(data, number) && slices.ContainsFunc(states, func(s []byte) bool { return bytes.Contains(data, s) })
	}, nil
}

func (c *Centre) getTasks(r *apiRequest) error {
	if err := r.mustBeOperator(); err != nil {
		return err
	}
	page := taskPage[json.RawMessage]{History: c.ledger.history, Tasks: []json.RawMessage{}}
	after, stale := r.number("after"), c.otherHistory(r)
	err := c.poll(r, func(tx *bolt.Tx) (bool, error) {
		cursor, prefix := tx.Bucket(tasksBucket).Cursor(), operatorKey(r.by.Name)
		key, data := cursor.Seek(intKey(operatorKey(r.by.Name), after+1))
		for ; bytes.HasPrefix(key, prefix) && len(page.Tasks) < maxBatch; key, data = cursor.Next() {
			page.Tasks = append(page.Tasks, bytes.Clone(data))
		}
		return len(page.Tasks) > 0 || stale, nil
	})
	if err != nil {
		return err
	}
	return reply(r, page)
}

// otherHistory reports whether the caller's "after" counts in another history, which is news in itself.
func (c *Centre) otherHistory(r *apiRequest) bool {
	h := r.number("history")
	return h != 0 && h != uint64(c.ledger.history)
}
