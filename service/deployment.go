package service

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// The limits of section 16.1.
const (
	maxDeploymentBytes = 64 << 10
	maxTables          = 16
)

// A Deployment is the public description of a pair of servers (section 16.1).
// As JSON it is the deployment file.
type Deployment struct {
	Servers [2]Endpoint      `json:"servers"`
	Tables  []TableSettings  `json:"tables"`
	Dialing *DialingSettings `json:"dialing,omitempty"` // nil if there is no board

	Conversations *ConversationSettings `json:"conversations,omitempty"` // nil for the defaults
}

// An Endpoint says where one server is, and how to recognise it.
type Endpoint struct {
	Address string `json:"address"` // host:port
	Key     Pin    `json:"key"`
}

// TableSettings describe one of a deployment's tables.
type TableSettings struct {
	Size int `json:"size"` // bytes in each mailbox
}

// A Pin is the SHA-256 of a public key's DER SubjectPublicKeyInfo.
type Pin [32]byte

// MarshalText returns the pin in hexadecimal.
func (p Pin) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, p[:]), nil }

// UnmarshalText undoes [Pin.MarshalText].
func (p *Pin) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(string(text))
	if err != nil || len(decoded) != len(p) {
		return fmt.Errorf("the key %.80q is not 64 hexadecimal digits", text)
	}
	*p = Pin(decoded)
	return nil
}

// NewDeployment returns the deployment of servers A and B with one table for
// each size.
func NewDeployment(servers [2]Endpoint, sizes []int) (*Deployment, error) {
	d := &Deployment{Servers: servers}
	for _, size := range sizes {
		d.Tables = append(d.Tables, TableSettings{Size: size})
	}
	if err := d.check(); err != nil {
		return nil, err
	}
	return d, nil
}

// LoadDeployment reads a deployment file.
func LoadDeployment(path string) (*Deployment, error) {
	data, err := files.Read(path, maxDeploymentBytes)
	if err != nil {
		return nil, err
	}
	d, err := ParseDeployment(data)
	if err != nil {
		return nil, fmt.Errorf("the deployment file %s: %w", path, err)
	}
	return d, nil
}

// deploymentMembers is a Deployment without its JSON methods.
type deploymentMembers Deployment

// ParseDeployment reads the contents of a deployment file, in UTF-8 or UTF-16.
func ParseDeployment(data []byte) (*Deployment, error) {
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
	if err := d.check(); err != nil {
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

// UnmarshalJSON is [ParseDeployment].
func (d *Deployment) UnmarshalJSON(data []byte) error {
	parsed, err := ParseDeployment(data)
	if err == nil {
		*d = *parsed
	}
	return err
}

// Save writes the deployment file.
func (d *Deployment) Save(path string) error {
	if err := d.check(); err != nil {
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

func (d *Deployment) check() error {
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
	if len(sizes) < 1 || len(sizes) > maxTables {
		return spec.ErrLimit.Errorf("there are %d tables, and a deployment has from 1 to %d", len(sizes), maxTables)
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

func (e Endpoint) check() error {
	if e.Key == (Pin{}) {
		return spec.ErrMalformed.Errorf(`there is no "key"`)
	}
	return checkAddress(e.Address)
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)

// checkAddress admits only what is safe to put in a URL and on a terminal.
func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return spec.ErrMalformed.Errorf("the address %.80q is not HOST:PORT", address)
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return spec.ErrMalformed.Errorf("the port in %.80q is not from 1 to 65535", address)
	}
	valid := hostName.MatchString(host)
	if strings.HasPrefix(address, "[") {
		ip, err := netip.ParseAddr(host)
		valid = err == nil && ip.Is6() && ip.Zone() == ""
	}
	if !valid {
		return spec.ErrMalformed.Errorf("the host in %.80q is neither a DNS name nor an IP address", address)
	}
	return nil
}
