// Package deployment is the public description of a pair of Express servers: the
// deployment file of section 16.1, and the status that each server reports.
// Clients and servers both start from it.
package deployment

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// maxDeploymentBytes is the limit of section 16.1.
const maxDeploymentBytes = 64 << 10

// A Deployment is the public description of a pair of servers (section 16.1).
// As JSON it is the deployment file.
type Deployment struct {
	Servers [2]Endpoint      `json:"servers"`
	Tables  []TableSettings  `json:"tables"`
	Dialing *DialingSettings `json:"dialing,omitempty"` // nil if there is no board

	Conversations *ConversationSettings `json:"conversations,omitempty"` // nil for the defaults
}

// TableSettings describe one of a deployment's tables.
type TableSettings struct {
	Size int `json:"size"` // bytes in each mailbox
}

// New returns the deployment of servers A and B with one table for
// each size.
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
	const label = "deployment"
	domain := append([]byte("Express"), spec.Version, spec.Suite, byte(len(label)))
	sum := sha256.Sum256(slices.Concat(domain, []byte(label), d.Servers[spec.A].Key[:], d.Servers[spec.B].Key[:]))
	return spec.Deployment(sum[:])
}

// Sizes returns the size of each table, smallest first.
func (d *Deployment) Sizes() []int {
	var sizes []int
	for _, t := range d.Tables {
		sizes = append(sizes, t.Size)
	}
	slices.Sort(sizes)
	return sizes
}

// Table returns the table whose mailboxes have size bytes. It reports
// [spec.ErrMismatch] if there is none.
func (d *Deployment) Table(size int) (spec.Table, error) {
	if sizes := d.Sizes(); !slices.Contains(sizes, size) {
		return spec.Table{}, spec.ErrMismatch.Errorf("the deployment has no mailboxes of %d bytes; its sizes are %v", size, sizes)
	}
	return spec.Table{Deployment: d.ID(), Size: size}, nil
}

// Offers reports [spec.ErrMismatch] unless table is one of the deployment's.
// A writer checks a card's table with it (G10).
func (d *Deployment) Offers(table spec.Table) error {
	if table.Deployment != d.ID() {
		return spec.ErrMismatch.Errorf("the mailbox is in deployment %x, and the deployment file describes %x", table.Deployment, d.ID())
	}
	_, err := d.Table(table.Size)
	return err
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
	if err := d.Dialing.Check(); err != nil {
		return err
	}
	if err := d.Conversations.Check(); err != nil {
		return err
	}
	return checkSizes(d.Sizes())
}

func checkSizes(sizes []int) error {
	if len(sizes) < 1 || len(sizes) > wire.MaxTables {
		return spec.ErrLimit.Errorf("there are %d tables, and a deployment has from 1 to %d", len(sizes), wire.MaxTables)
	}
	for i, size := range sizes {
		if err := (spec.Table{Size: size}).Check(); err != nil {
			return err
		}
		if slices.Contains(sizes[:i], size) {
			return spec.ErrMalformed.Errorf("two tables have the size %d", size)
		}
	}
	return nil
}
