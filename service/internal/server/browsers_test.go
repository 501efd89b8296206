package server

import (
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/express/express/service/deployment"
)

// issue writes a new key and its certificate into one file, and returns their pin.
func issue(t *testing.T, path string) deployment.Pin {
	t.Helper()
	text, _, err := newKeyFile()
	if err == nil {
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	_, pin, err := loadKeyFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return pin
}

func TestServeBrowsers(t *testing.T) {
	trial, err := StartTrial(t.TempDir(), []int{64}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = trial.Close() }()
	serve := func(certFile, keyFile string) (string, func(), error) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		stop, err := trial.Servers[1].ServeBrowsers(listener, certFile, keyFile)
		return listener.Addr().String(), stop, err
	}

	path, other := filepath.Join(t.TempDir(), "web.pem"), filepath.Join(t.TempDir(), "other.pem")
	config := deployment.Endpoint{Key: issue(t, path)}.TLSConfig()
	issue(t, other)
	if _, _, err := serve(path, other); err == nil || !strings.Contains(err.Error(), other) {
		t.Errorf("a key that is not the certificate's: %v", err)
	}
	address, stop, err := serve(path, path)
	if err != nil {
		t.Fatal(err)
	}
	defer stop()

	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		t.Error("the server asked for a client certificate")
		return &tls.Certificate{}, nil
	}
	config.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	for route, want := range map[string]int{"/v1/tables/64": http.StatusBadRequest, "/v1/peer/tables/64": http.StatusNotFound} {
		response, err := client.Post("https://"+address+route, "", strings.NewReader("junk"))
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		if response.StatusCode != want || response.Header.Get("Access-Control-Allow-Origin") != "*" || response.TLS.DidResume {
			t.Errorf("%s: status %d, headers %v, resumed %v", route, response.StatusCode, response.Header, response.TLS.DidResume)
		}
	}
}

func TestCertificateRenewal(t *testing.T) {
	path := filepath.Join(t.TempDir(), "web.pem")
	certificate := &renewable{certFile: path, keyFile: path, log: slog.New(slog.DiscardHandler)}
	aMinuteLater := func() *tls.Certificate {
		certificate.checked = time.Now().Add(-renewalCheck)
		current, _ := certificate.get(nil) // it never fails
		return current
	}
	issue(t, path)
	first := aMinuteLater()
	if err := os.WriteFile(path, []byte("half written"), 0o600); err != nil {
		t.Fatal(err)
	}
	if first == nil || aMinuteLater() != first {
		t.Fatal("an unusable file replaced a good certificate")
	}
	issue(t, path)
	if string(aMinuteLater().Certificate[0]) == string(first.Certificate[0]) {
		t.Error("the renewed certificate is not in use")
	}
}
