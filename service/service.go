// Package service is Express as two organisations run it: a server that keeps
// its state on disk, and a client that reaches a pair of them over HTTPS.
// Section 16 of the specification describes what passes between them, and
// docs/operating.md how to run them.
//
// An operator makes a server's directory with [CreateServer] and [Join], and
// runs it with [Open] and [Server.Serve]. [StartTrial] does all of that for
// both servers in one process.
//
// Every name here is defined in another package. A program that is only a
// client should import packages client and deployment instead of this one, and
// then links none of the server's code.
package service

import (
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/server"
	"github.com/express/express/spec"
)

// Names from package deployment.
type (
	// A Deployment is the public description of a pair of servers.
	Deployment = deployment.Deployment
	// An Endpoint says where one server is, and how to recognise it.
	Endpoint = deployment.Endpoint
	// A Pin is the digest of a server's public key.
	Pin = deployment.Pin
	// TableSettings describe one of a deployment's tables.
	TableSettings = deployment.TableSettings
	// DialingSettings describe a deployment's dialing board.
	DialingSettings = deployment.DialingSettings
	// ConversationSettings are shared by all of a deployment's conversations.
	ConversationSettings = deployment.ConversationSettings
	// Status is what a server tells anyone about itself.
	Status = deployment.Status
	// TableStatus describes one table at one server.
	TableStatus = deployment.TableStatus
	// DialingStatus describes the dialing board at one server.
	DialingStatus = deployment.DialingStatus
)

// DefaultConversationEpoch is [deployment.DefaultConversationEpoch].
const DefaultConversationEpoch = deployment.DefaultConversationEpoch

// NewDeployment is [deployment.New].
func NewDeployment(servers [2]Endpoint, sizes []int) (*Deployment, error) {
	return deployment.New(servers, sizes)
}

// LoadDeployment is [deployment.Load].
func LoadDeployment(path string) (*Deployment, error) { return deployment.Load(path) }

// ParseDeployment is [deployment.Parse].
func ParseDeployment(data []byte) (*Deployment, error) { return deployment.Parse(data) }

// LoadEndpoint is [deployment.LoadEndpoint].
func LoadEndpoint(path string) (Endpoint, error) { return deployment.LoadEndpoint(path) }

// Names from package client.
type (
	// A Client talks to both servers of a deployment.
	Client = client.Client
	// ClientOptions are a client's optional settings.
	ClientOptions = client.Options
	// A Receipt names an attempt at a write.
	Receipt = client.Receipt
)

// ErrInDoubt is [client.ErrInDoubt].
var ErrInDoubt = client.ErrInDoubt

// NewClient is [client.New].
func NewClient(d *Deployment, options ClientOptions) (*Client, error) { return client.New(d, options) }

// LoadCard is [client.LoadCard].
func LoadCard(path string) (*spec.Card, error) { return client.LoadCard(path) }

// LoadToken is [client.LoadToken].
func LoadToken(path string) (string, error) { return client.LoadToken(path) }

// The server's names.
type (
	// A Server is one of a deployment's two servers.
	Server = server.Server
	// Options are a server's settings that are not in its directory.
	Options = server.Options
	// Config is one operator's own settings, the file server.json. Start from
	// [DefaultConfig].
	Config = server.Config
	// A Trial is both servers of a new deployment, running on loopback in this
	// process, with TLS and with their state on disk.
	Trial = server.Trial
	// RotateOptions say how [Rotate] makes a successor.
	RotateOptions = server.RotateOptions
	// A Rotation describes a successor to a server's key.
	Rotation = server.Rotation
)

// Files in a server's directory.
const (
	// DeploymentFile is the server's copy of the deployment file.
	DeploymentFile = server.DeploymentFile
	// EndpointFile is what an operator sends the other. It holds no secret.
	EndpointFile = server.EndpointFile
)

// ErrDamagedState is what [Open] reports, with the file at fault, for a state
// directory that it cannot trust.
var ErrDamagedState = server.ErrDamagedState

// DefaultConfig returns the settings of a new server.
func DefaultConfig() Config { return server.DefaultConfig() }

// CreateServer makes the directory of a new server that clients will reach at
// address, with a fresh key and the default settings. The directory must be
// missing or empty. [Join] completes it.
func CreateServer(dir, address string) (Endpoint, error) { return server.CreateServer(dir, address) }

// Join makes the server in dir one of the two in d, with empty tables, and
// returns which. It refuses a server that has joined a deployment before.
func Join(dir string, d *Deployment) (spec.Party, error) { return server.Join(dir, d) }

// Rejoin is [Join] for a stopped server that may have joined before. It refuses
// any change that would lose a mailbox or invalidate a card.
func Rejoin(dir string, d *Deployment) (spec.Party, error) { return server.Rejoin(dir, d) }

// AddTables lists more tables in the deployment file of the server in dir, and returns
// the result. The server serves them from its next start.
func AddTables(dir string, suite spec.SuiteID, sizes []int) (*Deployment, error) {
	return server.AddTables(dir, suite, sizes)
}

// Rotate replaces the key of the server in dir, from its next start. If the server has
// committed to an offline key, that takes two calls: the first writes a request for
// [SignRotation], and the second is given the result.
func Rotate(dir string, options RotateOptions) (Rotation, error) { return server.Rotate(dir, options) }

// CreateOfflineKey makes a key for signing successors at path, and its public file at
// path + ".pub". It replaces neither.
func CreateOfflineKey(path string) (Pin, error) { return server.CreateOfflineKey(path) }

// SignRotation signs the request at path, in place, with the offline key in keyPath. That
// key stays the signer, unless commit is the path of another's public file.
func SignRotation(path, keyPath, commit string) (Rotation, error) {
	return server.SignRotation(path, keyPath, commit)
}

// Open loads the server in dir, checks its state and replays its log.
func Open(dir string, options Options) (*Server, error) { return server.Open(dir, options) }

// CreateTrial makes both servers of a deployment, in dir/a and dir/b, and its
// [DeploymentFile] in dir, which must be missing or empty. Whoever can read dir
// holds both servers' secrets, so nothing is hidden from them. The sizes are those of
// suite 1. Each of the edits may change the deployment's settings, or add tables, first.
func CreateTrial(dir string, addresses [2]string, sizes []int, edits ...func(*Deployment)) (*Deployment, error) {
	return server.CreateTrial(dir, addresses, sizes, edits...)
}

// TrialDir returns the directory of one server of the trial deployment in dir.
func TrialDir(dir string, b spec.Party) string { return server.TrialDir(dir, b) }

// StartTrial calls [CreateTrial] with two free ports, and starts the servers.
func StartTrial(dir string, sizes []int, options Options, edits ...func(*Deployment)) (*Trial, error) {
	return server.StartTrial(dir, sizes, options, edits...)
}
