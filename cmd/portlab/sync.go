package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newSync) }

func newSync() *cobra.Command {
	var (
		lab     labFlags
		running runningLab
	)
	cmd := &cobra.Command{
		Use:   "sync NODE",
		Short: "Synchronise a PBX's or a handset's list, and draw its ladder",
		Long: `Starts a lab, has a PBX or a handset take the changes to its list, and draws the
messages between it and its routing information server. With --url, it does so
in a lab that is already running.`,
		Example: `  portlab sync pbx --lab examples/ris.yaml --pcap sync.pcap
  portlab sync handset --url http://127.0.0.1:8080`,
		Args: cobra.MatchAll(needArgs("name the PBX or the handset, such as: portlab sync pbx --lab examples/ris.yaml"), cobra.MaximumNArgs(1)),
		RunE: func(cmd *cobra.Command, args []string) error {
			synchronise := syncInNewLab
			if running.url != "" {
				synchronise = running.sync
			}
			s, err := synchronise(cmd, &lab, args[0])
			if len(s.Messages) > 0 && !wantsJSON(cmd) {
				fmt.Fprintln(cmd.OutOrStdout(), s.Ladder())
			}
			if err != nil {
				return err
			}
			if wantsJSON(cmd) {
				return printJSON(cmd, s)
			}
			printSync(cmd.OutOrStdout(), args[0], s)
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&lab.File, "lab", "", "lab `file`")
	flags.StringVar(&lab.Transport, "transport", "", "`transport` of links that name none: auto, sctp, sctp+udp, sctp+raw or tcp")
	flags.StringArrayVar(&lab.Nodes, "node", nil, "run only this `node` here, and expect the others in other processes (repeats)")
	flags.StringVar(&lab.Pcap, "pcap", "", "write every message to this capture `file`")
	lab.registerWait(cmd)
	running.register(cmd)
	flags.Lookup("url").Usage = "synchronise in the running lab whose --http is at this `URL`"
	return cmd
}

func syncInNewLab(cmd *cobra.Command, lab *labFlags, node string) (testnet.Synchronisation, error) {
	if lab.File == "" {
		return testnet.Synchronisation{}, errors.New("the built-in lab has no PBX or handset: give --lab, such as examples/ris.yaml, or --url")
	}
	l, err := testnet.Start(cmd.Context(), lab.options(cmd, slog.LevelWarn))
	if err != nil {
		return testnet.Synchronisation{}, labError(err)
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), runningLabWait)
	defer cancel()
	s, err := l.Synchronise(ctx, node)
	return s, labError(errors.Join(err, l.Close()))
}

// sync synchronises a list in the running lab. Its error has its exit code.
func (f *runningLab) sync(cmd *cobra.Command, _ *labFlags, node string) (s testnet.Synchronisation, err error) {
	client, err := f.client(cmd, "lab", "transport", "node", "wait", "pcap")
	if err != nil {
		return s, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(cmd.Context(), runningLabWait)
	defer cancel()
	answer, err := askLab(ctx, client, http.MethodPost, "/v1/nodes/"+url.PathEscape(node)+"/sync", nil)
	if err == nil && (json.Unmarshal(answer, &s) != nil || s.Stamp.IsZero()) {
		err = cannotRun(fmt.Errorf("%s did not answer as a lab does", client.URL()))
	}
	return s, err
}

func printSync(w io.Writer, node string, s testnet.Synchronisation) {
	const mostShown = 20
	if len(s.Messages) == 0 {
		fmt.Fprintf(w, "%s has no routing information server, so nothing crossed the network; the key ris gives it one.\n", node)
	}
	fmt.Fprintf(w, "Changed entries: %d. The stamp is %s.\n", len(s.Entries), s.Stamp.Format(time.RFC3339Nano))
	for _, e := range s.Entries[:min(len(s.Entries), mostShown)] {
		fmt.Fprintf(w, "  %s  RN %s", e.DN, e.RN)
		if !e.NextRN.IsZero() {
			fmt.Fprintf(w, ", and %s from %s", e.NextRN, e.Effective.Format(time.RFC3339))
		}
		fmt.Fprintln(w)
	}
	if len(s.Entries) > mostShown {
		fmt.Fprintln(w, "  --json has the rest.")
	}
}
