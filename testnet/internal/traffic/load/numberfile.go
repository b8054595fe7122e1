package load

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

func readNumberFile(path string, plan number.Plan) (*directory, error) {
	// The numbers are gathered in batches, since one slice that grows would need twice the memory.
	const batchSize = 4096
	var batches [][]target
	count := 0
	err := numberlist.ReadCalled(path, plan, func(dn number.Digits, line int) error {
		if count == maxNumbers {
			return yamlfile.Pos{File: path, Line: line}.Errorf("a file holds at most %d numbers", maxNumbers)
		}
		if count%batchSize == 0 {
			batches = append(batches, make([]target, 0, batchSize))
		}
		batches[count/batchSize] = append(batches[count/batchSize], target{dn: dn})
		count++
		return nil
	})
	d := &directory{listed: true, home: slices.Concat(batches...)}
	d.about = fmt.Sprintf("%d from %s", len(d.home), path)
	return d, err
}
