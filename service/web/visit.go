package web

import (
	"cmp"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	maxContacts = 100

	// The epochs of a visit. Four leave room for one collision (section 17.6).
	defaultEpochs = 4
	maxEpochs     = 16

	// By default a visit's writes to one table hide a tip of up to usualBytes, in up to usualParts.
	usualBytes = 256 << 10
	usualParts = 16

	// maxUpload is the most bytes that a visit's writes may carry to each server. Readers pay for them.
	maxUpload = 4 << 20
	// largeDownload is the bytes of boards from which a visit gets a warning.
	largeDownload = 16 << 20
)

// A Contact is a journalist or a desk that a source can pick on the tip page.
type Contact struct {
	Name    string
	Contact *spec.Contact
}

// A choice is a contact as the tip page has it.
type choice struct{ Name, Text string }

// A visit is what a source who dials and a reader who imitates one both do: they take
// part in some epochs, and then write to the table of every contact. So the table that a
// tip goes to does not show whom it is for.
type visit struct {
	Contacts []choice
	// These are the scripts' attributes.
	Board, Writes string
	Epochs        int

	tables   []spec.Table
	download int
}

// planVisit returns the visit for a site with contacts.
func planVisit(d *deployment.Deployment, options Options) (*visit, error) {
	if _, err := d.Board(); err != nil {
		return nil, fmt.Errorf("the page cannot list contacts: %w", err)
	}
	board := d.Dialing
	v := &visit{
		Epochs: cmp.Or(options.Epochs, defaultEpochs),
		Board:  fmt.Sprintf("%d %d %d %d", board.Rows, board.EpochMS, board.Quorum, board.Retained),
	}
	switch {
	case len(options.Contacts) > maxContacts:
		return nil, fmt.Errorf("there are %d contacts, and a page lists at most %d", len(options.Contacts), maxContacts)
	case v.Epochs < 2 || v.Epochs > maxEpochs:
		return nil, fmt.Errorf("a visit takes from 2 to %d epochs, not %d", maxEpochs, v.Epochs)
	case options.Parts < 0 || options.Parts > spec.MaxCardMailboxes:
		return nil, fmt.Errorf("a visit makes from 1 to %d writes to a table, not %d", spec.MaxCardMailboxes, options.Parts)
	}
	v.download = v.Epochs * 2 * board.Rows * spec.RowSize

	largest := map[spec.Table]int{} // the most mailboxes on a card of each table
	for i, c := range options.Contacts {
		listed, err := c.check(d, time.Duration(v.Epochs)*board.Epoch())
		if err != nil {
			return nil, fmt.Errorf("the contact %.60q: %w", c.Name, err)
		}
		for j, other := range options.Contacts[:i] {
			if v.Contacts[j].Name == listed.Name {
				return nil, fmt.Errorf("two contacts have the name %.60q", listed.Name)
			}
			if other.Contact.Key == c.Contact.Key {
				return nil, fmt.Errorf("%.60q and %.60q are the same contact", v.Contacts[j].Name, listed.Name)
			}
		}
		v.Contacts = append(v.Contacts, listed)
		largest[c.Contact.Table] = max(largest[c.Contact.Table], c.Contact.Count)
	}

	var writes []string
	var upload int64
	v.tables = slices.DeleteFunc(d.AllTables(), func(t spec.Table) bool { return largest[t] == 0 })
	for _, t := range v.tables {
		n := min(largest[t], cmp.Or(options.Parts, min(max(usualBytes/t.Size, 1), usualParts)))
		writes, upload = append(writes, fmt.Sprintf("%dx%s", n, wire.TableName(t))), upload+int64(n)*int64(t.Size)
	}
	if upload > maxUpload {
		return nil, fmt.Errorf("to hide tips to these contacts, each reader would have to send each server %d bytes, and may send %d; "+
			"use smaller mailboxes, fewer tables or fewer parts", upload, maxUpload)
	}
	v.Writes = strings.Join(writes, " ")
	return v, nil
}

// check fails unless a visit of this length can send a tip to the contact.
func (c Contact) check(d *deployment.Deployment, length time.Duration) (listed choice, err error) {
	if listed.Name, err = heading("its name", c.Name); err != nil {
		return listed, err
	}
	if listed.Name == "" || c.Contact == nil {
		return listed, errors.New("it needs both a name and a contact")
	}
	if listed.Text, err = spec.FormatContact(c.Contact); err != nil {
		return listed, err
	}
	table, overhead := c.Contact.Table, spec.SealOverhead
	if c.Contact.Count > 1 {
		overhead += spec.PartOverhead
	}
	if err := d.Offers(table); err != nil {
		return listed, err
	}
	if table.Size <= overhead {
		return listed, fmt.Errorf("its mailboxes of %d bytes have no room for a message", table.Size)
	}
	// Epochs can run late, so a card must outlast a visit with time to spare.
	if lifetime := time.Duration(c.Contact.Lifetime) * time.Second; lifetime != 0 && lifetime < 2*length {
		return listed, fmt.Errorf("its cards expire after %v, and must last for two visits of %v", lifetime, length)
	}
	return listed, checkKey(c.Contact.Key[:])
}

// checkKey fails if nothing can be sealed to a key. A browser would find that out in the
// middle of a visit, where the servers could see it.
func checkKey(key []byte) error {
	private, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	public, err := ecdh.X25519().NewPublicKey(key)
	if err == nil {
		_, err = private.ECDH(public)
	}
	if err != nil {
		return errors.New("its key is not one that 'express identity new' makes")
	}
	return nil
}

// chooseTables returns the tables that the tip page takes cards for and that the cover
// script writes to. Cover hides only writes to the same table, so both get this one list.
func (s *Site) chooseTables(d *deployment.Deployment, sizes []int, dialed []spec.Table) (string, error) {
	usable := slices.DeleteFunc(d.AllTables(), func(t spec.Table) bool { return t.Size < spec.SealOverhead })
	if len(usable) == 0 {
		return "", fmt.Errorf("the deployment has no table of at least %d bytes, so none can hold a message", spec.SealOverhead)
	}
	for _, size := range sizes {
		if !slices.ContainsFunc(usable, func(t spec.Table) bool { return t.Size == size }) {
			return "", fmt.Errorf("the deployment has no table of %d bytes that can hold a message; its sizes are %s", size, d.DescribeSizes())
		}
	}
	smallest := slices.MinFunc(usable, func(a, b spec.Table) int { return a.Size - b.Size }).Size
	var names []string
	for _, t := range usable {
		byDefault := len(sizes) == 0 && t.Size <= max(MaxCoverSize, smallest)
		listed := byDefault || slices.Contains(sizes, t.Size) || slices.Contains(dialed, t)
		if listed {
			names = append(names, wire.TableName(t))
		}
		if listed && t.Size > MaxCoverSize {
			s.warn("readers send cover to the table of %d bytes, which is large for them", t.Size)
		} else if !listed && len(sizes) == 0 {
			s.warn("the table of %d bytes is too large for readers' cover, so the tip page refuses its cards unless you name it among the sizes", t.Size)
		}
	}
	return strings.Join(names, " "), nil
}
