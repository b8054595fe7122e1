package porting

import (
	"context"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

// An archived order keeps its place in the ledger, with all but its log. So its ID and its key
// stay taken, and lists, events and agents need no archive. The log's one entry has the time of archiving.

type archiveRequest struct {
	// Before is the time by which an order must have had its last step.
	Before time.Time `json:"before"`
	// After leaves out the orders up to this ID.
	After order.ID `json:"after,omitempty"`
}

// Archive is a file of orders in the centre's folder.
type Archive struct {
	File   string `json:"file,omitempty"`
	Orders int    `json:"orders"`
}

type archiveAnswer struct {
	Archive
	// Next, unless 0, is the "after" with which to go on.
	Next order.ID `json:"next,omitempty"`
}

// storedName is an archive's name, as the ledger keeps it.
type storedName string

func (n *storedName) code(c *codec) { codeText(c, n) }

// Archive has the centre move the logs of old orders into files in its folder, and shows each new file to see.
// An order is old if its last step came before a time, and no step can follow. It takes the administrator's token.
func (c *Client) Archive(ctx context.Context, before time.Time, see func(Archive)) error {
	for request := (archiveRequest{Before: before}); ; {
		answer, err := post[archiveAnswer](ctx, c, "/v1/archives", request, 0)
		if err != nil {
			return err
		}
		if answer.Orders > 0 {
			see(answer.Archive)
		}
		if answer.Next <= request.After {
			return nil
		}
		request.After = answer.Next
	}
}

func (c *Centre) postArchive(r *apiRequest) error {
	var request archiveRequest
	if err := r.mustBeAdministrator("an archive"); err != nil {
		return err
	}
	if err := readBody(r, &request); err != nil {
		return err
	}
	switch {
	case request.Before.IsZero():
		return order.BadRequest.Refusef(`the body needs "before", a time such as 2024-03-04T00:00:00Z`)
	case c.cfg.Dir == "":
		return order.Conflict.Refusef("the centre has no folder to keep an archive in: give it the key db")
	}
	c.archiving.Lock()
	defer c.archiving.Unlock()
	answer, err := c.ledger.archive(request, order.Moment{Now: time.Now().UTC().Truncate(time.Microsecond), Limits: c.cfg.Limits})
	if err != nil {
		return err
	}
	if answer.Orders > 0 {
		c.log.Info("orders archived", "file", answer.File, "orders", answer.Orders)
	}
	return reply(r, answer)
}

// archive makes one archive at most. The file is on disk before the ledger lets go of any log.
func (l *ledger) archive(request archiveRequest, m order.Moment) (answer archiveAnswer, err error) {
	orders, next, err := l.oldOrders(request, m)
	answer.Next = next
	if err != nil || len(orders) == 0 {
		return answer, err
	}
	answer.File, err = writeArchive(l.dir(), l.history, orders)
	if err != nil {
		return answer, err
	}
	err = l.update(func(f *ledgerTx) {
		number, name := f.next(archivesBucket), storedName(answer.File)
		f.store(archivesBucket, intKey(nil, number), &name)
		f.bucket(ordersBucket).FillPercent = 1
		for _, was := range orders {
			o := f.load(was.ID)
			if o == nil || o.Retraction != was.Retraction { // retracted meanwhile, as a clock that is put back allows
				continue
			}
			o.archive, o.Log = number, []order.Entry{{Time: m.Now, Step: order.Archive}}
			f.delete(ordersBucket, intKey(nil, o.ID)) // only a deletion has bbolt join pages
			f.store(ordersBucket, intKey(nil, o.ID), o)
			answer.Orders++
		}
	})
	return answer, err
}

func (l *ledger) oldOrders(request archiveRequest, m order.Moment) (orders []*storedOrder, next order.ID, err error) {
	err = l.view(func(tx *bolt.Tx) error {
		f, scanned := &ledgerTx{tx: tx}, 0
		for _, content := range f.from(ordersBucket, intKey(nil, request.After+1)) {
			o := new(storedOrder)
			f.check(decode(content, o))
			scanned++
			if scanned > maxScan || len(orders) == maxArchived {
				next = o.ID - 1
				break
			}
			if f.err != nil || o.archive != 0 || !m.Final(&o.Order) || !o.Log[len(o.Log)-1].Time.Before(request.Before) {
				continue
			}
			retraction := f.load(o.Retraction)
			if retraction == nil || !retraction.State.Open() {
				orders = append(orders, o)
			}
		}
		return f.err
	})
	return orders, next, err
}

// fetchLog gives an archived order its log back.
func (l *ledger) fetchLog(o *storedOrder) error {
	if o.archive == 0 {
		return nil
	}
	name := storedName("an archive whose name is lost")
	err := l.view(func(tx *bolt.Tx) error {
		f := &ledgerTx{tx: tx}
		content := f.get(archivesBucket, intKey(nil, o.archive))
		if content != nil {
			f.check(decode(content, &name))
		}
		return f.err
	})
	if err != nil {
		return err
	}
	o.Log, err = archivedLog(l.dir(), string(name), &o.Order)
	return err
}

func archivedRefusal(o *storedOrder, by string) *order.Refusal {
	if !o.Involves(by) {
		return noParty(by, o.ID)
	}
	return order.TooLate.Refusef("order %d has ended as %s and is archived, so it takes no step", o.ID, o.State)
}
