package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/testnet"
)

const (
	// maxCallAnswer bounds what is read of a lab's answer, and runningLabWait the wait for it, which outlasts the longest call.
	maxCallAnswer  = 64 << 20
	runningLabWait = 2 * time.Minute
)

// runningLab has the flags that reach the API of a lab that is running.
type runningLab struct {
	url string
	clientFlags
}

func (f *runningLab) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.url, "url", "", "place the call in the running lab whose --http is at this `URL`")
	f.clientFlags.register(cmd, "url")
}

// client returns one for the running lab, unless one of the flags for a new lab is set.
func (f *runningLab) client(cmd *cobra.Command, refused ...string) (*httpguard.Client, error) {
	for _, name := range refused {
		if cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s is for a lab that this command starts; with --url the running lab keeps its own settings", name)
		}
	}
	client, err := httpguard.NewClient(f.access(cmd, f.url))
	if err != nil {
		return nil, aboutFlag("url", err)
	}
	return client, nil
}

// call places a call in the running lab. Its error has its exit code.
func (f *runningLab) call(cmd *cobra.Command, lab *labFlags, dial testnet.Dial, timeout time.Duration) (*testnet.Call, error) {
	client, err := f.client(cmd, "lab", "scheme", "profile", "query", "transport", "link", "signalling", "via", "node", "wait")
	if err != nil {
		return nil, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), runningLabWait)
	defer cancel()

	body, _ := json.Marshal(struct { // it holds only text and numbers
		Number        string `json:"number"`
		Calling       string `json:"calling"`
		From          string `json:"from"`
		HoldMillis    int64  `json:"hold_ms"`
		TimeoutMillis int64  `json:"timeout_ms"`
		Overlap       uint8  `json:"overlap"`
	}{dial.Number, dial.Calling, lab.From, dial.Hold.Milliseconds(), timeout.Milliseconds(), dial.Overlap})
	answer, err := askLab(ctx, client, http.MethodPost, "/v1/calls", body)
	if err != nil {
		return nil, err
	}
	call := new(testnet.Call)
	if json.Unmarshal(answer, call) != nil || call.Result == "" {
		return nil, cannotRun(fmt.Errorf("%s did not answer as a lab does", client.URL()))
	}
	if lab.Pcap == "" {
		return call, nil
	}
	capture, err := askLab(ctx, client, http.MethodGet, fmt.Sprintf("/v1/calls/%d/capture", call.ID), nil)
	if err != nil {
		return nil, err
	}
	return call, cannotRun(aboutFlag("pcap", os.WriteFile(lab.Pcap, capture, 0o666))) //nolint:gosec // a capture is as readable as the umask allows
}

// askLab returns the body of a lab's answer. Its error has its exit code.
func askLab(ctx context.Context, client *httpguard.Client, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, client.URL()+path, bytes.NewReader(body))
	if err != nil {
		return nil, aboutFlag("url", err)
	}
	response, err := client.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, cannotRun(fmt.Errorf("the lab at %s: %w", client.URL(), err))
	}
	if err != nil {
		return nil, cannotRun(fmt.Errorf("no lab answers at %s: %w; 'portlab run --http ADDRESS' starts one", client.URL(), err))
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxCallAnswer))
	if err != nil || response.StatusCode == http.StatusOK || response.StatusCode == http.StatusAccepted {
		return answer, cannotRun(err)
	}
	var refusal struct {
		Error string `json:"error"`
	}
	_ = json.Unmarshal(answer, &refusal) // a server that is no lab has only its status to show
	text := ladder.Printable(cmp.Or(refusal.Error, response.Status))
	switch response.StatusCode {
	case http.StatusBadRequest:
		return nil, errors.New(text)
	case http.StatusConflict:
		if path == portsPath {
			return nil, errors.New("refused: " + text)
		}
	case http.StatusUnauthorized:
		return nil, fmt.Errorf("the lab at %s needs its token: give it with --token or %s", client.URL(), tokenVariable)
	case http.StatusNotFound:
		if strings.HasPrefix(path, "/v1/nodes/") && strings.Contains(refusal.Error, "node") {
			return nil, errors.New(text)
		}
		return nil, cannotRun(fmt.Errorf("%s is not the --http address of a lab: %s", client.URL(), text))
	}
	return nil, cannotRun(fmt.Errorf("the lab at %s: %s", client.URL(), text))
}
