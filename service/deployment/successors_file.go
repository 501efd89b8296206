package deployment

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/express/express/service/internal/files"
)

type successorsFile struct {
	Version    int        `json:"version"`
	Successors Successors `json:"successors"`
}

// Recall returns the successors that are known from the deployment file, and from the
// file that [Deployment.Remember] keeps at path. That file need not exist.
func (d *Deployment) Recall(path string) (Successors, error) {
	var file successorsFile
	err := files.ReadJSON(path, maxDeploymentBytes, &file, files.IgnoreUnknown)
	if errors.Is(err, fs.ErrNotExist) {
		return d.Successors, nil
	}
	if err == nil {
		if err = d.CheckSuccessors(file.Successors); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}
	if err != nil {
		return Successors{}, fmt.Errorf("cannot read which of the servers' keys were replaced (to forget that, delete the file): %w", err)
	}
	return d.Known(file.Successors), nil
}

// Remember adds valid successors to the file at path, durably. Several processes may
// share the file, but each deployment needs its own.
func (d *Deployment) Remember(path string, s Successors) error {
	if err := files.MakeDir(filepath.Dir(path), files.PrivateDir); err != nil {
		return err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer func() { _ = lock.Close() }() // closing the file frees the lock, whatever it returns
	stored, err := d.Recall(path)
	if err != nil {
		return err
	}
	return files.WriteJSON(path, successorsFile{Version: 1, Successors: d.Known(stored, s)}, files.Private)
}
