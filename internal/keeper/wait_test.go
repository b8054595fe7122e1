package keeper

import (
	"context"
	"errors"
	"io"
	"testing"
)

type down struct{}

func (down) String() string { return "down" }

func TestNotUpKeepsItsCausesInPlainWords(t *testing.T) {
	late, stop := context.WithTimeout(t.Context(), 0)
	defer stop()
	err := NotUp(late, "a-b", down{}, io.EOF)
	want := "link a-b is down, and the wait for it has timed out; last error: EOF"
	if err.Error() != want || !errors.Is(err, context.DeadlineExceeded) || !errors.Is(err, io.EOF) {
		t.Errorf("after a time-out: %#v", err)
	}

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	err = NotUp(cancelled, "a-b", down{}, nil)
	if err.Error() != "link a-b is down, and the wait for it was cancelled" || !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancellation: %#v", err)
	}
}
