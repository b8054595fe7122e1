package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
)

// ownLabNote keeps a user from taking the result for that of a lab that is running, such as the demo.
const ownLabNote = `The lab names no centre, so this port is made in a new lab that ends with the command.
To port in a running lab or demo, give its address with --url.`

var errNoRecipient = errors.New("name the recipient with --to, such as: --to recipient")

type requestFlags struct {
	centre        centreFlags
	command       npdbsvc.OrderCommand
	at, pcap, url string
	follow, start bool
}

func newPortRequest() *cobra.Command {
	var f requestFlags
	cmd := &cobra.Command{
		Use:   "request NUMBER",
		Short: "Ask the centre to port a number",
		Long: `Asks a running centre to port a number to the network --to. Repeating the
command while its order is open is harmless; with --key it is so for ever.

With --start, or in a lab that has no centre (such as the built-in one), it starts
the lab itself, follows the order, and calls the number before and after.
With --url, it ports the number in a running lab or demo, with or without a centre.
--follow then prints only how the order ended.`,
		Example: `  portlab port request 01098000001 --to recipient --pcap port.pcap
  portlab port request 01098000001 --to recipient --follow --url http://127.0.0.1:8080
  portlab port request 010-9800-0001 --to 1403 --at 2h --lab examples/porting.yaml
  portlab port request 01098000001 --centre 127.0.0.1:8440 --token recipient-token --follow`,
		Args: needArgs("give the number to port, such as: portlab port request 01098000001 --to recipient"),
		RunE: func(cmd *cobra.Command, args []string) error {
			f.command.Step, f.command.Number = npdbsvc.StepRequest, strings.Join(args, " ")
			return f.run(cmd)
		},
	}
	f.centre.register(cmd)
	registerFollow(cmd, &f.follow)
	flags := cmd.Flags()
	flags.StringVar(&f.command.Recipient, "to", "", "the recipient `network`, by name or RN (with --centre: the token's)")
	flags.StringVar(&f.command.Donor, "donor", "", "refuse the request unless this `network` serves the number")
	flags.StringVar(&f.command.Key, "key", "", "your own `name` for the request, so that a repeat finds the same order")
	flags.StringVar(&f.at, "at", "", "`time` from which the port takes effect: 2027-01-05T09:00:00+09:00, or from now, as in 2h")
	flags.BoolVar(&f.start, "start", false, "start the lab here, in place of asking one that is running")
	flags.StringVar(&f.pcap, "pcap", "", "write the calls of a lab that is started here to this capture `file`")
	flags.StringVar(&f.url, "url", "", "port the number in the running lab whose --http is at this `URL`")
	flags.Lookup("token").Usage = "bearer `token` for --centre or --url (or set " + tokenVariable + ")"
	cmd.MarkFlagsMutuallyExclusive("start", "centre")
	return cmd
}

func (f *requestFlags) run(cmd *cobra.Command) (err error) {
	if f.url != "" {
		running := runningLab{url: f.url, clientFlags: f.centre.clientFlags}
		return running.port(cmd, labPort{Number: f.command.Number, Recipient: f.command.Recipient}, f.follow)
	}
	f.command.NotBefore, err = effectiveTime(f.at, time.Now())
	if err != nil {
		return err
	}
	f.centre.operator = f.command.Recipient
	if f.centre.address == "" && f.centre.operator == "" {
		return errNoRecipient
	}
	if f.start {
		return f.runLab(cmd)
	}
	err = f.centre.use(cmd, func(c *npdbsvc.CentreClient) error {
		if f.pcap != "" {
			return withCode(errors.New("--pcap goes with --start: a lab that is already running writes its own capture"), exitBadInput)
		}
		return takeStep(cmd, c, f.command, f.follow)
	})
	if errors.Is(err, testnet.ErrNoCentre) {
		fmt.Fprintln(cmd.ErrOrStderr(), ownLabNote)
		return f.runLab(cmd)
	}
	return err
}

func (f *requestFlags) runLab(cmd *cobra.Command) error {
	o := testnet.Options{File: f.centre.lab, Pcap: f.pcap, Logger: newLogger(cmd, slog.LevelWarn)}
	r, err := testnet.PortOnce(cmd.Context(), o, f.command, stepPrinter(cmd))
	if err != nil {
		return centreError(cmd, err)
	}
	return cmp.Or(printPortResult(cmd, r), orderVerdict(r.Order))
}

// effectiveTime reads --at. A time with no zone is refused, since the centre's may differ from the user's.
func effectiveTime(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return time.Time{}, nil
	}
	if d, err := time.ParseDuration(text); err == nil && d >= 0 {
		return now.Add(d), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00"} {
		if t, err := time.Parse(layout, strings.Replace(strings.ToUpper(text), " ", "T", 1)); err == nil && !t.IsZero() {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("--at %.40q: want a time with its zone, such as 2027-01-05T09:00:00+09:00, or one from now, such as 90s or 2h", text)
}
