package operating

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

type statusReport struct {
	Deployment string          `json:"deployment"`
	Ready      bool            `json:"ready"`
	Servers    [2]serverReport `json:"servers"`
}

type serverReport struct {
	Party   string                    `json:"party"`
	Address string                    `json:"address"`
	Error   string                    `json:"error,omitempty"`
	Tables  []service.TableStatus     `json:"tables"`
	Dialing *service.DialingStatus    `json:"dialing,omitempty"`
	Cluster *deployment.ClusterStatus `json:"cluster,omitempty"`

	Successors [2]int `json:"successors,omitzero"` // how many of A's and of B's it knows
}

func newStatus() *cobra.Command {
	var path, proxy string
	var timeout time.Duration
	var wait, asJSON bool
	cmd := &cobra.Command{
		Use:   "status --deployment FILE",
		Short: "Show whether both servers are ready",
		Long:  "Status asks each server how it stands. The exit code is 0 only if both are ready.",
		Example: `  express status --deployment deployment.json
  express status --deployment deployment.json --wait --timeout 1m --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			d, err := service.LoadDeployment(path)
			if err != nil {
				return err
			}
			client, err := service.NewClient(d, service.ClientOptions{Proxy: proxy})
			if err != nil {
				return err
			}
			defer client.Close()
			cli.SayProxy(cmd, client)
			ctx, cancel := cli.WithTimeout(cmd, timeout)
			defer cancel()
			report := askStatus(ctx, client)
			for wait && !report.Ready && ctx.Err() == nil {
				time.Sleep(50 * time.Millisecond)
				if next := askStatus(ctx, client); ctx.Err() == nil {
					report = next
				}
			}
			if asJSON {
				err = cli.PrintJSON(cmd, report)
			} else {
				report.print(cmd.OutOrStdout())
			}
			if err == nil && !report.Ready {
				return errors.New("the deployment is not ready")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&path, "deployment", "", "the deployment `FILE`")
	cli.Require(cmd, "deployment")
	cmd.Flags().DurationVar(&timeout, "timeout", 20*time.Second, "give up after this long (0 for never)")
	cli.AddProxy(cmd, &proxy)
	cmd.Flags().BoolVar(&wait, "wait", false, "ask again until both servers are ready, or --timeout")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func askStatus(ctx context.Context, client *service.Client) *statusReport {
	d := client.Deployment()
	report := &statusReport{Deployment: fmt.Sprintf("%x", d.ID()), Ready: true}
	var asking sync.WaitGroup
	for b := range report.Servers {
		asking.Go(func() { report.Servers[b] = askServer(ctx, client, spec.Party(b)) })
	}
	asking.Wait()
	for _, server := range report.Servers {
		if server.Error != "" || slices.ContainsFunc(server.Tables, func(t service.TableStatus) bool { return !t.Ready }) ||
			(server.Dialing != nil && !server.Dialing.Ready) {
			report.Ready = false
		}
	}
	return report
}

func askServer(ctx context.Context, client *service.Client, b spec.Party) serverReport {
	d := client.Deployment()
	report := serverReport{Party: b.String(), Address: d.Servers[b].Address, Tables: []service.TableStatus{}}
	status, err := client.Status(ctx, b)
	if err != nil {
		report.Error = err.Error()
		return report
	}
	report.Successors, report.Cluster = status.Successors, status.Cluster
	report.Tables = append(report.Tables, status.AllTables()...)
	if report.Dialing = status.Dialing; d.Dialing != nil && status.Dialing == nil {
		report.Dialing = &service.DialingStatus{Problem: "this server has no dialing board"}
	}
	for _, table := range d.AllTables() {
		if !slices.ContainsFunc(report.Tables, func(t service.TableStatus) bool { return t.Size == table.Size && t.Suite == table.Suite }) {
			report.Tables = append(report.Tables, service.TableStatus{Size: table.Size, Suite: table.Suite, Problem: "this server has no such table"})
		}
	}
	return report
}

func (r *statusReport) print(w io.Writer) {
	fmt.Fprintf(w, "Deployment %s\n", r.Deployment)
	for _, server := range r.Servers {
		fmt.Fprintf(w, "Server %s at %s\n", server.Party, server.Address)
		if server.Error != "" {
			fmt.Fprintf(w, "  no answer: %s\n", server.Error)
		}
		if known := server.Successors; known != [2]int{} {
			fmt.Fprintf(w, "  keys: A is at successor %d, and B at %d\n", known[spec.A], known[spec.B])
		}
		for _, t := range server.Tables {
			var suite, retired string
			if t.Suite != spec.Suite1 {
				suite = " in " + t.Suite.String()
			}
			if t.Retired > 0 {
				retired = fmt.Sprintf(" and %d retired", t.Retired)
			}
			fmt.Fprintf(w, "  %d bytes%s: %d of %d mailboxes%s, log at %d, %s\n",
				t.Size, suite, t.Mailboxes-t.Retired, t.Capacity, retired, t.Position, readiness(t.Ready, t.Problem))
		}
		if board := server.Dialing; board != nil {
			fmt.Fprintf(w, "  dialing: epoch %d, posts so far: %d, %s\n", board.Epoch, board.Posts, readiness(board.Ready, board.Problem))
		}
		printCluster(w, server.Cluster)
	}
}

func readiness(ready bool, problem string) string {
	if ready {
		return "ready"
	}
	return "NOT READY: " + problem
}
