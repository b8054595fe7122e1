package porting

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

const (
	// answerTimeout is what a request is given, besides the time that it asks to be held.
	answerTimeout = 30 * time.Second
	longPoll      = 20 * time.Second
	maxAnswer     = 32 << 20
)

// ErrToken says that the centre does not know the client's token.
var ErrToken = errors.New("the centre does not know the token")

// Client uses a centre's API with one token. It is safe for concurrent use.
// A command that the centre does not take gives an *order.Refusal.
type Client struct {
	http *httpguard.Client
	// ca is also that of the centre's own feed. ownFeed, for a client in the centre's process, reaches that feed without TLS.
	ca      string
	ownFeed feed.Access
	// bytes, unless nil, counts the bodies sent and received.
	bytes *atomic.Int64
}

// Access says how to reach a centre.
type Access httpguard.Remote

// Client returns a client, which has connected to nothing yet.
func (a Access) Client() (*Client, error) {
	if !order.PlainText(a.Token) {
		return nil, errors.New("a token is one line of up to 200 bytes")
	}
	remote, err := httpguard.NewClient(httpguard.Remote(a))
	if err != nil {
		return nil, fmt.Errorf("the centre: %w", err)
	}
	return &Client{http: remote, ca: a.CA}, nil
}

// NewClient returns a client for the centre at an address, such as http://127.0.0.1:8440.
func NewClient(address, token string) (*Client, error) {
	return Access{URL: address, Token: token}.Client()
}

// Client returns a client for use in the centre's own process, which needs no CA. The caller closes it.
func (c *Centre) Client(token string) *Client {
	return &Client{http: c.server.Client(token), ownFeed: c.ownFeed}
}

// Close lets go of the idle connections.
func (c *Client) Close() { c.http.Close() }

// open makes a request, and returns the body of a good answer.
func (c *Client) open(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.http.URL()+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	answer, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("the centre at %s: %w", c.http.URL(), err)
	}
	if answer.StatusCode == http.StatusOK || answer.StatusCode == http.StatusCreated {
		return answer.Body, nil
	}
	defer answer.Body.Close()
	refusal := new(order.Refusal)
	_ = json.NewDecoder(io.LimitReader(answer.Body, maxBody)).Decode(refusal) // else the status says enough
	switch {
	case answer.StatusCode == http.StatusUnauthorized:
		return nil, ErrToken
	case refusal.Code != "":
		return nil, refusal
	}
	return nil, fmt.Errorf("the centre at %s answered %d: %s", c.http.URL(), answer.StatusCode, cmp.Or(refusal.Text, http.StatusText(answer.StatusCode)))
}

func exchange[A any](ctx context.Context, c *Client, method, path string, body []byte, held time.Duration) (answer A, err error) {
	ctx, cancel := context.WithTimeout(ctx, held+answerTimeout)
	defer cancel()
	in, err := c.open(ctx, method, path, body)
	if err != nil {
		return answer, err
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, maxAnswer))
	if c.bytes != nil {
		c.bytes.Add(int64(len(body) + len(data)))
	}
	err = cmp.Or(err, json.Unmarshal(data, &answer))
	if err != nil {
		return answer, fmt.Errorf("the answer from %s is not a centre's: %w", c.http.URL(), err)
	}
	return answer, nil
}

func get[A any](ctx context.Context, c *Client, path string) (A, error) {
	return exchange[A](ctx, c, http.MethodGet, path, nil, longPoll)
}

func post[A, Q any](ctx context.Context, c *Client, path string, question Q, held time.Duration) (answer A, err error) {
	body, err := json.Marshal(question)
	if err != nil {
		return answer, err
	}
	return exchange[A](ctx, c, http.MethodPost, path, body, held)
}

// Info asks the centre about itself.
func (c *Client) Info(ctx context.Context) (Info, error) { return get[Info](ctx, c, "/v1/centre") }

// Do takes one step. It returns the order that the step moved or, for Request and Retract, opened.
func (c *Client) Do(ctx context.Context, command order.Command) (order.Order, error) {
	if refusal := command.Check(); refusal != nil {
		return order.Order{}, refusal
	}
	path := "/v1/orders"
	if command.Step != order.Request {
		path = fmt.Sprintf("/v1/orders/%d/%s", command.Order, command.Step)
	}
	return post[order.Order](ctx, c, path, command, 0)
}

// DoAll takes up to 1,000 steps in order, with one write to disk. Each has its own result.
func (c *Client) DoAll(ctx context.Context, commands []order.Command) ([]Result, error) {
	batch, err := post[resultBatch](ctx, c, "/v1/steps", stepBatch{Steps: commands}, 0)
	return batch.Results, err
}

// Order returns an order with its log.
func (c *Client) Order(ctx context.Context, id order.ID) (order.Order, error) {
	return get[order.Order](ctx, c, fmt.Sprint("/v1/orders/", id))
}

// Follow shows each line of an order's log to see, which may be nil, and returns
// the order once it has ended. Having reached the centre, it waits out a restart.
func (c *Client) Follow(ctx context.Context, id order.ID, see func(order.Entry)) (o order.Order, err error) {
	for o.ID == 0 || o.State.Open() {
		next, err := get[order.Order](ctx, c, fmt.Sprintf("/v1/orders/%d?seen=%d&wait=%s", id, len(o.Log), longPoll))
		_, refused := errors.AsType[*order.Refusal](err)
		if err != nil {
			if refused || o.ID == 0 || errors.Is(err, ErrToken) || !sleep(ctx, checkInInterval) {
				return o, err
			}
			continue
		}
		for i := len(o.Log); i < len(next.Log) && see != nil; i++ {
			see(next.Log[i])
		}
		o = next
		if o.ID != id {
			return o, fmt.Errorf("the answer from %s is not order %d", c.http.URL(), id)
		}
	}
	return o, nil
}

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Orders yields the orders that the token may read, oldest first and without
// their logs. A state (or "open") and a number narrow the list unless they are empty.
func (c *Client) Orders(ctx context.Context, state, number string) iter.Seq2[order.Order, error] {
	return func(yield func(order.Order, error) bool) {
		query := url.Values{"state": {state}, "number": {number}}.Encode()
		for after := order.ID(0); ; {
			page, err := get[orderPage](ctx, c, fmt.Sprintf("/v1/orders?%s&after=%d", query, after))
			if err != nil {
				yield(order.Order{}, err)
				return
			}
			for _, o := range page.Orders {
				if !yield(o, nil) {
					return
				}
			}
			if page.Next <= after {
				return
			}
			after = page.Next
		}
	}
}

// LatestOrders returns those of the n newest orders that the token may read, newest first. n is at most 1,000.
func (c *Client) LatestOrders(ctx context.Context, n int) ([]order.Order, error) {
	page, err := get[orderPage](ctx, c, fmt.Sprintf("/v1/orders?last=%d", n))
	slices.Reverse(page.Orders)
	return page.Orders, err
}

// Tasks returns up to 1,000 of the operator's tasks whose Seq is above after. If there are none, it waits up to 20 s for one.
func (c *Client) Tasks(ctx context.Context, after uint64, wait time.Duration) ([]Task, error) {
	page, err := c.tasks(ctx, feed.Position{Seq: after}, wait)
	return page.Tasks, err
}

func (c *Client) tasks(ctx context.Context, after feed.Position, wait time.Duration) (taskPage, error) {
	return get[taskPage](ctx, c, "/v1/tasks"+pollQuery(after, wait))
}

func (c *Client) events(ctx context.Context, after feed.Position, wait time.Duration) (eventPage, error) {
	return get[eventPage](ctx, c, "/v1/events"+pollQuery(after, wait))
}

func pollQuery(after feed.Position, wait time.Duration) string {
	wait = max(0, min(wait, longPoll)) + time.Millisecond - 1
	return fmt.Sprintf("?history=%d&after=%d&wait=%dms", after.History, after.Seq, wait.Milliseconds())
}

// Locals returns the locals that the token may see.
func (c *Client) Locals(ctx context.Context) ([]LocalReport, error) {
	list, err := get[localList](ctx, c, "/v1/locals")
	return list.Locals, err
}

// Audit has the running locals that the token may see compare themselves with the master. Each report has its Audit.
func (c *Client) Audit(ctx context.Context, request AuditRequest) ([]LocalReport, error) {
	list, err := post[localList](ctx, c, "/v1/audits", request, auditTimeout)
	return list.Locals, err
}
