package operating

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/cluster"
	"github.com/express/express/service/deployment"
)

// addBus gives cmd the flags that say how to reach NATS.
func addBus(cmd *cobra.Command, bus *cluster.Bus, credentials string) {
	cmd.Flags().StringVar(&bus.URLs, "nats", "", "the `URLS` of the cluster's NATS nodes, with commas between them")
	cmd.Flags().StringVar(&bus.Credentials, "nats-credentials", "",
		"the `FILE` "+credentials+" from 'cluster init'; without it, NATS must be on loopback")
}

// clusterFlags are those of serve.
type clusterFlags struct{ options cluster.Options }

func (f *clusterFlags) add(cmd *cobra.Command) {
	addBus(cmd, &f.options.Bus, cluster.ServerCredentials)
	cmd.Flags().IntVar(&f.options.Shards, "shards", cluster.DefaultShards, "with --nats, the shards of each table, and so the most workers that can help")
	cmd.Flags().DurationVar(&f.options.Lease, "lease", cluster.DefaultLease, "with --nats, how long a worker may be silent before others take its shards")
}

func (f *clusterFlags) check(cmd *cobra.Command) (err error) {
	given := cmd.Flags().Changed
	switch {
	case !given("nats") && (given("nats-credentials") || given("shards") || given("lease")):
		err = errors.New("--nats-credentials, --shards and --lease need --nats")
	case !given("nats"):
	case f.options.Shards == 0 || f.options.Lease == 0:
		err = errors.New("neither --shards nor --lease can be 0")
	default:
		err = f.options.Check()
	}
	if err != nil {
		return cli.Exit(cli.ExitUsage, err)
	}
	return nil
}

// connect gives a server's options its cluster, if it is to have one.
func (f *clusterFlags) connect(ctx context.Context, options *service.Options) (disconnect func(), _ error) {
	if f.options.URLs == "" {
		return func() {}, nil
	}
	f.options.Logger = options.Logger
	coordinator, err := cluster.Connect(ctx, f.options)
	if err != nil {
		return nil, err
	}
	options.Cluster = coordinator
	return coordinator.Close, nil
}

// printCluster prints its part of a server's status, if it has a cluster.
func printCluster(w io.Writer, c *deployment.ClusterStatus) {
	if c == nil {
		return
	}
	list := func(shards []int) string { return strings.Trim(fmt.Sprint(shards), "[]") }
	fmt.Fprintf(w, "  cluster: %s, %s\n", english.Plural(c.Shards, "shard", ""), english.Plural(len(c.Workers), "worker", ""))
	for _, worker := range c.Workers {
		if len(worker.Shards) == 0 {
			fmt.Fprintf(w, "    %s: no shards\n", worker.Name)
		} else {
			fmt.Fprintf(w, "    %s: lag %d, shards %s\n", worker.Name, worker.Lag, list(worker.Shards))
		}
	}
	if len(c.Unserved) > 0 {
		fmt.Fprintf(w, "    NO WORKER: shards %s\n", list(c.Unserved))
	}
}

func newCluster() *cobra.Command {
	return cli.Group(&cobra.Command{
		Use:     "cluster",
		Short:   "Set up a cluster, which spreads one server over many machines",
		Example: "  express cluster init --dir cluster --nodes nats1.internal,nats2.internal,nats3.internal",
	}, newClusterInit)
}

// A NATS node's usual port, and how far above it the other nodes reach it.
const (
	natsPort    = 4222
	routeOffset = 2000
)

func newClusterInit() *cobra.Command {
	var dir string
	var hosts []string
	cmd := &cobra.Command{
		Use:   "init --dir DIR --nodes HOSTS",
		Short: "Make the certificates and the NATS configuration of one server's cluster",
		Long: `Init writes credentials for the server and for its workers, and a directory for
each NATS node. Every link then has mutual TLS, and each role has only its own
subjects. A cluster sees all that its server sees, so each operator makes their
own, and the two servers never share one.

A node listens on port 4222 unless its host is followed by another. The other
nodes reach it 2000 ports higher. The certificates last for ten years.`,
		Example: `  express cluster init --dir cluster --nodes nats1.internal,nats2.internal,nats3.internal
  express cluster init --dir cluster --nodes 127.0.0.1:4222`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			nodes, err := parseNodes(hosts)
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			urls, err := cluster.Setup(dir, nodes)
			if err != nil {
				return err
			}
			w, program := cmd.OutOrStdout(), cmd.Root().Name()
			fmt.Fprintln(w, "All of these files are secret. Move each to the machine that needs it.")
			for i, node := range nodes {
				fmt.Fprintf(w, "\nOn %s, in the directory %s:\n  nats-server --config %s\n", node.Host, cluster.NodeDir(dir, i), cluster.NodeConfig)
			}
			fmt.Fprintf(w, "\nOn each worker:\n  %s worker --nats %s --nats-credentials %s\n", program, urls, filepath.Join(dir, cluster.WorkerCredentials))
			fmt.Fprintf(w, "\nOn the server:\n  %s serve --dir DIR --nats %s --nats-credentials %s\n", program, urls, filepath.Join(dir, cluster.ServerCredentials))
			return nil
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `DIR` to make")
	cmd.Flags().StringSliceVar(&hosts, "nodes", nil, "the `HOSTS` that will run NATS, with commas between them: one, or three or more")
	cli.Require(cmd, "dir", "nodes")
	return cmd
}

func parseNodes(hosts []string) (nodes []cluster.Node, _ error) {
	for _, text := range hosts {
		text = strings.TrimSpace(text)
		if _, rest, ok := strings.Cut(text, "://"); ok {
			text = strings.TrimSuffix(rest, "/")
		}
		node := cluster.Node{Host: strings.Trim(text, "[]"), Port: natsPort}
		if host, port, err := net.SplitHostPort(text); err == nil {
			number, err := strconv.ParseUint(port, 10, 16)
			if err != nil {
				return nil, fmt.Errorf("the port in %.80q is not a number up to 65535", text)
			}
			node = cluster.Node{Host: host, Port: int(number)}
		}
		node.RoutePort = node.Port + routeOffset
		nodes = append(nodes, node)
	}
	return nodes, nil
}
