package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
)

// JetStream has no stream that ends with its maker. So the stream of a history that ends with
// its process is marked, its centre holds a subscription, and the next such centre removes the
// marked streams that have no subscriber. One that was only cut off makes its stream again.

const (
	temporaryKey = "portlab.temporary"
	// presenceWait is how long the server has to say that there is no subscriber.
	presenceWait = 500 * time.Millisecond
	maxAsked     = 64
)

// presenceSubject is under _INBOX, to which every user of JetStream may subscribe.
func (h History) presenceSubject() string { return fmt.Sprintf("_INBOX.portlab.%d", h) }

// showPresence subscribes for a history while the session lasts. It answers nothing, which it might not be
// allowed to: it is the server that tells an asker, at once, if there is no subscriber.
func showPresence(s *session, h History) error {
	_, err := s.Conn().Subscribe(h.presenceSubject(), func(*nats.Msg) {})
	return err
}

// sweep removes the streams that killed centres have left. It has its own session, which a refusal ends.
func (p *Publisher) sweep(ctx context.Context) {
	s, err := connect(ctx, p.Dialer)
	if err != nil {
		return // the publisher meets the same fault
	}
	defer s.close()
	list := s.ListStreams(s.ctx, jetstream.WithStreamListSubject(subjectPrefix+"*"))
	var temporary []History
	for info := range list.Info() {
		n, err := strconv.ParseUint(strings.TrimPrefix(info.Config.Name, streamPrefix), 10, 32)
		if err == nil && info.Config.Metadata[temporaryKey] == "true" && History(n).Stream() == info.Config.Name {
			temporary = append(temporary, History(n))
		}
	}
	var asking errgroup.Group // together, since each living centre costs the whole wait
	asking.SetLimit(maxAsked)
	for _, h := range temporary {
		asking.Go(func() error { return p.removeIfAbandoned(s, h) })
	}
	err = cmp.Or(asking.Wait(), list.Err())
	if err != nil && ctx.Err() == nil {
		p.log().Warn("streams that killed centres have left cannot be removed", "error", s.explain(err))
	}
}

func (p *Publisher) removeIfAbandoned(s *session, h History) error {
	ctx, cancel := context.WithTimeout(s.ctx, presenceWait)
	defer cancel()
	_, err := s.Conn().RequestWithContext(ctx, h.presenceSubject(), nil)
	if !errors.Is(err, nats.ErrNoResponders) {
		return context.Cause(s.ctx)
	}
	err = s.DeleteStream(s.ctx, h.Stream())
	if err == nil {
		p.log().Info("removed the stream of a centre that has gone", "stream", h.Stream())
	} else if !errors.Is(err, jetstream.ErrStreamNotFound) { // another centre was quicker
		return err
	}
	return nil
}
