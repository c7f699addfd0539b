package benchmarks

import (
	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
)

func floorCommand() *cobra.Command {
	var port, valueSize uint16
	cmd := &cobra.Command{
		Use: "floor", Short: "Answer a load on loopback with no cache work, to show what the system calls alone cost", Args: cobra.NoArgs,
		Example: "  tmbench compare --server 'tmbench floor --port {port}' --server 'tmcache -p {port} -m {memory}'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return client.ServeFloor(cmd.Context(), int(port), int(valueSize))
		},
	}
	cmd.Flags().Uint16Var(&port, "port", 0, "`port` to listen on")
	cmd.Flags().Uint16Var(&valueSize, "value-size", 100, "`bytes` of the load's values")
	_ = cmd.MarkFlagRequired("port") // it exists
	return cmd
}
