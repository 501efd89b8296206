package operating

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/fast"
	"github.com/express/express/service"
)

type serveFlags struct {
	web     struct{ listen, cert, key string }
	cluster clusterFlags

	dir, listen, metrics string
	threads              int
	json                 bool
}

func newServe() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve --dir DIR",
		Short: "Run one server",
		Long: `Serve runs the server in DIR until it is interrupted, and logs to standard error.
Its limits are in DIR/server.json. If DIR/tokens.txt exists, registering a mailbox
needs one of the tokens in it.

On SIGHUP it reads the tokens and the certificate for browsers again. If a file
cannot be used, it logs why and keeps what it had.

With --nats, workers hold the mailboxes in place of this machine's memory. DIR is
the same either way, so a restart moves a server onto a cluster or back.`,
		Example: `  express serve --dir trial/a
  express serve --dir /var/lib/express --listen :7400 --metrics 127.0.0.1:9740 --json`,
		Args:    cobra.NoArgs,
		PreRunE: func(cmd *cobra.Command, _ []string) error { return errors.Join(f.check(), f.cluster.check(cmd)) },
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	cmd.Flags().StringVar(&f.dir, "dir", "", "the server's `DIR`")
	cmd.Flags().StringVar(&f.listen, "listen", "", "listen on `HOST:PORT` (default: as in server.json, or else the deployment file)")
	cmd.Flags().StringVar(&f.metrics, "metrics", "", "serve /metrics and /health on `HOST:PORT`, without TLS")
	cmd.Flags().IntVar(&f.threads, "threads", 0, "the most cores for one pass over a table (default: all)")
	cmd.Flags().BoolVar(&f.json, "json", false, "log in JSON")
	cmd.Flags().StringVar(&f.web.listen, "web-listen", "", "also answer browsers on `HOST:PORT`")
	cmd.Flags().StringVar(&f.web.cert, "web-cert", "", "the PEM `FILE` with the certificate chain for browsers")
	cmd.Flags().StringVar(&f.web.key, "web-key", "", "the PEM `FILE` with that certificate's key")
	cmd.MarkFlagsRequiredTogether("web-listen", "web-cert", "web-key")
	f.cluster.add(cmd)
	cli.Require(cmd, "dir")
	return cmd
}

// check finds mistakes in the flags, before the tables take their time to load.
func (f *serveFlags) check() error {
	err := errors.Join(
		listenAddress("--listen", &f.listen, ""),
		listenAddress("--web-listen", &f.web.listen, ""),
		listenAddress("--metrics", &f.metrics, "127.0.0.1"))
	if err != nil {
		return cli.Exit(cli.ExitUsage, err)
	}
	if f.web.listen == "" && f.web.cert+f.web.key != "" {
		return cli.Exit(cli.ExitUsage, errors.New("--web-listen is empty"))
	}
	return nil
}

// listenAddress checks the value of a flag, if it has one. It puts host before a
// port that stands alone.
func listenAddress(flag string, address *string, host string) error {
	if *address == "" {
		return nil
	}
	if strings.Trim(*address, "0123456789") == "" {
		*address = net.JoinHostPort(host, *address)
	}
	_, port, err := net.SplitHostPort(*address)
	if err != nil {
		return fmt.Errorf("%s is %.80q, and must be HOST:PORT or a port; put an IPv6 address in brackets", flag, *address)
	}
	if _, err := net.LookupPort("tcp", port); err != nil || port == "" {
		return fmt.Errorf("the port in %s %.80q is not a number up to 65535", flag, *address)
	}
	return nil
}

// listen names the flag that can mend a failure.
func listen(flag, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("%w; a port below 1024 needs the capability CAP_NET_BIND_SERVICE, or %s can choose another", err, flag)
	case err != nil:
		return nil, fmt.Errorf("%w; %s chooses another address", err, flag)
	}
	return listener, nil
}

// reloadOn reloads the server's files at each signal, until ctx ends.
func reloadOn(ctx context.Context, signals <-chan os.Signal, server *service.Server, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		if err := server.Reload(); err != nil {
			log.Error("cannot reload", "error", err)
		} else {
			log.Info("reloaded")
		}
	}
}

// newLog returns a logger to standard error.
func newLog(cmd *cobra.Command, asJSON bool) *slog.Logger {
	if asJSON {
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}

func (f *serveFlags) run(cmd *cobra.Command) (err error) {
	log := newLog(cmd, f.json)
	hangUps := make(chan os.Signal, 1) // one that comes while the tables load must not end the server
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	express, err := fast.New(fast.Options{Threads: f.threads})
	if err != nil {
		return err
	}
	go memory.LimitGarbage(cmd.Context())
	log.Info("starting", "version", cli.Version(), "kernel", express.Name())
	options := service.Options{Logger: log, Express: express}
	disconnect, err := f.cluster.connect(cmd.Context(), &options)
	if err != nil {
		return err
	}
	defer disconnect()
	server, err := service.Open(f.dir, options)
	if errors.Is(err, service.ErrDamagedState) {
		return fmt.Errorf("%w; restore both servers from their backups", err)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	if f.metrics != "" {
		listener, err := listen("--metrics", f.metrics)
		if err != nil {
			return err
		}
		monitor := &http.Server{Handler: server.MonitorHandler(), ReadTimeout: time.Minute, WriteTimeout: time.Minute}
		defer func() { _ = monitor.Close() }()
		go func() { _ = monitor.Serve(listener) }() // a failure shows as a failed scrape
		log.Info("serving metrics", "listen", listener.Addr().String())
	}
	if f.web.listen != "" {
		listener, err := listen("--web-listen", f.web.listen)
		if err != nil {
			return err
		}
		stop, err := server.ServeBrowsers(listener, f.web.cert, f.web.key)
		if err != nil {
			return fmt.Errorf("the certificate for browsers: %w", err)
		}
		defer stop()
	}
	listener, err := listen("--listen", cmp.Or(f.listen, server.ListenAddress()))
	if err != nil {
		return err
	}
	go reloadOn(cmd.Context(), hangUps, server, log)
	if err := server.Serve(cmd.Context(), listener); err != nil {
		return err
	}
	if err := server.Checkpoint(); err != nil {
		log.Warn("cannot write a last checkpoint; the next start will replay the log", "error", err)
	}
	log.Info("stopped")
	return nil
}
