package tcap

import (
	"errors"
	"fmt"
)

// Reasons why a dialogue ended, or could not be used.
var (
	ErrTimeout          = errors.New("tcap: no answer in time")
	ErrIdle             = errors.New("tcap: dialogue idle for too long")
	ErrAbnormalDialogue = errors.New("tcap: the peer's dialogue portion is missing or out of place")
	ErrClosed           = errors.New("tcap: endpoint closed")
	ErrTooManyDialogues = errors.New("tcap: too many open dialogues")
	// ErrEnded reports a dialogue that has ended, or a request that has had its answer or takes none.
	ErrEnded = errors.New("tcap: dialogue is not open")
	// ErrHeld reports a request that cannot be passed on or back, since its dialogue is with this endpoint.
	ErrHeld = errors.New("tcap: the dialogue is already established here")
	// ErrNotEstablished reports a message that must wait for the peer's first answer.
	ErrNotEstablished = errors.New("tcap: the peer has not yet continued the dialogue")
)

// AbortError is the peer's Abort.
type AbortError struct {
	// PAbort marks an abort by the transaction layer, which has a Cause.
	PAbort bool
	Cause  AbortCause
	// FromProvider marks any abort by the peer's TCAP, rather than its application.
	FromProvider bool
	// ContextRefused says that the peer does not support the application
	// context. Context is then the one that it names in return.
	ContextRefused bool
	Context        OID
}

func abortError(m *Message) *AbortError {
	d := &m.Dialogue
	e := &AbortError{PAbort: m.PAbort, Cause: m.Cause, FromProvider: m.PAbort || d.FromProvider}
	if d.Type == AARE && !d.FromProvider && d.Diagnostic == ContextNotSupported {
		e.ContextRefused, e.Context = true, d.Context
	}
	return e
}

// Error implements error.
func (e *AbortError) Error() string {
	switch {
	case e.PAbort:
		return "tcap: aborted by the peer's TCAP: " + e.Cause.String()
	case e.ContextRefused:
		return fmt.Sprintf("tcap: the peer does not support the application context, and names %s", e.Context)
	case e.FromProvider:
		return "tcap: aborted by the peer's TCAP over the dialogue portion"
	}
	return "tcap: aborted by the peer's application"
}
