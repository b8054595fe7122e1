package keeper

import (
	"context"
	"errors"
	"fmt"
)

// notUp says why a wait for a link has ended. It wraps the context's error, whose text would tell a user nothing.
type notUp struct {
	text   string
	causes []error
}

func (e notUp) Error() string   { return e.text }
func (e notUp) Unwrap() []error { return e.causes }

// NotUp returns the error of a wait for a link that ctx has ended. last is the link's last error, or nil.
func NotUp(ctx context.Context, link string, state fmt.Stringer, last error) error {
	e := notUp{text: fmt.Sprintf("link %s is %s, and the wait for it has timed out", link, state), causes: []error{ctx.Err()}}
	if errors.Is(ctx.Err(), context.Canceled) {
		e.text = fmt.Sprintf("link %s is %s, and the wait for it was cancelled", link, state)
	}
	if last != nil {
		e.text += "; last error: " + last.Error()
		e.causes = append(e.causes, last)
	}
	return e
}
