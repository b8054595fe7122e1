package porting

import (
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

func TestOnlyOrdersThatCanTakeNoStepAreArchived(t *testing.T) {
	r := startRig(t, Config{Dir: t.TempDir()})
	acknowledge := []turn{{"a", order.Acknowledge}, {"b", order.Acknowledge}}
	r.take(r.port(1, "b").ID, acknowledge)
	r.take(r.port(2, "b").ID, acknowledge[:1])
	beingRetracted := r.take(r.port(3, "b").ID, acknowledge)
	r.do("b", order.Command{Step: order.Retract, Order: beingRetracted.ID})
	now := time.Now().Add(time.Second)
	nextYear := now.AddDate(1, 0, 0)
	for _, c := range []struct {
		why         string
		before, now time.Time
		want        int
	}{
		{"they can be retracted", now, now, 0},
		{"they are not old enough", now.Add(-time.Hour), nextYear, 0},
		{"the others await a notice or a retraction", now, nextYear, 1},
	} {
		answer := testtool.Must(r.ledger.archive(archiveRequest{Before: c.before}, order.Moment{Now: c.now}))
		if answer.Orders != c.want {
			t.Errorf("%d were archived, want %d, as %s", answer.Orders, c.want, c.why)
		}
	}
}
