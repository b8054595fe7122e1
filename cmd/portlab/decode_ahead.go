package main

import (
	"cmp"
	"context"
	"io"

	"github.com/portlab-ss7/portlab/testnet"
)

// decodeAhead is [testnet.Decode], but decodes on a goroutine of its own while the messages
// before are visited. It hands them over in batches, so it does not suit a live input.
func decodeAhead(in io.Reader, o testnet.DecodeOptions, visit func(testnet.Decoded) error) (totals testnet.DecodeTotals, err error) {
	const batchSize, waiting = 256, 4
	batches := make(chan []testnet.Decoded, waiting)
	visiting, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		defer close(batches)
		// Besides those that wait, one batch is being filled and one visited.
		var ring [waiting + 2][]testnet.Decoded
		i := 0
		totals, err = testnet.Decode(in, o, func(d testnet.Decoded) error {
			ring[i] = append(ring[i], d)
			if len(ring[i]) == batchSize {
				batches <- ring[i]
				i = (i + 1) % len(ring)
				ring[i] = ring[i][:0]
			}
			return visiting.Err()
		})
		batches <- ring[i]
	}()
	var visitErr error
	for batch := range batches {
		for i := 0; i < len(batch) && visitErr == nil; i++ {
			visitErr = visit(batch[i])
		}
		if visitErr != nil {
			stop()
		}
	}
	return totals, cmp.Or(visitErr, err)
}
