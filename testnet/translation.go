package testnet

import (
	"context"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// PoolStatus is the load of a pool of translation servers: an [npdbsvc.PoolStatus] with its name.
//
// Fields: Name string; PoolStatus npdbsvc.PoolStatus; Hash npdbsvc.Hash; Stages int; Imbalance, SecondImbalance,
// RecordImbalance float64; Servers []npdbsvc.PoolServerStatus.
type PoolStatus = lab.PoolStatus

// Translation returns the load of each pool of translation servers.
func (l *Lab) Translation() []PoolStatus { return l.lab.PoolStatus() }

// Split moves half of a translation server's numbers to a spare, or to its pool's
// first if spare is empty, while queries and ports go on. The server must run in this
// process. If it fails nothing has changed, unless the error says that the split is not finished.
func (l *Lab) Split(ctx context.Context, server, spare string) (npdbsvc.SplitResult, error) {
	n, err := l.lab.Spec.Node(server)
	if err != nil {
		return npdbsvc.SplitResult{}, badInput{err}
	}
	if n.Pool == nil {
		return npdbsvc.SplitResult{}, badInput{fmt.Errorf("node %s is not a translation server", n.Name)}
	}
	result, err := l.lab.PoolOf(n.Pool).Split(ctx, npdbsvc.Split{Server: server, To: spare})
	if errors.Is(err, npdbsvc.ErrBadSplit) {
		err = badInput{err}
	}
	return result, err
}
