// Package deployment is the public description of a pair of Express servers: the
// deployment file of section 16.1, and the status that each server reports.
// Clients and servers both start from it.
package deployment

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// maxDeploymentBytes is the limit of section 16.1.
const maxDeploymentBytes = 64 << 10

// A Deployment is the public description of a pair of servers (section 16.1).
// As JSON it is the deployment file.
type Deployment struct {
	Servers [2]Endpoint      `json:"servers"`
	Tables  []TableSettings  `json:"tables"`            // those of suite 1
	Dialing *DialingSettings `json:"dialing,omitempty"` // nil if there is no board

	Conversations *ConversationSettings `json:"conversations,omitempty"` // nil for the defaults

	// Suite2Tables stand apart, since a reader that knows only suite 1 would take them for its own.
	Suite2Tables []TableSettings `json:"suite2_tables,omitempty"`

	// Successors have replaced the keys in Servers, which stay as they were at first.
	Successors Successors `json:"successors,omitzero"`
}

// New returns the deployment of servers A and B with one table of suite 1
// for each size.
func New(servers [2]Endpoint, sizes []int) (*Deployment, error) {
	d := &Deployment{Servers: servers}
	for _, size := range sizes {
		d.Tables = append(d.Tables, TableSettings{Size: size})
	}
	if err := d.Check(); err != nil {
		return nil, err
	}
	return d, nil
}

// Load reads a deployment file.
func Load(path string) (*Deployment, error) {
	data, err := files.Read(path, maxDeploymentBytes)
	if err != nil {
		return nil, err
	}
	d, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("the deployment file %s: %w", path, err)
	}
	return d, nil
}

// deploymentMembers is a Deployment without its JSON methods.
type deploymentMembers Deployment

// Parse reads the contents of a deployment file, in UTF-8 or UTF-16.
func Parse(data []byte) (*Deployment, error) {
	if len(data) > maxDeploymentBytes {
		return nil, spec.ErrLimit.Errorf("the file has more than %d bytes", maxDeploymentBytes)
	}
	var file struct {
		deploymentMembers
		ID string `json:"id"`
		// Package json would cut a longer list down to the array's length.
		Servers []Endpoint `json:"servers"`
	}
	if err := files.DecodeJSON(data, &file, files.IgnoreUnknown); err != nil {
		return nil, err
	}
	if len(file.Servers) != 2 {
		return nil, spec.ErrLimit.Errorf(`"servers" lists %d servers, and a deployment has 2`, len(file.Servers))
	}
	d := Deployment(file.deploymentMembers)
	d.Servers = [2]Endpoint(file.Servers)
	if err := d.Check(); err != nil {
		return nil, err
	}
	id, err := hex.DecodeString(file.ID)
	if err != nil || len(id) != len(spec.Deployment{}) {
		return nil, spec.ErrMalformed.Errorf(`"id" is not 32 hexadecimal digits`)
	}
	if spec.Deployment(id) != d.ID() {
		return nil, spec.ErrChecksum.Errorf(`"id" does not belong to the two keys; get a fresh copy of the file`)
	}
	return &d, nil
}

// MarshalJSON returns the deployment file.
func (d Deployment) MarshalJSON() ([]byte, error) {
	if d.Tables == nil {
		d.Tables = []TableSettings{}
	}
	return json.Marshal(struct {
		Version int    `json:"version"`
		ID      string `json:"id"`
		deploymentMembers
	}{1, fmt.Sprintf("%x", d.ID()), deploymentMembers(d)})
}

// UnmarshalJSON is [Parse].
func (d *Deployment) UnmarshalJSON(data []byte) error {
	parsed, err := Parse(data)
	if err == nil {
		*d = *parsed
	}
	return err
}

// Save writes the deployment file.
func (d *Deployment) Save(path string) error {
	if err := d.Check(); err != nil {
		return err
	}
	return files.WriteJSON(path, d, files.Public)
}

// ID is Algorithm 50 (DeploymentID).
func (d *Deployment) ID() spec.Deployment {
	sum := hash("deployment", d.Servers[spec.A].Key[:], d.Servers[spec.B].Key[:])
	return spec.Deployment(sum[:])
}

// hash is the specification's Hash, in suite 1.
func hash(label string, parts ...[]byte) [32]byte {
	data := append(append(make([]byte, 0, 160), "Express"...), spec.Version, spec.Suite, byte(len(label)))
	data = append(data, label...)
	for _, part := range parts {
		data = append(data, part...)
	}
	return sha256.Sum256(data)
}

// Check reports why d is not a valid deployment, if it is not.
func (d *Deployment) Check() error {
	for b, server := range d.Servers {
		if err := server.check(); err != nil {
			return fmt.Errorf("server %v: %w", spec.Party(b), err)
		}
	}
	if d.Servers[spec.A].Key == d.Servers[spec.B].Key {
		return spec.ErrMalformed.Errorf("both servers have the same key")
	}
	if err := d.CheckSuccessors(d.Successors); err != nil {
		return err
	}
	if err := d.Dialing.Check(); err != nil {
		return err
	}
	if err := d.Conversations.Check(); err != nil {
		return err
	}
	return d.checkTables()
}
