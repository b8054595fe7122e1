package main

import (
	"errors"
	"fmt"
	"strconv"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { commands = append(commands, newPort) }

func newPort() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "port",
		Short: "Request, follow, list, withdraw, retract and archive porting orders",
		Long: `These commands talk to a running porting centre. --lab names its lab file, which
gives the address and the tokens; or give --centre and --token.

Exit codes: 1 an order that was followed did not complete; 2 the centre refused
the command, and nothing changed; 3 the centre could not be reached.`,
		Example: `  portlab port request 01098000001 --to recipient     in the built-in lab, started for it
  portlab run --lab examples/porting.yaml &
  portlab port request 01098000001 --to recipient --follow --lab examples/porting.yaml
  portlab port retract 1 --follow --lab examples/porting.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newPortRequest(), newPortFollow(), newPortShow(), newPortList(), newPortArchive(),
		newPortUndo(npdbsvc.StepWithdraw, "Withdraw an order that has not completed", "the one that made the order"),
		newPortUndo(npdbsvc.StepRetract, "Take a completed order's number back, by a new order", "the order's recipient"))
	return cmd
}

// orderArgument reads a command's one argument into id.
func orderArgument(id *npdbsvc.OrderID) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return errors.New("give one order's ID, as 'portlab port list' shows it")
		}
		n, err := strconv.ParseUint(args[0], 10, 63)
		if err != nil || args[0][0] == '0' {
			return fmt.Errorf("%.40q is not an order's ID: 'portlab port list --number NUMBER' finds a number's orders", args[0])
		}
		*id = npdbsvc.OrderID(n)
		return nil
	}
}

func newPortFollow() *cobra.Command {
	return newPortReader("follow", "Print an order's steps as they are taken, until it ends", followOrder)
}

func newPortShow() *cobra.Command {
	return newPortReader("show", "Print an order's steps so far", func(cmd *cobra.Command, c *npdbsvc.CentreClient, id npdbsvc.OrderID) error {
		o, err := c.Order(cmd.Context(), id)
		if err != nil {
			return err
		}
		see := stepPrinter(cmd)
		for _, e := range o.Log {
			see(e)
		}
		return printOrder(cmd, o)
	})
}

func newPortReader(name, short string, read func(*cobra.Command, *npdbsvc.CentreClient, npdbsvc.OrderID) error) *cobra.Command {
	var (
		centre centreFlags
		id     npdbsvc.OrderID
	)
	cmd := &cobra.Command{
		Use: name + " ORDER", Short: short, Args: orderArgument(&id),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return centre.use(cmd, func(c *npdbsvc.CentreClient) error { return read(cmd, c, id) })
		},
	}
	centre.register(cmd)
	centre.registerOperator(cmd, "the administrator's")
	return cmd
}

func newPortList() *cobra.Command {
	var (
		centre        centreFlags
		state, number string
	)
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List orders, oldest first",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return centre.use(cmd, func(c *npdbsvc.CentreClient) error { return listOrders(cmd, c, state, number) })
		},
	}
	centre.register(cmd)
	centre.registerOperator(cmd, "the administrator's, which sees all")
	cmd.Flags().StringVar(&state, "state", "", "only orders in this `state`, such as completed; or open")
	cmd.Flags().StringVar(&number, "number", "", "only the orders for this `number`")
	return cmd
}

func listOrders(cmd *cobra.Command, c *npdbsvc.CentreClient, state, number string) error {
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	if !wantsJSON(cmd) {
		fmt.Fprintln(w, "ORDER\tNUMBER\tFROM\tTO\tSTATE")
	}
	for o, err := range c.Orders(cmd.Context(), state, number) {
		if err != nil {
			return err
		}
		if !wantsJSON(cmd) {
			fmt.Fprintf(w, "%d\t%s\t%s\t%s\t%s\n", o.ID, o.Number, o.Donor.Name, o.Recipient.Name, describeState(o))
		} else if err := printJSON(cmd, o); err != nil {
			return err
		}
	}
	return w.Flush()
}

func newPortUndo(step npdbsvc.OrderStep, short, whose string) *cobra.Command {
	var (
		centre  centreFlags
		command = npdbsvc.OrderCommand{Step: step}
		follow  bool
	)
	cmd := &cobra.Command{
		Use: string(step) + " ORDER", Short: short, Args: orderArgument(&command.Order),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if centre.address == "" && centre.operator == "" {
				if err := centre.actForOwner(cmd, command); err != nil {
					return err
				}
			}
			return centre.use(cmd, func(c *npdbsvc.CentreClient) error { return takeStep(cmd, c, command, follow) })
		},
	}
	centre.register(cmd)
	centre.registerOperator(cmd, whose)
	cmd.Flags().StringVar(&command.Reason, "reason", "", "`text` for the order's log")
	if step == npdbsvc.StepRetract {
		registerFollow(cmd, &follow)
	}
	return cmd
}

// actForOwner chooses the operator whose step a withdrawal or a retraction is.
func (f *centreFlags) actForOwner(cmd *cobra.Command, command npdbsvc.OrderCommand) error {
	return f.use(cmd, func(c *npdbsvc.CentreClient) error {
		o, err := c.Order(cmd.Context(), command.Order)
		f.operator = o.Requester()
		if command.Step == npdbsvc.StepRetract {
			f.operator = o.Recipient.Name
		}
		return err
	})
}

func registerFollow(cmd *cobra.Command, follow *bool) {
	cmd.Flags().BoolVar(follow, "follow", false, "print the order's steps until it ends")
}

func takeStep(cmd *cobra.Command, c *npdbsvc.CentreClient, command npdbsvc.OrderCommand, follow bool) error {
	o, err := c.Do(cmd.Context(), command)
	switch {
	case err != nil:
		return err
	case follow:
		return followOrder(cmd, c, o.ID)
	}
	return printOrder(cmd, o)
}

func followOrder(cmd *cobra.Command, c *npdbsvc.CentreClient, id npdbsvc.OrderID) error {
	o, err := c.Follow(cmd.Context(), id, stepPrinter(cmd))
	if err != nil && cmd.Context().Err() != nil {
		return fmt.Errorf("stopped following order %d, which goes on", id)
	} else if err != nil {
		return err
	}
	if err := printOrder(cmd, o); err != nil {
		return err
	}
	return orderVerdict(o)
}

func orderVerdict(o npdbsvc.Order) error {
	if !o.State.Ported() {
		return errFailed
	}
	return nil
}
