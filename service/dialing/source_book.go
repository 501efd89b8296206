package dialing

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// maxUnfinished is how many dials a source remembers. A new one pushes out the
// oldest that is not queued, and an answered one only as a last resort.
const maxUnfinished = 16

// Queue leaves a dial for the home's runs of [Dial] to post in place of cover, and
// reports [ErrUnanswered]. It makes no request. Once a run has seen the answer, a
// call with the same contact and introduction passes the card to deliver instead.
//
// Until the answer, the home holds the contact and the introduction in the clear.
func Queue(ctx context.Context, h *home.Home, d *deployment.Deployment, to *spec.Contact, introduction string, deliver func(*spec.Card) error) error {
	if err := cmp.Or(checkDial(d, to, introduction), checkUnlocked(h)); err != nil {
		return err
	}
	var found unfinished
	b := bookOf(h, d)
	if err := b.edit(ctx, func(file *sourceFile) error {
		entry, err := file.findOrAdd(to, introduction)
		if err != nil {
			return err
		}
		if found = *entry; !found.Answered {
			entry.Introduction = []byte(introduction)
			entry.Contact, err = spec.FormatContact(to)
		}
		return err
	}); err != nil {
		return err
	}
	if !found.Answered {
		return ErrUnanswered
	}
	return b.hand(ctx, found, deliver)
}

// Withdraw forgets the dials to a contact that are queued and have no answer yet,
// and returns their number. One that has been posted may still reach the journalist.
func Withdraw(ctx context.Context, h *home.Home, d *deployment.Deployment, to *spec.Contact) (n int, _ error) {
	if err := checkDial(d, to, ""); err != nil {
		return 0, err
	}
	err := bookOf(h, d).edit(ctx, func(file *sourceFile) error {
		before := len(file.Dials)
		file.Dials = slices.DeleteFunc(file.Dials, func(d unfinished) bool { return d.to != nil && *d.to == *to })
		n = before - len(file.Dials)
		return nil
	})
	return n, err
}

// checkDial reports why a dial could never be posted, if it could not.
func checkDial(d *deployment.Deployment, to *spec.Contact, introduction string) error {
	if _, err := d.Board(); err != nil {
		return err
	}
	if _, err := express.SealDial(to, 0, spec.Dial{Introduction: []byte(introduction)}, rand.Reader); err != nil {
		return err
	}
	if to.Table.Deployment != d.ID() {
		return spec.ErrMismatch.Errorf("the contact is in deployment %x, and the deployment file describes %x", to.Table.Deployment, d.ID())
	}
	return d.Offers(to.Table)
}

// checkUnlocked fails in a locked home, which must not hold a source's card in the clear.
func checkUnlocked(h *home.Home) error {
	locked, err := h.Locked()
	if locked {
		return fmt.Errorf("%s is locked, and a dial keeps its card unencrypted; set %s to another directory to dial", h.Dir(), home.Variable)
	}
	return err
}

// A book is the path of a source's file for one deployment. A run and the commands
// that queue dials for it share the file, and each locks it only to change it.
type book string

func bookOf(h *home.Home, d *deployment.Deployment) book {
	return book(filepath.Join(h.DialingDir(), fmt.Sprintf("source-%x.json", d.ID())))
}

type sourceFile struct {
	Cursor cursor       `json:"cursor"`
	Dials  []unfinished `json:"dials"`
}

// An unfinished dial is one whose card has not yet been handed to the user.
type unfinished struct {
	Card     string `json:"card"`
	Purpose  key    `json:"purpose"` // a MAC of the contact and introduction, by which a repeated command finds the dial
	Answered bool   `json:"answered"`
	// These are stored only for a queued dial, and only until it is answered.
	Contact      string `json:"contact,omitempty"`
	Introduction []byte `json:"introduction,omitempty"`

	card *spec.Card
	to   *spec.Contact // nil if it cannot be posted
}

func (b book) read() (*sourceFile, error) {
	file := new(sourceFile)
	if _, err := load(string(b), file, "delete it, and make any unfinished dial again"); err != nil {
		return nil, err
	}
	if err := file.parse(); err != nil {
		return nil, fmt.Errorf("%s is not intact: %w", b, err)
	}
	return file, nil
}

func (f *sourceFile) parse() (err error) {
	if len(f.Dials) > maxUnfinished {
		return errors.New("it has too many dials")
	}
	for i := range f.Dials {
		d := &f.Dials[i]
		if d.card, err = spec.ParseAnyCard(d.Card); err == nil && d.Contact != "" {
			d.to, err = spec.ParseAnyContact(d.Contact)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// edit stores the file as change leaves it, unless that fails.
func (b book) edit(ctx context.Context, change func(*sourceFile) error) error {
	release, err := lock(ctx, string(b)+".edit", lockTime, fmt.Sprintf("another command is changing %s", b))
	if err != nil {
		return err
	}
	defer release()
	file, err := b.read()
	if err != nil {
		return err
	}
	if err := change(file); err != nil {
		return err
	}
	return save(string(b), file)
}

// hand calls deliver with the card of an answered dial, and then forgets the dial.
func (b book) hand(ctx context.Context, answered unfinished, deliver func(*spec.Card) error) error {
	if err := deliver(answered.card); err != nil {
		return err
	}
	return b.edit(context.WithoutCancel(ctx), func(file *sourceFile) error {
		file.Dials = slices.DeleteFunc(file.Dials, func(d unfinished) bool { return d.Purpose == answered.Purpose })
		return nil
	})
}

// findOrAdd returns the file's dial with this contact and introduction, which gets a
// fresh card if it is new or its date has come.
func (f *sourceFile) findOrAdd(to *spec.Contact, introduction string) (_ *unfinished, err error) {
	purpose := func(card *spec.Card) key {
		digest := hmac.New(sha256.New, card.Secret[:])
		digest.Write(slices.Concat([]byte("Express dial purpose"), to.Key[:], []byte(introduction)))
		if to.Lifetime != 0 {
			digest.Write(binary.BigEndian.AppendUint32(nil, uint32(to.Lifetime)))
		}
		return key(digest.Sum(nil))
	}
	for i, d := range f.Dials {
		alike := d.card.Table == to.Table && d.card.Count == to.Count && !d.card.ExpiredAt(time.Now())
		if alike && d.Purpose == purpose(d.card) {
			return &f.Dials[i], nil
		}
	}
	d := unfinished{card: to.Card(randomKey())}
	if to.Lifetime != 0 {
		d.card.Expires = time.Now().Unix() + int64(to.Lifetime)
	}
	d.Purpose = purpose(d.card)
	if d.Card, err = spec.FormatCard(d.card); err != nil {
		return nil, err
	}
	if err := f.add(d); err != nil {
		return nil, err
	}
	return &f.Dials[len(f.Dials)-1], nil
}

// add appends a dial, unless the file has it. It drops those whose date has come.
func (f *sourceFile) add(dial unfinished) error {
	if slices.ContainsFunc(f.Dials, func(d unfinished) bool { return d.Purpose == dial.Purpose }) {
		return nil
	}
	f.Dials = slices.DeleteFunc(f.Dials, func(d unfinished) bool { return d.card.ExpiredAt(time.Now()) })
	if len(f.Dials) == maxUnfinished {
		oldest := slices.IndexFunc(f.Dials, func(d unfinished) bool { return d.Contact == "" && !d.Answered })
		if oldest < 0 {
			oldest = slices.IndexFunc(f.Dials, func(d unfinished) bool { return d.Contact == "" })
		}
		if oldest < 0 {
			return spec.ErrLimit.Errorf("%d dials are queued already; withdraw one, or wait for an answer", maxUnfinished)
		}
		f.Dials = slices.Delete(f.Dials, oldest, oldest+1)
	}
	f.Dials = append(f.Dials, dial)
	return nil
}
