package server

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// The names in a server's directory.
const (
	// DeploymentFile is the server's copy of the deployment file.
	DeploymentFile = "deployment.json"
	// EndpointFile is what an operator sends the other. It holds no secret.
	EndpointFile = "public.json"

	keyFile    = "key.pem"
	configName = "server.json"
	tokensFile = "tokens.txt"
	stateDir   = "state"
)

type endpointFile struct {
	Version int `json:"version"`
	deployment.Endpoint
}

// CreateServer makes the directory of a new server that clients will reach at
// address, with a fresh key and the default settings. The directory must be
// missing or empty. [Join] completes it.
func CreateServer(dir, address string) (deployment.Endpoint, error) {
	if err := errors.Join(wire.CheckAddress(address), vacant(dir)); err != nil {
		return deployment.Endpoint{}, err
	}
	key, err := newKeyFile()
	if err != nil {
		return deployment.Endpoint{}, err
	}
	if err := files.MakeDir(dir, files.PrivateDir); err != nil {
		return deployment.Endpoint{}, err
	}
	if err := files.Write(filepath.Join(dir, keyFile), key, files.Private); err != nil {
		return deployment.Endpoint{}, err
	}
	_, pin, err := loadKeyFile(filepath.Join(dir, keyFile))
	if err != nil {
		return deployment.Endpoint{}, err
	}
	endpoint := deployment.Endpoint{Address: address, Key: pin}
	return endpoint, errors.Join(
		files.WriteJSON(filepath.Join(dir, configName), configFile{1, DefaultConfig()}, files.Private),
		files.WriteJSON(filepath.Join(dir, EndpointFile), endpointFile{1, endpoint}, files.Public))
}

func vacant(dir string) error {
	entries, err := os.ReadDir(dir)
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty; choose a new directory", dir)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Join makes the server in dir one of the two in d, with empty tables, and
// returns which. It refuses a server that has joined a deployment before.
func Join(dir string, d *deployment.Deployment) (spec.Party, error) {
	if err := d.Check(); err != nil {
		return 0, err
	}
	_, pin, err := loadKeyFile(filepath.Join(dir, keyFile))
	if err != nil {
		return 0, err
	}
	party, err := partyOf(d, pin)
	if err != nil {
		return 0, err
	}
	path := filepath.Join(dir, DeploymentFile)
	if _, err := os.Stat(path); err == nil {
		return 0, fmt.Errorf("the server in %s has joined a deployment already", dir)
	}
	if err := store.Create(filepath.Join(dir, stateDir), d.ID(), party); err != nil {
		return 0, err
	}
	return party, d.Save(path)
}

func partyOf(d *deployment.Deployment, pin deployment.Pin) (spec.Party, error) {
	for b, server := range d.Servers {
		if server.Key == pin {
			return spec.Party(b), nil
		}
	}
	return 0, spec.ErrMismatch.Errorf("this server's key is neither of the deployment's two")
}
