package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portlab-ss7/portlab/testnet"
)

// The variables that keep NATS's secrets off the command line.
const (
	natsTokenVariable    = "PORTLAB_NATS_TOKEN"    //nolint:gosec // it is a name
	natsPasswordVariable = "PORTLAB_NATS_PASSWORD" //nolint:gosec // it is a name
)

func init() { commands = append(commands, newWorker) }

func newWorker() *cobra.Command {
	var o testnet.WorkerOptions
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Place a share of the calls of \"portlab load --workers\"",
		Long: `Joins each "portlab load --workers N" that it finds on NATS, until it is stopped.
For each load it runs one copy of the calling exchange, with its own point code,
links and circuits. It needs its own copy of the controller's lab file.

Whoever may publish on its subjects chooses the rate, the length and the numbers
called. It takes no file and no address from them, so it calls only the nodes of
its own lab file. If the controller is silent for 5 seconds, it clears its calls.`,
		Example: `  portlab worker
  portlab worker --lab dut.yaml --nats nats://192.0.2.1:29049 --nats-token SECRET`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			relaxCollector()
			// The controller's result counts failed calls, so they are logged only with -v.
			o.NATS, o.Logger, o.NodeLogger = withSecrets(o.NATS), newLogger(cmd, slog.LevelInfo), newLogger(cmd, slog.LevelError)
			return labError(testnet.Work(cmd.Context(), o))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&o.File, "lab", "", "a copy of the controller's lab `file` (default: the built-in lab)")
	flags.StringVar(&o.Node, "node", "", "run only this `node`, such as worker-2 (default: any)")
	flags.BoolVar(&o.Once, "once", false, "exit after one load")
	registerNATS(cmd, &o.NATS, "`URL` of the controller's NATS server, or of an outside cluster (default nats://"+testnet.DefaultWorkersAddress+")")
	return cmd
}

// registerNATS adds the flags that a controller and a worker share.
func registerNATS(cmd *cobra.Command, n *testnet.LoadNATS, urlUsage string) {
	flags := cmd.Flags()
	flags.StringVar(&n.URL, "nats", "", urlUsage)
	flags.StringVar(&n.Token, "nats-token", "", "`token` for NATS (or set "+natsTokenVariable+")")
	flags.StringVar(&n.User, "nats-user", "", "`user` of NATS, whose password is in "+natsPasswordVariable)
	flags.StringVar(&n.Credentials, "nats-creds", "", "credentials `file` for NATS")
	flags.StringVar(&n.CA, "nats-ca", "", "trust the certificates in this PEM `file` for NATS, and insist on TLS")
	flags.StringVar(&n.Cert, "nats-cert", "", "PEM `file` with this end's own certificate for NATS")
	flags.StringVar(&n.Key, "nats-key", "", "PEM `file` with the key of --nats-cert")
	flags.StringVar(&n.Group, "group", "", "`name` that keeps apart the loads which share a NATS cluster (default \"default\")")
}

func withSecrets(n testnet.LoadNATS) testnet.LoadNATS {
	if n.User != "" {
		n.Password = os.Getenv(natsPasswordVariable)
	} else if n.Credentials == "" {
		n.Token = cmp.Or(n.Token, os.Getenv(natsTokenVariable))
	}
	return n
}

// checkWorkerFlags refuses a flag that would do nothing without --workers.
func (f *loadFlags) checkWorkerFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if f.Workers == 0 && (strings.HasPrefix(flag.Name, "nats") || flag.Name == "listen" || flag.Name == "group") {
			err = fmt.Errorf("--%s goes with --workers", flag.Name)
		}
	})
	return err
}
