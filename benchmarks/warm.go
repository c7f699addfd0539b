package benchmarks

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
)

func warmCommand(out *output) *cobra.Command {
	var server access
	var force bool
	cmd := &cobra.Command{
		Use: "warm copy|wait|relay|off", Short: "Take a tmcache to the next phase of its move from another server, or wait for its warming",
		Args: cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs), ValidArgs: []string{"copy", "wait", "relay", "off"},
		Example: "  tmbench warm copy --server 127.0.0.1:11212\n  tmbench warm wait --server 127.0.0.1:11212",
		RunE: func(cmd *cobra.Command, args []string) error {
			if client.CheckAddress(server.server) != nil {
				return errors.New("give --server HOST:PORT, or the path of a Unix socket")
			}
			conn, err := server.dial()
			if err != nil {
				return err
			}
			defer conn.Close()
			var answer string
			if args[0] == "wait" {
				answer, err = awaitWarming(cmd.Context(), conn)
			} else {
				answer, err = conn.Warm(args[0], force)
			}
			if err == nil {
				_, err = fmt.Fprintln(out.stdout, answer)
			}
			return err
		},
	}
	server.add(cmd)
	cmd.Flags().BoolVar(&force, "force", false, "go on though the source has other clients, or the warming has not ended")
	return cmd
}

// awaitWarming returns an error unless every item has been taken over.
func awaitWarming(ctx context.Context, conn *client.Conn) (string, error) {
	for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
		stats, err := conn.Texts("")
		reason, _ := url.PathUnescape(stats["warm_reason"])
		switch state := stats["warm_state"]; {
		case err != nil:
			return "", err
		case state == "":
			return "", errors.New("the server has no --warm-from")
		case state == "done":
			return "The warming is done, with " + stats["warm_items"] + " items.", nil
		case stats["warm_active"] == "0" || state == "on_demand":
			return "", fmt.Errorf("the warming's state is %s; reason: %s", state, reason)
		}
	}
	return "", ctx.Err()
}
