package spec

import "io"

// An Implementation is a whole Express: ref and fast each provide one.
//
// It does no I/O and reads no clock. All its randomness comes from the rand
// arguments, which in real use must be [crypto/rand.Reader]. It does not
// change or keep the slices and messages that it is given, and those that it
// returns belong to the caller. Bad input is an error that wraps a [Class].
type Implementation interface {
	Client
	Primitives

	// Name says which implementation this is, such as "ref" or "fast/vaes".
	Name() string
	// NewServer is Algorithm 36 (Start). The server keeps rand for its draws.
	NewServer(config Config, rand io.Reader) (Server, error)
}

// Client is what owners and writers compute (sections 10 and 12). In each
// pair of messages, the one at index b is to or from server b.
type Client interface {
	// Register is Algorithm 29. If address is nil, the servers choose it.
	Register(table Table, address *Address, rand io.Reader) ([2]*RegisterRequest, error)
	// Confirm is Algorithm 30.
	Confirm(requests [2]*RegisterRequest, replies [2]*Registered) (Mailbox, error)

	// BeginWrite is Algorithm 31.
	BeginWrite(table Table, address Address, contents []byte, rand io.Reader) ([2]*WriteRequest, Write, error)

	// Read is Algorithm 33.
	Read(mailbox Mailbox, counter uint64) ([2]*ReadRequest, error)
	// Combine is Algorithm 34.
	Combine(mailbox Mailbox, counter uint64, replies [2]*ReadReply) (contents []byte, err error)
	// Ack is Algorithm 35.
	Ack(mailbox Mailbox, counter uint64) ([2]*AckRequest, error)

	// Slot is Algorithm 47.
	Slot(card *Card, i int) (address Address, messageKey [32]byte, err error)
	// Seal is Algorithm 48.
	Seal(card *Card, i int, message []byte, rand io.Reader) (contents []byte, err error)
	// Open is Algorithm 49. It tells [ErrEmpty] from [ErrDamaged].
	Open(card *Card, i int, contents []byte) (message []byte, err error)

	// DummyAddress is Algorithm 26.
	DummyAddress(table Table) (Address, error)
}

// A Write is a writer's state between its keys and its proof.
type Write interface {
	// Finish is Algorithm 32 (FinishWrite). It can be called once.
	Finish(challenges [2]*Challenge, rand io.Reader) ([2]*ProofRequest, error)
}

// Primitives are the building blocks of sections 2 to 5. They are for testing
// an implementation layer by layer; applications need only [Client] and [Server].
type Primitives interface {
	// Add, Sub and Mul are the field's operations (section 2).
	Add(a, b Element) Element
	Sub(a, b Element) Element
	Mul(a, b Element) Element
	// Reduce is Algorithm 2.
	Reduce(x Block) Element

	// Expand is Algorithm 6.
	Expand(salt Salt, x Block) [2]Block
	// Stream is Algorithm 7.
	Stream(salt Salt, leaf Block, size int) ([]byte, error)

	// Gen is Algorithm 10.
	Gen(depth int, alpha Point, message []byte, rand io.Reader) ([2]*Key, error)
	// Walk is Algorithm 11.
	Walk(key *Key, x Point) (path []Block, err error)
	// Eval is Algorithm 13.
	Eval(key *Key, points []Point) (leaves []Block, payloads [][]byte, err error)

	// Locate is Algorithm 14.
	Locate(v Address) Point
	// Coefficient is Algorithm 15.
	Coefficient(seed Seed, v Address) Element
	// Sketch is Algorithm 16.
	Sketch(b Party, seed Seed, leaves []Block, addresses []Address) (Sums, error)
	// Prove is Algorithm 19.
	Prove(totals Sums, rand io.Reader) ([2]ProofShare, error)
	// Query is Algorithm 21.
	Query(sums Sums, share ProofShare, t Element) (Opening, error)
	// Verify is Algorithm 22.
	Verify(a, b Opening) bool
}

// A Server is one party's state machine for one table (section 11). Its caller
// moves the messages. Unless an implementation says otherwise, it is not safe
// for concurrent use.
type Server interface {
	// FromClient handles a client's request (Algorithms 37 to 39). After a
	// [Pending] reply, call it again with the same request once the
	// operation has advanced.
	FromClient(request Message) (reply Message, err error)
	// FromPeer handles a message from the other server (Algorithms 42, 43
	// and 45). B returns its reply, and A returns nil.
	FromPeer(message Message) (reply Message, err error)

	// Advance is Algorithm 41: A's next message to B about a pending
	// operation, or nil.
	Advance(id ID) (Message, error)
	// Propose is Algorithm 44: A's open proposal, or nil.
	Propose() (*Proposal, error)

	// Drop forgets a pending operation, unless it has been proposed.
	Drop(id ID)
	// Restart forgets all volatile state, as a crash would.
	Restart()
	// Status describes the server's state.
	Status() Status
}

// Config sets up a [Server] (section 11).
type Config struct {
	Party Party
	Table Table

	Capacity int // the most live mailboxes, the dummy included: 1 to MaxMailboxes
	Pending  int // the most pending operations: at least 1
	Window   int // for how many log entries results are remembered: at least 1
}

// Check returns an error if the configuration is not valid.
func (c Config) Check() error {
	if c.Party > B {
		return ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	if err := c.Table.Check(); err != nil {
		return err
	}
	if c.Pending < 1 || c.Window < 1 {
		return ErrLimit.Errorf("pending is %d and window is %d, and each must be at least 1", c.Pending, c.Window)
	}
	return inRange("capacity", int64(c.Capacity), 1, MaxMailboxes)
}

// Status is the part of a server's state that holds no secret.
type Status struct {
	Position  uint64 // the number of entries in the log
	Head      Head
	Mailboxes int // the dummy and the retired ones included
	Pending   int
	Retired   int `json:",omitempty"`
}
