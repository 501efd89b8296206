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

	successorsFile = "successors.json" // what the server has learned of the other's keys
	nextKeyFile    = "next-key.pem"    // a key that waits for the offline key's signature
	requestFile    = "rotation.json"
	rotationLock   = "rotation.lock"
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
	key, pin, err := newKeyFile()
	if err != nil {
		return deployment.Endpoint{}, err
	}
	endpoint := deployment.Endpoint{Address: address, Key: pin}
	return endpoint, writeServer(dir, key, endpoint)
}

// writeServer fills a vacant directory with a new server's files.
func writeServer(dir string, key []byte, endpoint deployment.Endpoint) error {
	if err := files.MakeDir(dir, files.PrivateDir); err != nil {
		return err
	}
	if err := files.Write(filepath.Join(dir, keyFile), key, files.Private); err != nil {
		return err
	}
	return errors.Join(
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
	party, err := partyIn(dir, d)
	if err != nil {
		return 0, err
	}
	path, state := filepath.Join(dir, DeploymentFile), filepath.Join(dir, stateDir)
	if _, err := os.Stat(path); err == nil {
		return 0, spec.ErrDuplicate.Errorf("the server in %s has joined a deployment already", dir)
	}
	if vacant(state) != nil {
		return 0, fmt.Errorf("%s is there but %s is not; put that file back, or move the state away if the server has never run", state, path)
	}
	if err := store.Create(state, d.ID(), party); err != nil {
		return 0, err
	}
	return party, d.Save(path)
}

// Rejoin is [Join] for a stopped server that may have joined before. It refuses
// any change that would lose a mailbox or invalidate a card.
func Rejoin(dir string, d *deployment.Deployment) (spec.Party, error) {
	party, err := Join(dir, d)
	if !errors.Is(err, spec.ErrDuplicate) {
		return party, err
	}
	if party, err = partyIn(dir, d); err != nil {
		return 0, err
	}
	old, err := Open(dir, Options{})
	if err != nil {
		return 0, err
	}
	status, id := old.Status(), old.deployment.ID()
	if err := old.Close(); err != nil {
		return 0, err
	}
	for _, table := range status.AllTables() {
		if table.Position > 0 && d.Offers(spec.Table{Deployment: id, Size: table.Size, Suite: table.Suite}) != nil {
			return 0, spec.ErrConflict.Errorf("the table of %d bytes has been used, so its size, its suite (%d) and the two servers, in their order, must stay", table.Size, table.Suite.Number())
		}
	}
	path, state := filepath.Join(dir, DeploymentFile), filepath.Join(dir, stateDir)
	if d.ID() == id {
		joined := *d
		joined.Successors = d.Known(old.keys.Known())
		return party, joined.Save(path)
	}
	// The state names its deployment, so it cannot serve another. It is kept, because
	// it may hold a board, or a table that was taken out of the deployment file.
	aside, err := os.MkdirTemp(dir, "replaced-")
	if err != nil {
		return 0, err
	}
	for _, from := range []string{filepath.Join(dir, successorsFile), path, state} {
		if err := os.Rename(from, filepath.Join(aside, filepath.Base(from))); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return 0, err
		}
	}
	return Join(dir, d)
}

// AddTables lists more tables in the deployment file of the server in dir, and returns
// the result. The server serves them from its next start. A table that is listed already
// is left as it is.
func AddTables(dir string, suite spec.SuiteID, sizes []int) (*deployment.Deployment, error) {
	state, err := loadKeyState(dir)
	if err != nil {
		return nil, err
	}
	d := state.deployment
	d.Successors = state.known
	for _, size := range sizes {
		if d.Offers(spec.Table{Deployment: d.ID(), Size: size, Suite: suite}) != nil {
			d.AddTable(suite, size)
		}
	}
	return d, d.Save(filepath.Join(dir, DeploymentFile))
}

// partyIn returns which of d's servers has its key in dir.
func partyIn(dir string, d *deployment.Deployment) (spec.Party, error) {
	if err := d.Check(); err != nil {
		return 0, err
	}
	identity, err := loadIdentity(dir)
	if err != nil {
		return 0, err
	}
	party, _, err := partyOf(d, identity)
	return party, err
}
