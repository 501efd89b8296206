//go:build unix

package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/service"
	clusters "github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

// tlsOf trusts the authority in one file, and shows the certificate in another, if it is named.
func tlsOf(t *testing.T, authority, credentials string) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	data, err := os.ReadFile(authority)
	if config.RootCAs.AppendCertsFromPEM(data); err == nil && credentials != "" {
		var pair tls.Certificate
		pair, err = tls.LoadX509KeyPair(credentials, credentials)
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// connectAs joins a test's own cluster in a role.
func connectAs(t *testing.T, setup spread.Setup, role string) (*nats.Conn, error) {
	credentials := filepath.Join(setup.Dir, role+".pem")
	return nats.Connect(setup.URLs, nats.Secure(tlsOf(t, credentials, credentials)), nats.CustomInboxPrefix("express.inbox."+role),
		nats.Timeout(10*time.Second), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
}

func startNode(t *testing.T, nodes int, edit func(config string) string) spread.Setup {
	setup, err := spread.NewSetup(filepath.Join(t.TempDir(), "a folder's naïve name"), nodes)
	path := filepath.Join(clusters.NodeDir(setup.Dir, 0), clusters.NodeConfig)
	config, failure := os.ReadFile(path)
	if err = errors.Join(err, failure, os.WriteFile(path, []byte(edit(string(config))), 0o600)); err != nil {
		t.Fatal(err)
	}
	node, err := spread.StartNode(t.Context(), clusters.NodeDir(setup.Dir, 0), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(node.Close)
	return setup
}

func TestEachRoleHasOnlyItsOwnSubjects(t *testing.T) {
	t.Parallel()
	var routes string
	setup := startNode(t, 3, func(config string) string {
		routes = regexp.MustCompile(`advertise: "(.*)"`).FindStringSubmatch(config)[1]
		return config
	})
	for _, c := range []struct {
		role, action, subject string
		allowed               bool
	}{
		{"worker", "publish", "express.server.report", true},
		{"worker", "subscribe", "express.worker.w1.160.*", true},
		{"server", "publish", "express.commits.160", true},
		{"worker", "publish", "express.commits.160", false},
		{"worker", "publish", "express.worker.w2.160.rows", false},
		{"worker", "publish", "express.inbox.server.x", false},
		{"worker", "publish", "express.inbox.worker.x", false},
		{"worker", "publish", "$JS.API.STREAM.CREATE.other", false},
		{"worker", "publish", "$JS.API.STREAM.UPDATE.express-commits", false},
		{"worker", "publish", "$JS.API.STREAM.DELETE.express-commits", false},
		{"worker", "publish", "$JS.API.STREAM.PURGE.express-commits", false},
		{"worker", "publish", "$JS.API.STREAM.PURGE.KV_express-leases", false},
		{"worker", "publish", "$JS.API.STREAM.MSG.DELETE.express-commits", false},
		{"worker", "subscribe", "express.server.report", false},
		{"worker", "subscribe", "express.inbox.server.>", false},
		{"worker", "subscribe", ">", false},
		{"server", "publish", "$KV.express-leases.shard.0", false},
		{"server", "subscribe", "express.worker.>", false},
	} {
		conn, err := connectAs(t, setup, c.role)
		if err != nil {
			t.Fatal(err)
		}
		if c.action == "publish" {
			err = conn.Publish(c.subject, nil)
		} else {
			_, err = conn.SubscribeSync(c.subject)
		}
		if err = errors.Join(err, conn.Flush(), conn.LastError()); (err == nil) != c.allowed || (err != nil && !errors.Is(err, nats.ErrPermissionViolation)) {
			t.Errorf("a %s's attempt to %s %s gave %v", c.role, c.action, c.subject, err)
		}
		conn.Close()
	}

	other, err := spread.NewSetup(t.TempDir(), 1)
	if err != nil {
		t.Fatal(err)
	}
	node, worker := clusters.NodeDir(setup.Dir, 0), filepath.Join(setup.Dir, clusters.WorkerCredentials)
	for who, credentials := range map[string]string{
		"no one": "", "a node": filepath.Join(node, "clients.pem"), "another cluster's worker": filepath.Join(other.Dir, clusters.WorkerCredentials),
	} {
		first, _, _ := strings.Cut(setup.URLs, ",")
		if conn, err := nats.Connect(first, nats.Secure(tlsOf(t, worker, credentials))); err == nil {
			conn.Close()
			t.Errorf("%s can connect", who)
		}
	}
	// On a route, TLS comes first. A node then hears the other's INFO.
	for credentials, want := range map[string]bool{filepath.Join(node, "routes.pem"): true, worker: false} {
		conn, err := tls.Dial("tcp", routes, tlsOf(t, filepath.Join(node, "routes-ca.pem"), credentials))
		if err == nil {
			_, err = conn.Read(make([]byte, 4))
			_ = conn.Close()
		}
		if (err == nil) != want {
			t.Errorf("a route with %s gave %v", filepath.Base(credentials), err)
		}
	}
}

func TestAClusterThatIsNotSafeIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if _, err := service.CreateTrial(dir, [2]string{"127.0.0.1:1", "127.0.0.1:2"}, []int{64}); err != nil {
		t.Fatal(err)
	}
	open := func(b spec.Party, bus clusters.Bus) error {
		coordinator, err := clusters.Connect(t.Context(), clusters.Options{Bus: bus})
		if err != nil {
			return err
		}
		defer coordinator.Close()
		server, err := service.Open(service.TrialDir(dir, b), service.Options{Cluster: coordinator})
		if err != nil {
			return err
		}
		return server.Close()
	}
	setup := startNode(t, 1, func(config string) string { return config })
	oneWay := startNode(t, 1, func(config string) string {
		config, _, _ = strings.Cut(strings.Replace(config, "verify_and_map: true", "", 1), "authorization")
		return config
	})
	plain := startNode(t, 1, func(config string) string { return config[:strings.Index(config, "tls {")] })
	plaintext := func(s spread.Setup) clusters.Bus {
		return clusters.Bus{URLs: strings.Replace(s.URLs, "tls:", "nats:", 1)}
	}
	server := clusters.ServerCredentials
	for i, c := range []struct {
		err  error
		want string
	}{
		{open(spec.A, setup.Bus(server)), ""},
		{open(spec.B, setup.Bus(server)), "must never share a NATS cluster: this one belongs to server A"},
		{open(spec.A, setup.Bus(server)), ""},
		{clusters.Work(t.Context(), clusters.WorkerOptions{Bus: setup.Bus(server)}), "not a worker's credentials"},
		{open(spec.A, setup.Bus(clusters.WorkerCredentials)), "not a server's credentials"},
		{open(spec.A, plaintext(setup)), "needs credentials"},
		{open(spec.A, oneWay.Bus(server)), "did not ask for a certificate"},
		{open(spec.A, plain.Bus(server)), "cannot connect to NATS"},
		{open(spec.B, plaintext(plain)), ""},
	} {
		if (c.err == nil) != (c.want == "") || (c.err != nil && !strings.Contains(c.err.Error(), c.want)) {
			t.Errorf("case %d: got %v, want %q", i, c.err, c.want)
		}
	}
}
