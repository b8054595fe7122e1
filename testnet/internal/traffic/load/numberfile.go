package load

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

func readNumberFile(path string, plan number.Plan) (*directory, error) {
	d := &directory{listed: true}
	err := numberlist.ReadFile(path, plan, func(dn number.Digits, at yamlfile.Pos) error {
		if d.home = append(d.home, target{dn: dn}); len(d.home) > maxNumbers {
			return at.Errorf("a file holds at most %d numbers", maxNumbers)
		}
		return nil
	})
	d.about = fmt.Sprintf("%d from %s", len(d.home), path)
	return d, err
}
