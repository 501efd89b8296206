package dialing

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"math/big"
	"slices"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// DefaultEpochs is the length of a source's run. The dial goes in one of the first
// two, and its answer in the next, which leaves room for a collision. A run of
// another length stands out.
const DefaultEpochs = 4

// maxLead bounds the cover with which a run begins. The first epoch that may carry a
// dial is drawn at random from at most the run's first maxLead (D9).
const maxLead = 8

// noTable is the table of the made-up contacts and cards that cover uses. It is never
// sent anywhere.
var noTable = spec.Table{Size: 1}

// ErrUnanswered is reported for a dial that has not been acknowledged.
var ErrUnanswered = errors.New("the dial has not been acknowledged yet")

// DialOptions say what a source dials.
type DialOptions struct {
	// To is the journalist. If it is nil, the run is cover.
	To           *spec.Contact
	Introduction string
	// Epochs is the run's length in epochs: at least 2, or 0 for [DefaultEpochs].
	Epochs int
	// Notify, if set, is given sentences about the run's progress. It is called from
	// another goroutine, and no request waits for it.
	Notify func(string)
	// Stay makes a cover run go on until its context ends. To and Epochs must not be set.
	Stay bool
}

// Dial takes part in a fixed number of epochs, and then passes the card to deliver
// if the journalist has acknowledged it (G10). Otherwise it reports
// [ErrUnanswered], and a later call with the same contact and introduction goes
// on with the same dial. The home forgets the card once deliver has returned nil.
// Every run also posts the dials that [Queue] has left, each in place of cover.
//
// The servers see the same requests at the same times, whether a run is cover,
// answered or not. Dial closes the client's connections before it calls deliver.
func Dial(ctx context.Context, h *home.Home, client *client.Client, options DialOptions, deliver func(*spec.Card) error) error {
	c, err := newSource(h, client, options)
	if err != nil {
		return err
	}
	return c.dial(ctx, deliver)
}

type source struct {
	*session
	book    book
	options DialOptions
	lead    int // how many more posts must be cover

	dials  []*sought // the dials that the book held when it was last read or stored
	own    *sought   // the dial of options.To, if there is one
	stored bool      // whether own has been written to the book
}

// A sought dial is an unfinished one, whose answer a run looks for on every board.
type sought struct {
	unfinished
	posted uint64   // the epoch of its last row, or 0 if it needs a new one
	row    spec.Row // that row
	intact bool     // whether that epoch's board had it
}

func newSource(h *home.Home, servers servers, options DialOptions) (*source, error) {
	s, err := newSession(servers, options.Notify)
	if err != nil {
		return nil, err
	}
	window := maxLead
	if options.Stay && (options.To != nil || options.Epochs != 0) {
		return nil, spec.ErrConflict.Errorf("a run without end has no number of epochs, and carries only queued dials")
	} else if !options.Stay {
		if options.Epochs == 0 {
			options.Epochs = DefaultEpochs
		} else if options.Epochs < 2 {
			return nil, spec.ErrLimit.Errorf("a run has %d epochs, and an answer takes at least 2", options.Epochs)
		}
		window = min(max(options.Epochs-2, 1), maxLead)
	}
	if options.To != nil {
		if err := cmp.Or(checkDial(servers.Deployment(), options.To, options.Introduction), checkUnlocked(h)); err != nil {
			return nil, err
		}
	}
	lead, err := rand.Int(rand.Reader, big.NewInt(int64(window)))
	if err != nil {
		return nil, err
	}
	return &source{session: s, book: bookOf(h, servers.Deployment()), options: options, lead: int(lead.Int64())}, nil
}

func (c *source) dial(ctx context.Context, deliver func(*spec.Card) error) error {
	release, err := lock(ctx, string(c.book), 0, "another dial is running from this home; wait for it to end, or have it carry this dial with --queue")
	if err != nil {
		return err
	}
	defer release()
	file, err := c.book.read()
	if err != nil {
		return err
	}
	c.resume(file.Cursor)
	c.adopt(file.Dials)

	if to := c.options.To; to != nil {
		d, err := file.findOrAdd(to, c.options.Introduction)
		if err != nil {
			return err
		}
		if c.own = c.find(d.Purpose); c.own == nil {
			c.own = &sought{unfinished: *d}
		}
		c.own.to, c.own.Introduction = to, []byte(c.options.Introduction)
	}
	if c.own == nil || !c.own.Answered { // no run is needed if an earlier one saw the answer
		ctx := pace.Keep(ctx)
		err = c.run(ctx, c, func() error { return c.talk(ctx) })
	}
	switch {
	case c.own == nil || (err != nil && (!c.own.Answered || ctx.Err() != nil)):
		return err
	case !c.own.Answered:
		return ErrUnanswered
	}
	// Deliver the card even if storing failed: it is valid, and may be the only copy.
	return c.book.hand(ctx, c.own.unfinished, deliver)
}

func (c *source) talk(ctx context.Context) error {
	if c.options.Stay {
		c.say("Taking part in every epoch, of at least %v each, until stopped.", c.settings.Epoch())
	} else {
		c.say("Taking part in %d epochs of at least %v each.", c.options.Epochs, c.settings.Epoch())
	}
	for i := 0; i < c.options.Epochs || c.options.Stay; i++ {
		if err := c.takePart(ctx, c); err != nil {
			return err
		}
	}
	_, err := c.catchUp(ctx, c)
	return err
}

func (c *source) find(purpose key) *sought {
	if c.own != nil && c.own.Purpose == purpose {
		return c.own
	}
	if i := slices.IndexFunc(c.dials, func(d *sought) bool { return d.Purpose == purpose }); i >= 0 {
		return c.dials[i]
	}
	return nil
}

// adopt replaces the run's list of dials with the book's. A dial that the run has
// already keeps its record of posts and answers.
func (c *source) adopt(book []unfinished) {
	var dials []*sought
	for _, entry := range book {
		d := c.find(entry.Purpose)
		if d == nil {
			d = &sought{unfinished: entry}
		} else if d != c.own {
			d.to, d.Introduction = entry.to, entry.Introduction // it may have been queued since
		}
		dials = append(dials, d)
	}
	c.dials = dials
}

// store writes the run's own dial, the cursor and the answers into the book, and then
// adopts the book's dials, newly queued ones included. The run posts only dials that it
// has adopted, so a dial is on the disk before it is posted.
func (c *source) store(ctx context.Context) error {
	var dials []unfinished
	err := c.book.edit(ctx, func(file *sourceFile) error {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.own != nil && !c.stored {
			if err := file.add(unfinished{Card: c.own.Card, Purpose: c.own.Purpose, card: c.own.card}); err != nil {
				return err
			}
		}
		for i, entry := range file.Dials {
			if d := c.find(entry.Purpose); d != nil && d.Answered {
				file.Dials[i] = unfinished{Card: d.Card, Purpose: d.Purpose, Answered: true, card: d.card}
			}
		}
		file.Cursor, dials = c.cursor, file.Dials
		return nil
	})
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.adopt(dials)
		c.stored = true
	}
	return err
}

func (c *source) arrive(now spec.EpochReply) {
	if c.cursor.Next == 0 { // no earlier board can hold an answer
		c.cursor.Next = now.Epoch
	}
}

func (c *source) backlogged() bool { return false }

func (c *source) prepare(context.Context) {}

func (c *source) show() error { return nil }

// due reports whether a dial needs a row in this epoch. One that is on a board and
// has no answer is posted again well before the servers discard that board.
func (c *source) due(d *sought, epoch uint64) bool {
	patience := uint64(max(c.settings.Retained/2, DefaultEpochs))
	return d.to != nil && !d.Answered && !d.card.ExpiredAt(time.Now()) &&
		(d.posted == 0 || d.posted > epoch || (d.intact && epoch-d.posted >= patience))
}

// row returns a dial that is due. If there is none, it returns cover: a dial to a
// random contact.
func (c *source) row(epoch uint64) (spec.Row, error) {
	nobody, err := express.Publish(&spec.Identity{Table: noTable, Count: 1, Secret: randomKey()})
	if err != nil {
		return spec.Row{}, err
	}
	next := &sought{unfinished: unfinished{to: nobody, card: nobody.Card(randomKey())}}
	for _, d := range slices.Backward(c.dials) { // the run's own goes first, and then the oldest
		if c.due(d, epoch) && c.lead == 0 && next != c.own {
			next = d
		}
	}
	c.lead = max(c.lead-1, 0)
	next.posted, next.intact = epoch, false
	next.row, err = express.SealDial(next.to, epoch, spec.Dial{Secret: next.card.Secret, Introduction: next.Introduction}, rand.Reader)
	return next.row, err
}

// scan looks for each dial's last row and for its answer. A server can fill a board
// and time the search. So scan always looks for maxUnfinished dials, with made-up ones
// after the real ones, and never stops early. A mark of suite 2 takes longer to check, so
// where the deployment has that suite, scan looks for a made-up card of the other one too.
func (c *source) scan(epoch uint64, rows []spec.Row) error {
	lost := rows == nil
	rows = slices.DeleteFunc(rows, func(row spec.Row) bool { return row == spec.Row{} })
	for i := range maxUnfinished {
		d := &sought{unfinished: unfinished{card: &spec.Card{Table: noTable, Secret: randomKey(), Count: 1}}}
		if i < len(c.dials) {
			d = c.dials[i]
		}
		if len(c.servers.Deployment().Suite2Tables) > 0 {
			other := &spec.Card{Table: spec.Table{Size: 1, Suite: !d.card.Table.Suite}, Secret: randomKey(), Count: 1}
			if _, err := answerTo(other, rows); err != nil {
				return err
			}
		}
		placed, err := answerTo(d.card, rows)
		if err == nil && placed != nil && !d.Answered { // the first position stays (section 20.5)
			d.card = placed
			d.Card, err = spec.FormatCard(placed)
		}
		if err != nil {
			return err
		}
		present := false
		for _, row := range rows {
			present = row == d.row || present
		}
		c.note(d, epoch, lost, present, placed != nil)
	}
	return nil
}

// answerTo returns the card as the first row that acknowledges it places it, or nil if no
// row does.
func answerTo(card *spec.Card, rows []spec.Row) (placed *spec.Card, _ error) {
	for _, row := range rows {
		position, marked, err := express.Placement(card, row)
		if err != nil {
			return nil, err
		}
		if marked && placed == nil {
			placed = new(*card)
			placed.Position = position
		}
	}
	return placed, nil
}

// note records what an epoch's board said of a dial.
func (c *source) note(d *sought, epoch uint64, lost, present, answered bool) {
	switch {
	case d.Answered:
	case answered && d == c.own:
		d.Answered = true
		c.confide("Epoch %d: acknowledged. The card follows when the run ends, as stopping early would show.", epoch)
	case answered:
		d.Answered = true
		c.confide("Epoch %d: a dial was acknowledged. Repeat the command that made it to get the card.", epoch)
	case lost && d.posted <= epoch: // the answer may have been there
		d.posted = 0
	case d.posted == epoch && present:
		d.intact = true
		c.confide("Epoch %d: the dial is on the board.", epoch)
	case d.posted == epoch:
		d.posted = 0
		c.confide("Epoch %d: the dial collided with another post or came too late, and must be posted again.", epoch)
	}
}
