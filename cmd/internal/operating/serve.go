package operating

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/fast"
	"github.com/express/express/service"
)

type serveFlags struct {
	web struct{ listen, cert, key string }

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
needs one of the tokens in it.`,
		Example: `  express serve --dir trial/a
  express serve --dir /var/lib/express --listen :7400 --metrics 127.0.0.1:9740 --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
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
	cli.Require(cmd, "dir")
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command) (err error) {
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	if f.json {
		log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	}
	express, err := fast.New(fast.Options{Threads: f.threads})
	if err != nil {
		return err
	}
	go memory.LimitGarbage(cmd.Context())
	log.Info("starting", "version", cli.Version(), "kernel", express.Name())
	server, err := service.Open(f.dir, service.Options{Logger: log, Express: express})
	if errors.Is(err, service.ErrDamagedState) {
		return fmt.Errorf("%w; restore both servers from their backups", err)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	if f.metrics != "" {
		listener, err := net.Listen("tcp", f.metrics)
		if err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		monitor := &http.Server{Handler: server.MonitorHandler(), ReadTimeout: time.Minute, WriteTimeout: time.Minute}
		defer func() { _ = monitor.Close() }()
		go func() { _ = monitor.Serve(listener) }() // a failure shows as a failed scrape
		log.Info("serving metrics", "listen", listener.Addr().String())
	}
	if f.web.listen != "" {
		listener, err := net.Listen("tcp", f.web.listen)
		if err != nil {
			return fmt.Errorf("--web-listen: %w", err)
		}
		stop, err := server.ServeBrowsers(listener, f.web.cert, f.web.key)
		if err != nil {
			return fmt.Errorf("the certificate for browsers: %w", err)
		}
		defer stop()
	}
	listener, err := net.Listen("tcp", cmp.Or(f.listen, server.ListenAddress()))
	if err != nil {
		return fmt.Errorf("%w; --listen chooses another address", err)
	}
	if err := server.Serve(cmd.Context(), listener); err != nil {
		return err
	}
	if err := server.Checkpoint(); err != nil {
		log.Warn("cannot write a last checkpoint; the next start will replay the log", "error", err)
	}
	log.Info("stopped")
	return nil
}
