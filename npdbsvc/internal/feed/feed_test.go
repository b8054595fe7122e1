package feed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const history History = 7

func encoded(seq uint64) []byte {
	return fmt.Appendf(nil, `{"seq":%d,"kind":"completed","time":"2025-03-04T09:30:00.5+09:00","order":3,"dn":"01098000001",`+
		`"from_rn":"1403","to_rn":"D012","holder_rn":"1402","effective":"2025-03-04T00:30:00Z","novelty":true}`, seq)
}

func TestAnEventOfFormat1(t *testing.T) {
	e, err := Decode(encoded(5), 5)
	text, _ := json.Marshal(Changes([]Event{e, {Kind: Announced}, {Kind: "novel"}}))
	if want := `[{"Record":{"dn":"01098000001","donor_rn":"1402","recipient_rn":"D012","ported_at":"2025-03-04T00:30:00Z"},"Delete":false}]`; err != nil || string(text) != want {
		t.Errorf("%s, %v", text, err)
	}
	if _, err := Decode(encoded(5), 6); err == nil {
		t.Error("event 5 was taken for event 6")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encoded(1))
	f.Add([]byte(`{"seq":1,"kind":"completed","dn":"1A","to_rn":"1"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := Decode(data, 1); err == nil {
			if err := store.New(number.Plan{}).Apply(Changes([]Event{e}), nil); err != nil {
				t.Errorf("an event that was taken cannot be stored: %v", err)
			}
		}
	})
}

// fixedJournal has so many events.
type fixedJournal uint64

func (j fixedJournal) Head() (uint64, <-chan struct{}) { return uint64(j), nil }

func (j fixedJournal) Encoded(after uint64, limit int) (events [][]byte, _ error) {
	for seq := after + 1; seq <= uint64(j) && len(events) < limit; seq++ {
		events = append(events, encoded(seq))
	}
	return events, nil
}

func embed(t *testing.T) (*Server, context.Context) {
	s, err := Embed(natsconn.ServerConfig{StoreDir: t.TempDir()}, history)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return s, ctx
}

var discard = slog.New(slog.DiscardHandler)

// publish returns once the stream has the journal.
func publish(ctx context.Context, t *testing.T, s *Server, j fixedJournal, keep int) (stop func()) {
	p := s.Publisher(history, j, Settings{Keep: keep})
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { Retry(ctx, discard, "", func() error { return p.Run(ctx) }) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	for ; p.Published() != uint64(j); time.Sleep(time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatalf("%d of %d events were published", p.Published(), j)
		}
	}
	return stop
}

// wantEvents follows until it has each event after one, up to another.
func wantEvents(ctx context.Context, t *testing.T, s *Server, after, last uint64) {
	t.Helper()
	ctx, done := context.WithCancel(ctx)
	defer done()
	Retry(ctx, discard, "", func() error {
		return Follow(ctx, &natsconn.Dialer{Access: s.Reader()}, Position{history, after}, func(events []Event) error {
			for _, e := range events {
				after++
				if e.Seq != after {
					t.Fatalf("event %d came in place of %d", e.Seq, after)
				}
			}
			if after == last {
				done()
			}
			return nil
		})
	})
	if after != last {
		t.Fatalf("the feed ended at %d, not %d", after, last)
	}
}

func TestAFollowerGetsWhatTheStreamKeeps(t *testing.T) {
	s, ctx := embed(t)
	publish(ctx, t, s, 10, 3*window)()
	publish(ctx, t, s, 3*window+20, 3*window) // goes on from event 11
	wantEvents(ctx, t, s, 20, 3*window+20)
	if err := Follow(ctx, &natsconn.Dialer{Access: s.Reader()}, Position{history, 19}, nil); !errors.Is(err, ErrGap) {
		t.Errorf("from before the stream's start: %v", err)
	}
}

func TestAStreamThatIsSpoiledOrDeletedIsMadeAgain(t *testing.T) {
	s, ctx := embed(t)
	publish(ctx, t, s, 5, 0)()
	own, err := connect(ctx, s.Publisher(history, nil, Settings{}).Dialer)
	if err != nil {
		t.Fatal(err)
	}
	defer own.close()
	if _, err := own.Publish(ctx, history.Subject(), []byte("not an event")); err != nil {
		t.Fatal(err)
	}
	publish(ctx, t, s, 9, 0)
	wantEvents(ctx, t, s, 0, 9)
	if err := own.DeleteStream(ctx, history.Stream()); err != nil {
		t.Fatal(err)
	}
	wantEvents(ctx, t, s, 2, 9)
}

func TestAFollowerCanOnlyRead(t *testing.T) {
	s, ctx := embed(t)
	publish(ctx, t, s, 1, 0)
	for name, write := range map[string]func(*session) error{
		"publish": func(r *session) error {
			_, err := r.Publish(r.ctx, history.Subject(), encoded(2), jetstream.WithRetryAttempts(0))
			return err
		},
		"delete": func(r *session) error { return r.DeleteStream(r.ctx, history.Stream()) },
	} {
		reader, err := connect(ctx, &natsconn.Dialer{Access: s.Reader()})
		if err != nil {
			t.Fatal(err)
		}
		if err := reader.explain(write(reader)); !natsconn.Rejected(err) {
			t.Errorf("%s: %v", name, err)
		}
		reader.close()
	}
	wrong := Access{URL: strings.Replace(s.Reader().URL, "//", "//follower:secret@", 1)}
	if _, err := connect(ctx, &natsconn.Dialer{Access: wrong}); !natsconn.Rejected(err) || strings.Contains(err.Error(), "secret") {
		t.Errorf("with a wrong password: %v", err)
	}
}
