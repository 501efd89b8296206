package spec

import "io"

// Limits of dialing (section 17.1).
const (
	RowSize          = 256     // bytes in a row of a board
	MaxBoardDepth    = 16      // a board has 2^depth rows
	MaxIntroduction  = 175     // bytes of a dial's introduction
	MaxAcknowledged  = 14      // dials that one row acknowledges
	MaxRetainedBytes = 1 << 30 // bytes of opened shares that one server keeps
)

// A Board identifies the public rows that one deployment's clients dial on.
type Board struct {
	Deployment Deployment
	Depth      int // from 1 to MaxBoardDepth
}

// Check reports [ErrLimit] if the board's depth is out of range.
func (b Board) Check() error { return inRange("depth", int64(b.Depth), 1, MaxBoardDepth) }

// Rows returns the number of rows. Like Bytes, it is only meaningful if
// [Board.Check] passes.
func (b Board) Rows() int { return 1 << uint8(b.Depth) }

// Bytes returns the board's encoding.
func (b Board) Bytes() []byte { return append(b.Deployment[:], byte(b.Depth)) }

type (
	// A Row is what one client posts in one epoch: a dial, acknowledgements or
	// cover, which all look alike.
	Row [RowSize]byte
	// A Commitment binds a server to its share of one epoch's board.
	Commitment [32]byte
)

// A Dial is what a source tells a journalist.
type Dial struct {
	Secret       [32]byte // the master secret of a card; fresh for each contact dialed
	Introduction []byte   // at most MaxIntroduction bytes, from anyone at all
}

// Dialing is section 17. Packages ref and fast each provide it, and the rules stated
// for an [Implementation] apply.
type Dialing interface {
	// Publish is Algorithm 60.
	Publish(identity *Identity) (*Contact, error)
	// SealDial is Algorithm 61. An implementation whose HPKE draws its own
	// ephemeral key gives a different row each time, whatever rand holds.
	SealDial(to *Contact, epoch uint64, dial Dial, rand io.Reader) (Row, error)
	// OpenDial is Algorithm 62. A row that is not a dial to this identity in
	// this epoch is [ErrEmpty] or [ErrDamaged].
	OpenDial(identity *Identity, epoch uint64, row Row) (Dial, error)

	// Acknowledge is Algorithm 63. With no cards, the row is cover.
	Acknowledge(cards []*Card, rand io.Reader) (Row, error)
	// Acknowledged is Algorithm 64.
	Acknowledged(card *Card, row Row) (bool, error)

	// BeginPost is Algorithm 65. The post then continues like a write to a mailbox.
	BeginPost(board Board, row Row, rand io.Reader) ([2]*WriteRequest, Write, error)
	// CombineBoard is Algorithm 67.
	CombineBoard(board Board, epoch uint64, replies [2]*ShareReply) ([]Row, error)

	// NewBoardServer is Algorithm 68 (StartBoard). The server keeps rand.
	NewBoardServer(config BoardConfig, rand io.Reader) (BoardServer, error)
}

// An ExactDialing is a [Dialing] whose SealDial takes its ephemeral key from rand,
// so that its rows can be compared byte for byte. ref's is one, and fast's is not.
type ExactDialing interface {
	Dialing
	// SealsFromRand does nothing. It only marks a type as an ExactDialing.
	SealsFromRand()
}

// A BoardServer is one party's state machine for a board (section 17.5). Its
// FromClient is Algorithm 69, and its FromPeer also runs Algorithm 71.
type BoardServer interface {
	Server

	// Tend is Algorithm 70: it works towards closing and opening an epoch. The
	// caller says whether the current epoch has run its time. Server A returns
	// messages for B, and B returns none.
	Tend(due bool) ([]Message, error)
}

// BoardConfig sets up a [BoardServer].
type BoardConfig struct {
	Party Party
	Board Board

	Quorum   int // the fewest writes with which this server closes an epoch: at least 1
	Retained int // how many opened epochs it keeps: at least 1, and within MaxRetainedBytes
	Pending  int // as in Config
	Window   int // as in Config
}

// Config returns the configuration of the [Server] that a board's server extends.
func (c BoardConfig) Config() Config {
	return Config{
		Party: c.Party, Table: Table{Deployment: c.Board.Deployment, Size: RowSize},
		Capacity: c.Board.Rows(), Pending: c.Pending, Window: c.Window,
	}
}

// Check returns an error if the configuration is not valid.
func (c BoardConfig) Check() error {
	if err := c.Board.Check(); err != nil {
		return err
	}
	if err := c.Config().Check(); err != nil {
		return err
	}
	if c.Quorum < 1 {
		return ErrLimit.Errorf("the quorum is %d, and must be at least 1", c.Quorum)
	}
	return inRange("the number of retained boards", int64(c.Retained), 1, int64(MaxRetainedBytes/RowSize/c.Board.Rows()))
}
