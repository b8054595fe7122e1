package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

const (
	portsPath = "/v1/ports"
	// orderPollInterval is how often a running lab is asked about an order that is followed.
	orderPollInterval = 200 * time.Millisecond
)

// labPort is a request to port a number in a running lab, or the answer, which has an order if the lab has a centre.
type labPort struct {
	Number    string         `json:"number"`
	Recipient string         `json:"recipient"`
	Order     *npdbsvc.Order `json:"order,omitempty"`
}

// port ports a number in the running lab. Its error has its exit code.
func (f *runningLab) port(cmd *cobra.Command, request labPort, follow bool) error {
	for _, name := range []string{"centre", "at", "donor", "key"} {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s does not go with --url: ask the lab's centre itself, with --lab or --centre", name)
		}
	}
	if request.Recipient == "" {
		return errNoRecipient
	}
	client, err := f.client(cmd, "lab", "start", "pcap")
	if err != nil {
		return err
	}
	defer client.Close()

	body, _ := json.Marshal(request) // it holds only text
	var answer labPort
	if err := askPorts(cmd.Context(), client, http.MethodPost, body, &answer); err != nil {
		return err
	}
	switch {
	case answer.Number == "":
		return cannotRun(fmt.Errorf("%s did not answer as a lab does", client.URL()))
	case answer.Order != nil && follow:
		return followInLab(cmd, client, *answer.Order)
	case answer.Order != nil:
		return printOrder(cmd, *answer.Order)
	case wantsJSON(cmd):
		return printJSON(cmd, answer)
	}
	text := fmt.Sprintf("%s has moved to %s. The lab has no centre, so there is no order.", answer.Number, answer.Recipient)
	_, err = fmt.Fprintln(cmd.OutOrStdout(), ladder.Printable(text))
	return cannotRun(err)
}

// followInLab waits until an order ends, and prints it. A lab lists its orders without their steps.
func followInLab(cmd *cobra.Command, client *httpguard.Client, o npdbsvc.Order) error {
	ctx := cmd.Context()
	for o.State.Open() {
		select {
		case <-ctx.Done():
		case <-time.After(orderPollInterval):
		}
		var latest struct {
			Orders []npdbsvc.Order `json:"orders"`
		}
		err := askPorts(ctx, client, http.MethodGet, nil, &latest)
		i := slices.IndexFunc(latest.Orders, func(other npdbsvc.Order) bool { return other.ID == o.ID })
		switch {
		case ctx.Err() != nil:
			return cannotRun(fmt.Errorf("stopped following order %d, which goes on", o.ID))
		case err != nil:
			return err
		case i < 0:
			return cannotRun(fmt.Errorf("order %d is not among the lab's latest: 'portlab port follow' asks its centre", o.ID))
		}
		o = latest.Orders[i]
	}
	return cmp.Or(printOrder(cmd, o), orderVerdict(o))
}

func askPorts[T any](ctx context.Context, client *httpguard.Client, method string, body []byte, answer *T) error {
	ctx, cancel := context.WithTimeout(ctx, runningLabWait)
	defer cancel()
	text, err := askLab(ctx, client, method, portsPath, body)
	if err == nil && json.Unmarshal(text, answer) != nil {
		return cannotRun(fmt.Errorf("%s did not answer as a lab does", client.URL()))
	}
	return err
}
