package server

import (
	"cmp"
	"context"
	"errors"
	"net"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// TrialDir returns the directory of one server of the trial deployment in dir.
func TrialDir(dir string, b spec.Party) string { return filepath.Join(dir, string(rune('a'+b))) }

// CreateTrial makes both servers of a deployment, in dir/a and dir/b, and its
// [DeploymentFile] in dir, which must be missing or empty. Whoever can read dir
// holds both servers' secrets, so nothing is hidden from them. The sizes are those of
// suite 1. Each of the edits may change the deployment's settings, or add tables, first.
func CreateTrial(dir string, addresses [2]string, sizes []int, edits ...func(*deployment.Deployment)) (*deployment.Deployment, error) {
	// All is checked before anything is made.
	d := new(deployment.Deployment)
	var keys [2][]byte
	for b, address := range addresses {
		key, pin, err := newKeyFile()
		if err != nil {
			return nil, err
		}
		keys[b], d.Servers[b] = key, deployment.Endpoint{Address: address, Key: pin}
	}
	endpoints := d.Servers
	for _, size := range sizes {
		d.AddTable(spec.Suite1, size)
	}
	for _, edit := range edits {
		edit(d)
	}
	if err := cmp.Or(d.Check(), vacant(dir)); err != nil {
		return nil, err
	}
	if addresses[spec.A] == addresses[spec.B] {
		return nil, spec.ErrMalformed.Errorf("both servers have the address %s", addresses[spec.A])
	}
	if err := files.MakeDir(dir, 0o755); err != nil {
		return nil, err
	}
	for b, key := range keys {
		if err := writeServer(TrialDir(dir, spec.Party(b)), key, endpoints[b]); err != nil {
			return nil, err
		}
	}
	for b := range d.Servers {
		if _, err := Join(TrialDir(dir, spec.Party(b)), d); err != nil {
			return nil, err
		}
	}
	return d, d.Save(filepath.Join(dir, DeploymentFile))
}

// A Trial is both servers of a new deployment, running on loopback in this
// process, with TLS and with their state on disk.
type Trial struct {
	Deployment *deployment.Deployment
	Servers    [2]*Server

	stop    context.CancelFunc
	serving errgroup.Group
}

// StartTrial calls [CreateTrial] with two free ports, and starts the servers.
func StartTrial(dir string, sizes []int, options Options, edits ...func(*deployment.Deployment)) (_ *Trial, err error) {
	ctx, stop := context.WithCancel(context.Background())
	t := &Trial{stop: stop}
	var listeners [2]net.Listener
	defer func() {
		if err == nil {
			return
		}
		_ = t.Close() // err is the one that matters
		for _, listener := range listeners {
			if listener != nil {
				_ = listener.Close()
			}
		}
	}()

	var addresses [2]string
	for b := range listeners {
		if listeners[b], err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return nil, err
		}
		addresses[b] = listeners[b].Addr().String()
	}
	if t.Deployment, err = CreateTrial(dir, addresses, sizes, edits...); err != nil {
		return nil, err
	}
	for b := range t.Servers {
		if t.Servers[b], err = Open(TrialDir(dir, spec.Party(b)), options); err != nil {
			return nil, err
		}
	}
	for b, server := range t.Servers {
		t.serving.Go(func() error { return server.Serve(ctx, listeners[b]) })
	}
	return t, nil
}

// Close stops both servers. It leaves their directories.
func (t *Trial) Close() error {
	t.stop()
	err := t.serving.Wait()
	for _, server := range t.Servers {
		if server != nil {
			err = errors.Join(err, server.Close())
		}
	}
	return err
}
