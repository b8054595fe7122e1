package load

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/number/numberlist"
)

func readNumberFile(path string, plan number.Plan) (*directory, error) {
	d := &directory{listed: true}
	err := numberlist.ReadFile(path, plan, func(dn number.Digits, line int) error {
		d.home = append(d.home, target{dn: dn})
		if len(d.home) > maxNumbers {
			return yamlfile.Pos{File: path, Line: line}.Errorf("a file holds at most %d numbers", maxNumbers)
		}
		return nil
	})
	d.about = fmt.Sprintf("%d from %s", len(d.home), path)
	return d, err
}
