package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

const (
	demoAddress = "127.0.0.1:8080"
	// A demo's call starts each demoInterval, and is held for demoHold if it is answered.
	demoInterval = 2 * time.Second
	demoHold     = 5 * time.Second
)

// demoNumbers are called in turn: mostly one that has ported and one that has not, then one that is busy and one that nobody holds.
var demoNumbers = []string{"01098000002", "01098000001", "01098000002", "01098000001", "01098000003", "01098000002", "01098000001", "01098000009"}

func init() { commands = append(commands, newDemo) }

func newDemo() *cobra.Command {
	var lab labFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the built-in lab with light traffic, to look at in a browser",
		Long: `Runs the built-in lab with a porting centre and a call every two seconds, and
prints the address of its console. Nothing is written to disk.`,
		Example: `  portlab demo
  portlab demo --scheme acq --http :9000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			o := lab.options(cmd, slog.LevelWarn)
			o.Centre, o.Token = true, tokenOf(o.Token)
			l, err := startDemo(cmd.Context(), o)
			if err != nil {
				return labError(err)
			}
			err = printDemo(cmd, l)
			if err == nil {
				placeDemoCalls(cmd.Context(), l)
			}
			return cannotRun(cmp.Or(err, l.Close()))
		},
	}
	lab.registerScheme(cmd)
	cmd.Flags().StringVar(&lab.HTTP, "http", "", "serve the console at this `address` (default: "+demoAddress+", or a free port if that is taken)")
	cmd.Flags().StringVar(&lab.Token, "token", "", "bearer `token`, which is needed off loopback (or set "+tokenVariable+")")
	return cmd
}

func startDemo(ctx context.Context, o testnet.Options) (*testnet.Lab, error) {
	if o.HTTP != "" {
		return testnet.Start(ctx, o)
	}
	o.HTTP = demoAddress
	l, err := testnet.Start(ctx, o)
	if !addressInUse(err) {
		return l, err
	}
	o.HTTP = "127.0.0.1:0"
	return testnet.Start(ctx, o)
}

func printDemo(cmd *cobra.Command, l *testnet.Lab) error {
	if wantsJSON(cmd) {
		return printStarted(cmd, l)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), `The console is at %[1]s

Call 01098000001 there, port it to the network recipient, and call it again.
From a shell:
  portlab call 01098000001 --url %[1]s
  portlab port request 01098000001 --to recipient --follow --url %[1]s
Press Ctrl-C to stop.
`, l.URL())
	return err
}

// placeDemoCalls returns when ctx has ended, and its calls are cleared.
func placeDemoCalls(ctx context.Context, l *testnet.Lab) {
	var calls sync.WaitGroup
	defer calls.Wait()
	ticker := time.NewTicker(demoInterval)
	defer ticker.Stop()
	for i := 0; ; i++ {
		calls.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, 2*demoHold)
			defer cancel()
			_, _ = l.Dial(ctx, testnet.Dial{Number: demoNumbers[i%len(demoNumbers)], Hold: demoHold}) // the console tells how it went
		})
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
