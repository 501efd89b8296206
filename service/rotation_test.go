package service_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

func (p *pair) file(b spec.Party, name string) string {
	return filepath.Join(service.TrialDir(p.dir, b), name)
}

// rotate gives a running server a successor, and restarts both.
func (p *pair) rotate(b spec.Party, options service.RotateOptions) service.Rotation {
	p.Helper()
	rotation, err := service.Rotate(service.TrialDir(p.dir, b), options)
	p.check(err)
	p.stopBoth()
	p.startBoth()
	return rotation
}

// steal copies a server's directory without its state, as a thief would.
func (p *pair) steal(b spec.Party) (dir string) {
	dir = p.TempDir()
	for _, name := range []string{"key.pem", service.DeploymentFile} {
		p.check(os.WriteFile(filepath.Join(dir, name), must(os.ReadFile(p.file(b, name))), 0o600))
	}
	return dir
}

func keyIn(dir string) tls.Certificate {
	path := filepath.Join(dir, "key.pem")
	return must(tls.LoadX509KeyPair(path, path))
}

// posing returns the pair's deployment, with a stand-in that has this certificate at
// server b's address. It counts the requests that reach it.
func (p *pair) posing(b spec.Party, certificate tls.Certificate) (*service.Deployment, *atomic.Int64) {
	requests := new(atomic.Int64)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	p.Cleanup(server.Close)
	d := *p.d
	d.Servers[b].Address = server.Listener.Addr().String()
	return &d, requests
}

// ask has a client that keeps its memory at path ask some servers for their status.
func (p *pair) ask(d *service.Deployment, path string, servers ...spec.Party) (err error) {
	c := must(service.NewClient(d, service.ClientOptions{
		Successors: must(d.Recall(path)), OnSuccessors: func(s deployment.Successors) { p.check(d.Remember(path, s)) },
	}))
	defer c.Close()
	for _, b := range servers {
		_, err = c.Status(p.ctx, b)
	}
	return err
}

// posesAsA reports whether B takes an exchange from someone with this certificate.
func (p *pair) posesAsA(certificate tls.Certificate) func() bool {
	config := p.d.TLSConfig(spec.B)
	config.Certificates = []tls.Certificate{certificate}
	transport := &http.Transport{TLSClientConfig: config}
	p.Cleanup(transport.CloseIdleConnections)
	return func() bool {
		request := must(http.NewRequestWithContext(p.ctx, http.MethodPost, "https://"+p.d.Servers[spec.B].Address+"/v1/peer/tables/160/pulse", nil))
		response, err := transport.RoundTrip(request)
		p.check(err)
		p.check(response.Body.Close())
		return response.StatusCode == http.StatusOK
	}
}

func TestBothKeysAreReplacedAndCardsStayValid(t *testing.T) {
	p := newPair(t, nil)
	box, memory := p.register(), filepath.Join(t.TempDir(), "known.json")
	unread, stolen := p.write(box), [2]string{p.steal(spec.A), p.steal(spec.B)}
	for _, b := range []spec.Party{spec.A, spec.B, spec.A} {
		p.rotate(b, service.RotateOptions{})
	}
	p.wantRead(box, 1, unread) // by a client with the first deployment file
	p.wantRead(box, 2, p.write(box))
	published := must(service.LoadDeployment(p.file(spec.A, service.DeploymentFile)))
	if published.ID() != p.d.ID() || len(published.Successors[spec.A]) != 2 || p.servers[spec.B].Status().Successors != [2]int{2, 1} {
		t.Fatalf("the file is %+v", published)
	}
	if _, err := tls.Dial("tcp", p.d.Servers[spec.A].Address, p.d.Servers[spec.A].TLSConfig()); !errors.Is(err, spec.ErrMismatch) {
		t.Errorf("a client that knows no successors got %v", err)
	}

	p.check(p.ask(p.d, memory, parties...))
	for _, b := range parties {
		for range 2 { // the old key itself, and then a fork from it
			d, requests := p.posing(b, keyIn(stolen[b]))
			p.wantClass(p.ask(d, memory, b), spec.ErrMismatch)
			d.Successors = published.Successors
			if p.wantClass(p.ask(d, memory+".none", b), spec.ErrMismatch); requests.Load() != 0 {
				t.Error("a request went to a replaced key")
			}
			if b == spec.A && p.posesAsA(keyIn(stolen[b]))() {
				t.Error("B took a replaced key for A")
			}
			must(service.Rotate(stolen[b], service.RotateOptions{}))
		}
	}

	// A server that is given its old key back says so.
	p.stopBoth()
	p.check(os.WriteFile(p.file(spec.B, "key.pem"), must(os.ReadFile(filepath.Join(stolen[spec.B], "key.pem"))), 0o600))
	if _, err := p.open(spec.B); err == nil || !strings.Contains(err.Error(), "has been replaced") {
		t.Errorf("opening gave %v", err)
	}
}

// K5.
func TestOneServerCannotMarkAClientWithASuccessor(t *testing.T) {
	p := newPair(t, nil)
	memory, secret := filepath.Join(t.TempDir(), "known.json"), p.steal(spec.A)
	must(service.Rotate(secret, service.RotateOptions{}))
	mark := keyIn(secret)
	d, requests := p.posing(spec.A, mark)
	if _ = p.ask(d, memory, spec.B, spec.A); requests.Load() != 1 {
		t.Fatal("a valid successor was refused")
	}

	// A also poses as B, with B's public key beside the mark. It cannot finish that handshake.
	template := &x509.Certificate{URIs: mark.Leaf.URIs}
	forged := must(x509.CreateCertificate(rand.Reader, template, template, p.identity(spec.B).Leaf.PublicKey, mark.PrivateKey))
	d, _ = p.posing(spec.B, tls.Certificate{Certificate: [][]byte{forged}, PrivateKey: mark.PrivateKey})
	p.wantClass(p.ask(d, memory, spec.B), spec.ErrUnavailable)

	p.check(p.ask(p.d, memory, spec.A)) // which a marked client would refuse
	if _, err := os.Stat(memory); err == nil {
		t.Error("the client remembered something")
	}
}

// K6 and K8.
func TestAThiefWhoSignsFirstIsOverruledByTheFile(t *testing.T) {
	p := newPair(t, nil)
	box, memory, stolen := p.register(), filepath.Join(t.TempDir(), "known.json"), p.steal(spec.A)
	rightful := p.posesAsA(p.identity(spec.A))
	must(service.Rotate(stolen, service.RotateOptions{}))
	thief := p.posesAsA(keyIn(stolen))

	p.check(os.Mkdir(p.file(spec.B, "successors.json"), 0o700))
	if !rightful() || thief() || !rightful() {
		t.Fatal("a successor counted, though it could not be stored")
	}
	p.check(os.Remove(p.file(spec.B, "successors.json")))
	if !p.posesAsA(keyIn(stolen))() || rightful() {
		t.Fatal("a connection outlived its key")
	}
	p.stop(spec.B)
	if p.start(spec.B); p.posesAsA(p.identity(spec.A))() {
		t.Fatal("B forgot a successor")
	}
	p.wantClass(p.ask(p.d, memory, spec.B, spec.A), spec.ErrMismatch)

	must(service.Rotate(service.TrialDir(p.dir, spec.A), service.RotateOptions{}))
	p.d = must(service.LoadDeployment(p.file(spec.A, service.DeploymentFile)))
	p.stopBoth()
	p.check(p.d.Save(p.file(spec.B, service.DeploymentFile)))
	p.startBoth()
	p.check(p.ask(p.d, memory, spec.B, spec.A))
	if p.wantRead(box, 1, p.write(box)); p.posesAsA(keyIn(stolen))() {
		t.Error("B still takes the thief for A")
	}
}

// K7.
func TestAnOfflineKeyAloneSigns(t *testing.T) {
	p := newPair(t, nil)
	box, dir := p.register(), service.TrialDir(p.dir, spec.A)
	first, second := filepath.Join(t.TempDir(), "first"), filepath.Join(t.TempDir(), "second")
	must(service.CreateOfflineKey(first))
	next := must(service.CreateOfflineKey(second))
	fails := func(_ service.Rotation, err error) spec.Class { return spec.ClassOf(err) }
	if _, err := service.CreateOfflineKey(first); err == nil || fails(service.Rotate(dir, service.RotateOptions{Commit: first})) != spec.ErrMalformed {
		t.Fatal("an offline key was replaced, or taken for a public one")
	}
	p.rotate(spec.A, service.RotateOptions{KeepKey: true, Commit: first + ".pub"})
	p.check(must(tls.Dial("tcp", p.d.Servers[spec.A].Address, p.d.Servers[spec.A].TLSConfig())).Close()) // as a released client does

	asked := must(service.Rotate(dir, service.RotateOptions{}))
	if again := must(service.Rotate(dir, service.RotateOptions{})); again != asked || asked.Request == "" {
		t.Fatalf("the requests are %+v and %+v", asked, again)
	}
	if fails(service.Rotate(dir, service.RotateOptions{Signed: asked.Request})) != spec.ErrOrder ||
		fails(service.Rotate(dir, service.RotateOptions{Commit: second + ".pub"})) != spec.ErrOrder ||
		fails(service.SignRotation(asked.Request, second, "")) != spec.ErrMismatch ||
		fails(service.SignRotation(asked.Request, p.file(spec.A, "key.pem"), "")) != spec.ErrMismatch {
		t.Fatal("something other than the offline key had a say")
	}
	must(service.SignRotation(asked.Request, first, second+".pub"))
	if done := p.rotate(spec.A, service.RotateOptions{Signed: asked.Request}); done.Key != asked.Key || done.NextSigner != next || done.Number != 2 {
		t.Errorf("the successor is %+v", done)
	}
	p.wantRead(box, 1, p.write(box))
}

// A kill leaves the files as they are at one of the syncs, before or after a rename.
func TestRotationSurvivesAKillAtEachStep(t *testing.T) {
	t.Parallel()
	trial, offline := t.TempDir(), filepath.Join(t.TempDir(), "offline")
	d := must(service.CreateTrial(trial, [2]string{"a.example:1", "b.example:1"}, []int{testSize}))
	must(service.CreateOfflineKey(offline))
	// finish takes a server to its third successor, from wherever it is.
	finish := func(dir string) {
		for {
			server := must(service.Open(dir, service.Options{}))
			number := server.Status().Successors[spec.A]
			must(0, server.Close())
			must(d.Recognise(must(service.LoadDeployment(filepath.Join(dir, service.DeploymentFile))).Successors, spec.A, keyIn(dir).Leaf))
			switch number {
			case 0:
				must(service.Rotate(dir, service.RotateOptions{}))
			case 1:
				must(service.Rotate(dir, service.RotateOptions{Commit: offline + ".pub"}))
			case 2:
				// The command that may have been interrupted can be run again, and leaves the file complete.
				again := must(service.Rotate(dir, service.RotateOptions{Commit: offline + ".pub"}))
				if file := must(service.LoadDeployment(filepath.Join(dir, service.DeploymentFile))); again.Number != 2 || len(file.Successors[spec.A]) != 2 {
					t.Errorf("committing again gave successor %d, and the file has %d", again.Number, len(file.Successors[spec.A]))
				}
				request := must(service.Rotate(dir, service.RotateOptions{})).Request
				must(service.SignRotation(request, offline, ""))
				must(service.Rotate(dir, service.RotateOptions{Signed: request}))
			default:
				return
			}
		}
	}
	dir := service.TrialDir(trial, spec.A)
	var killed []string
	unmount := standin.Mount(dir, func(f *os.File) error {
		if strings.HasPrefix(f.Name(), filepath.Join(dir, "state")) {
			return nil
		}
		killed = append(killed, t.TempDir())
		return os.CopyFS(killed[len(killed)-1], os.DirFS(dir))
	})
	finish(dir)
	if unmount(); len(killed) < 9 {
		t.Fatalf("only %d steps were seen", len(killed))
	}
	for _, dir := range killed {
		finish(dir)
	}
}
