package cluster

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	_ "embed" // for the template
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"
	"time"

	"github.com/express/express/service/internal/files"
)

// What [Setup] writes.
const (
	ServerCredentials = "server.pem"
	WorkerCredentials = "worker.pem"
	NodeConfig        = "nats.conf" // in each node's directory
)

// NodeDir returns the directory that [Setup] makes for node i, counted from 0.
func NodeDir(dir string, i int) string { return filepath.Join(dir, "nats-"+strconv.Itoa(i+1)) }

// A Node is where one NATS server listens.
type Node struct {
	Host      string
	Port      int // for the server and the workers
	RoutePort int // for the other nodes
}

// maxNodes is the most that [Setup] takes.
const maxNodes = 9

var hostName = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$`)

func checkNodes(nodes []Node) error {
	if n := len(nodes); n < 1 || n == 2 || n > maxNodes {
		return fmt.Errorf("there are %d NATS nodes; have one, or from 3 to %d, so that a majority outlasts a failure", n, maxNodes)
	}
	used := map[string]bool{}
	for _, node := range nodes {
		if ip := net.ParseIP(node.Host); (ip == nil && !hostName.MatchString(node.Host)) || ip.IsUnspecified() {
			return fmt.Errorf("%.80q is neither a host's name nor its IP address", node.Host)
		}
		for _, port := range []int{node.Port, node.RoutePort} {
			if port < 1 || port > 65535 {
				return fmt.Errorf("a node needs port %d, which is not from 1 to 65535", port)
			} else if used[node.address(port)] {
				return fmt.Errorf("two listeners would be at %s", node.address(port))
			}
			used[node.address(port)] = true
		}
	}
	return nil
}

func (n Node) address(port int) string { return net.JoinHostPort(n.Host, strconv.Itoa(port)) }

// listen is where a node binds a port. A name or an address may be that of a router.
func (n Node) listen(port int) string {
	if onLoopback(n.Host) || n.Host == "localhost" {
		return n.address(port)
	}
	return ":" + strconv.Itoa(port)
}

//go:embed nats.conf.tmpl
var nodeTemplate string

// Setup makes the credentials of one server's cluster and its NATS nodes' configuration,
// in dir, which must be missing or empty. It returns the URLs of the nodes.
//
// It keeps no key of an authority, so no further certificate can be made. Links between
// nodes have an authority of their own, since NATS puts no limit on a node's subjects,
// and would otherwise take a worker for a node.
func Setup(dir string, nodes []Node) (urls string, _ error) {
	if err := checkNodes(nodes); err != nil {
		return "", err
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return "", fmt.Errorf("%s is not empty", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	var w setupWriter
	clients, routes := w.authority("clients"), w.authority("routes")
	w.mkdir(dir)
	for name, role := range map[string]string{ServerCredentials: serverRole, WorkerCredentials: workerRole} {
		w.write(dir, name, w.issue(clients, role, x509.ExtKeyUsageClientAuth), clients.pem)
	}

	var list, peers []string
	for _, node := range nodes {
		list, peers = append(list, "tls://"+node.address(node.Port)), append(peers, "tls://"+node.address(node.RoutePort))
	}
	for i, node := range nodes {
		own := NodeDir(dir, i)
		w.mkdir(own)
		w.write(own, "clients-ca.pem", clients.pem)
		w.write(own, "clients.pem", w.issue(clients, node.Host, x509.ExtKeyUsageServerAuth))
		if len(nodes) > 1 {
			w.write(own, "routes-ca.pem", routes.pem)
			w.write(own, "routes.pem", w.issue(routes, node.Host, x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth))
		}
		var config strings.Builder
		w.note(template.Must(template.New("").Parse(nodeTemplate)).Execute(&config, map[string]any{
			"Name": filepath.Base(own), "Listen": node.listen(node.Port), "RouteListen": node.listen(node.RoutePort),
			"Advertise": node.address(node.RoutePort), "Peers": slices.Delete(slices.Clone(peers), i, i+1),
		}))
		w.write(own, NodeConfig, []byte(config.String()))
	}
	return strings.Join(list, ","), w.err
}

// A setupWriter does nothing more after its first failure.
type setupWriter struct{ err error }

func (w *setupWriter) note(err error) {
	if w.err == nil {
		w.err = err
	}
}

func (w *setupWriter) mkdir(dir string) {
	if w.err == nil {
		w.err = files.MakeDir(dir, files.PrivateDir)
	}
}

func (w *setupWriter) write(dir, name string, parts ...[]byte) {
	if w.err == nil {
		w.err = files.Write(filepath.Join(dir, name), slices.Concat(parts...), files.Private)
	}
}

type authority struct {
	certificate *x509.Certificate
	key         ed25519.PrivateKey
	pem         []byte
}

// sign returns a new key, and its certificate in PEM. With no parent, it signs itself.
func (w *setupWriter) sign(certificate *x509.Certificate, parent *authority) (ed25519.PrivateKey, []byte) {
	public, key, err := ed25519.GenerateKey(nil)
	if w.note(err); w.err != nil {
		return nil, nil
	}
	if parent == nil {
		parent = &authority{certificate: certificate, key: key}
	}
	certificate.NotBefore, certificate.NotAfter = time.Now().Add(-24*time.Hour), time.Now().AddDate(10, 0, 0)
	der, err := x509.CreateCertificate(rand.Reader, certificate, parent.certificate, public, parent.key)
	w.note(err)
	return key, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func (w *setupWriter) authority(purpose string) *authority {
	a := &authority{certificate: &x509.Certificate{
		Subject: pkix.Name{CommonName: "Express cluster " + purpose + " " + rand.Text()},
		IsCA:    true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}}
	a.key, a.pem = w.sign(a.certificate, nil)
	return a
}

// issue returns a key and its certificate for a host or a role, in PEM. NATS takes a
// client's DNS name as that of its user.
func (w *setupWriter) issue(from *authority, name string, uses ...x509.ExtKeyUsage) []byte {
	certificate := &x509.Certificate{Subject: pkix.Name{CommonName: name}, KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: uses}
	if ip := net.ParseIP(name); ip != nil {
		certificate.IPAddresses = []net.IP{ip}
	} else {
		certificate.DNSNames = []string{name}
	}
	key, signed := w.sign(certificate, from)
	if w.err != nil {
		return nil
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	w.note(err)
	return append(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), signed...)
}
