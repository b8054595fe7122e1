package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

// flushInterval is how far a running lab's capture may lag.
const flushInterval = 250 * time.Millisecond

func init() { commands = append(commands, newRun) }

func newRun() *cobra.Command {
	var (
		lab    labFlags
		secure tlsFlags
	)
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run a lab, or some of its nodes, until stopped",
		Long: `Runs a lab until it is interrupted. Nodes marked external are your devices. With
--node, the other nodes are expected in other processes or on other hosts.

It prints its links once it has started, and logs "ready" when all are up. --http
serves a console for a browser, the API behind it, and Prometheus metrics.`,
		Example: `  portlab run --http :8080 --pcap lab.pcap
  portlab call 01098000002 --url http://127.0.0.1:8080
  portlab run --node donor --node recipient --node transit --node npdb &
  portlab call 01098000002 --node origin`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := secure.check(lab.HTTP); err != nil {
				return err
			}
			o := lab.options(cmd, slog.LevelInfo)
			o.TLSCert, o.TLSKey = secure.Cert, secure.Key
			o.Wait, o.Token = -1, tokenOf(o.Token)
			relaxCollector()
			l, err := testnet.Start(cmd.Context(), o)
			if err != nil {
				return labError(err)
			}
			err = printStarted(cmd, l)
			if err == nil {
				err = runUntilStopped(cmd.Context(), l, o.Logger)
			}
			return cannotRun(cmp.Or(err, l.Close()))
		},
	}
	lab.register(cmd)
	secure.register(cmd)
	cmd.Flags().StringVar(&lab.HTTP, "http", "", "serve the console and the HTTP API at this `address`; with no host, on loopback")
	cmd.Flags().StringVar(&lab.Token, "token", "", "bearer `token` for the HTTP API, which needs one off loopback (or set "+tokenVariable+")")
	return cmd
}

func printStarted(cmd *cobra.Command, l *testnet.Lab) error {
	started := struct {
		HTTP      string               `json:"http,omitempty"`
		Transport string               `json:"transport"`
		Nodes     []testnet.NodeStatus `json:"nodes"`
	}{l.URL(), l.Transport(), l.Status()}
	if wantsJSON(cmd) {
		return printJSON(cmd, started)
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, n := range started.Nodes {
		switch {
		case n.Type == "centre":
			fmt.Fprintf(w, "%s: porting centre, API at %s\n", n.Name, n.API)
		case n.PointCode == nil:
			fmt.Fprintf(w, "%s: %s\n", n.Name, n.Type)
		default:
			fmt.Fprintf(w, "%s: %s, point code %s\n", n.Name, n.Type, n.PointCode)
		}
		for _, link := range n.Links {
			verb := "dials"
			if link.Listens {
				verb = "listens at"
			}
			part := link.Role.String()
			if link.SLC != nil {
				part = fmt.Sprintf("%s, SLC %d", link.Protocol, *link.SLC)
			}
			fmt.Fprintf(w, "  %s\t%s\t%s %s\n", link.Name, part, verb, link.Address)
		}
		if n.SIP != "" {
			fmt.Fprintf(w, "  SIP\t\tlistens at %s (UDP and TCP)\n", n.SIP)
		}
		if n.ENUM != "" {
			fmt.Fprintf(w, "  ENUM\t\tlistens at %s\n", n.ENUM)
		}
	}
	if started.HTTP != "" {
		fmt.Fprintf(w, "Console and HTTP API at %s\n", started.HTTP)
	}
	return w.Flush()
}

// runUntilStopped keeps the capture up to date, and returns early only if it cannot be written.
func runUntilStopped(ctx context.Context, l *testnet.Lab, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	waited := make(chan struct{})
	go func() {
		defer close(waited)
		if l.WaitReady(ctx) == nil {
			log.Info("ready")
		}
	}()
	defer func() {
		cancel()
		<-waited
	}()
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			log.Info("stopping")
			return nil
		case <-ticker.C:
			if err := l.Flush(); err != nil {
				return err
			}
		}
	}
}
