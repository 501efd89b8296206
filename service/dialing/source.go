package dialing

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// DefaultEpochs is the length of a source's run. An answer takes two epochs, so
// this allows for two collisions. A run of another length stands out.
const DefaultEpochs = 4

// maxUnfinished is how many unanswered dials a source remembers. A new one pushes
// out the oldest.
const maxUnfinished = 16

// noTable is the table in cover's contacts and cards, which never leave the source.
var noTable = spec.Table{Size: 1}

// ErrUnanswered is reported by a run that ends before its dial is acknowledged.
var ErrUnanswered = errors.New("the dial has not been acknowledged yet")

// DialOptions say what a source dials.
type DialOptions struct {
	// To is the journalist. If it is nil, the run is cover.
	To           *spec.Contact
	Introduction string
	// Epochs is how many the run takes part in: at least 2, or 0 for [DefaultEpochs].
	Epochs int
	// Notify, if set, is given sentences about the run's progress.
	Notify func(string)
}

// Dial takes part in a fixed number of epochs, and then passes deliver the card
// if the journalist has acknowledged it (G10). Otherwise it reports
// [ErrUnanswered], and a later call with the same contact and introduction goes
// on with the same dial. The home forgets the card once deliver has returned nil.
//
// The servers see the same requests whether a run is cover, answered or not.
func Dial(ctx context.Context, h *home.Home, client *service.Client, options DialOptions, deliver func(*spec.Card) error) error {
	s, err := newSession(client, options.Notify)
	if err != nil {
		return err
	}
	if options.To != nil {
		if options.To.Table.Deployment != client.Deployment().ID() {
			return spec.ErrMismatch.Errorf("the contact is in deployment %x, and the deployment file describes %x",
				options.To.Table.Deployment, client.Deployment().ID())
		}
		if err := client.Deployment().Offers(options.To.Table); err != nil {
			return err
		}
	}
	return s.dial(ctx, filepath.Join(root(h), fmt.Sprintf("source-%x.json", client.Deployment().ID())), options, deliver)
}

// sourceFile names no contact and holds no introduction.
type sourceFile struct {
	Version int          `json:"version"`
	Cursor  cursor       `json:"cursor"`
	Dials   []unfinished `json:"dials"`
}

// An unfinished dial is one whose card its user has not been given.
type unfinished struct {
	Card     string `json:"card"`
	Purpose  key    `json:"purpose"` // lets the same contact and introduction find it again
	Answered bool   `json:"answered"`

	card *spec.Card
}

type source struct {
	*session
	sourceFile
	path string

	to           *spec.Contact
	introduction []byte
	own          *unfinished // this run's dial, or nil for cover
	// sought are the dials whose answers it looks for. All unfinished ones are, since
	// the cursor is theirs too. Cover adds one that was never made, because a server
	// can time the search.
	sought []*unfinished

	// The dial's last row, until its board is in, and whether that had it.
	sent   *spec.Row
	intact bool
}

func (s *session) dial(ctx context.Context, path string, options DialOptions, deliver func(*spec.Card) error) error {
	epochs := options.Epochs
	if epochs == 0 {
		epochs = DefaultEpochs
	} else if epochs < 2 {
		return spec.ErrLimit.Errorf("a run has %d epochs, and an answer takes at least 2", epochs)
	}
	c := &source{session: s, path: path, sourceFile: sourceFile{Version: 1}, to: options.To, introduction: []byte(options.Introduction)}
	if c.to != nil { // what cannot be sealed must fail before anything is sent
		if _, err := express.SealDial(c.to, 0, spec.Dial{Introduction: c.introduction}, rand.Reader); err != nil {
			return err
		}
	}
	release, err := hold(path, &c.sourceFile, "another dial is running from this home; wait for it to end")
	if err != nil {
		return err
	}
	defer release()
	if err := c.begin(); err != nil {
		return err
	}

	if c.own == nil || !c.own.Answered { // or an earlier run saw the answer
		if err := c.run(ctx, epochs); err != nil {
			return err
		}
	}
	if c.own == nil {
		return nil
	}
	if !c.own.Answered {
		return ErrUnanswered
	}
	if err := deliver(c.own.card); err != nil {
		return err
	}
	purpose := c.own.Purpose
	c.Dials = slices.DeleteFunc(c.Dials, func(d unfinished) bool { return d.Purpose == purpose })
	return c.save()
}

// begin finds this run's dial among the unfinished ones, or adds it.
func (c *source) begin() (err error) {
	c.resume(&c.Cursor)
	for i := range c.Dials {
		d := &c.Dials[i]
		if d.card, err = spec.ParseCard(d.Card); err != nil {
			return fmt.Errorf("%s is not intact: %w", c.path, err)
		}
		if c.to != nil && *d.card == *c.to.Card(d.card.Secret) && d.Purpose == c.purpose(d.card) {
			c.own = d
		}
	}
	if c.to == nil {
		c.sought = []*unfinished{{card: &spec.Card{Table: noTable, Secret: randomKey(), Count: 1}}}
	} else if c.own == nil {
		d := unfinished{card: c.to.Card(randomKey())}
		d.Purpose = c.purpose(d.card)
		if d.Card, err = spec.FormatCard(d.card); err != nil {
			return err
		}
		c.Dials = append(c.Dials[max(len(c.Dials)+1-maxUnfinished, 0):], d)
		c.own = &c.Dials[len(c.Dials)-1]
	}
	for i := range c.Dials {
		c.sought = append(c.sought, &c.Dials[i])
	}
	return nil
}

func (c *source) purpose(card *spec.Card) key {
	digest := hmac.New(sha256.New, card.Secret[:])
	digest.Write(slices.Concat([]byte("Express dial purpose"), c.to.Key[:], c.introduction))
	return key(digest.Sum(nil))
}

func (c *source) run(ctx context.Context, epochs int) error {
	if c.Cursor.Next == 0 { // no earlier board can hold an answer
		now, err := c.await(ctx, 0)
		if err != nil {
			return err
		}
		c.Cursor.Next = now.Epoch
	}
	c.say("Taking part in %d epochs of at least %v each.", epochs, c.settings.Epoch())
	for range epochs {
		if err := c.takePart(ctx, c); err != nil {
			return err
		}
	}
	return c.catchUp(ctx, c)
}

func (c *source) prepare(context.Context) error { return nil }

func (c *source) save() error { return files.WriteJSON(c.path, c.sourceFile, files.Private) }

// row is the dial until that has been seen intact, and otherwise a dial to no one.
func (c *source) row(epoch uint64) (spec.Row, error) {
	to, err := express.Publish(&spec.Identity{Table: noTable, Count: 1, Secret: randomKey()})
	if err != nil {
		return spec.Row{}, err
	}
	message := spec.Dial{Secret: randomKey()}
	dialing := c.own != nil && !c.own.Answered && !c.intact
	if dialing {
		to, message = c.to, spec.Dial{Secret: c.own.card.Secret, Introduction: c.introduction}
	}
	row, err := express.SealDial(to, epoch, message, rand.Reader)
	if c.sent = nil; dialing {
		c.sent = &row
	}
	return row, err
}

// scan looks for the dial's last row, and for answers.
func (c *source) scan(epoch uint64, rows []spec.Row) error {
	if c.sent != nil && epoch >= c.posted {
		if c.intact = epoch == c.posted && slices.Contains(rows, *c.sent); c.intact {
			c.say("Epoch %d: the dial is on the board.", epoch)
		} else {
			c.say("Epoch %d: the dial collided with another post or came too late, and must be posted again.", c.posted)
		}
		c.sent = nil
	} else if rows == nil {
		c.intact = false // the answer may have been there
	}
	for _, d := range c.sought {
		for _, row := range rows {
			if row == (spec.Row{}) {
				continue
			}
			answered, err := express.Acknowledged(d.card, row)
			if err != nil {
				return err
			}
			if answered && !d.Answered && d == c.own {
				c.say("Epoch %d: acknowledged. The card follows when the run ends, as stopping early would show.", epoch)
			}
			d.Answered = d.Answered || answered
		}
	}
	return nil
}
