package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	identityOnly  struct{ Identity *spec.Identity }
	contactOnly   struct{ Contact *spec.Contact }
	contactTextIn struct {
		Text  string
		Suite spec.SuiteID `json:"-"`
	}
	rowOnly    struct{ Row spec.Row }
	sealDialIn struct {
		Contact *spec.Contact
		Epoch   uint64
		Dial    spec.Dial  `json:",inline"`
		Rand    suite.Tape `draws:"32"`
	}
	reopenIn struct {
		Seal     sealDialIn `json:",inline"`
		Identity *spec.Identity
	}
	openDialIn struct {
		Identity *spec.Identity
		Epoch    uint64
		Row      spec.Row
	}
	acknowledgeIn struct {
		Cards []*spec.Card
		Rand  suite.Tape `draws:"288"`
	}
	acknowledgedIn struct {
		Card *spec.Card
		Row  spec.Row
	}
	acknowledgedOut struct{ Found bool }
)

var (
	contactFormat = suite.Define("contact.format", "section 17.2", func(_ spec.Dialing, r contactOnly) (textOnly, error) {
		text, err := spec.FormatContact(r.Contact)
		return textOnly{text}, err
	})
	contactParse = suite.Define("contact.parse", "section 17.2", func(_ spec.Dialing, r contactTextIn) (contactOnly, error) {
		parse := spec.ParseContact
		if r.Suite == spec.Suite2 {
			parse = spec.ParseAnyContact
		}
		contact, err := parse(r.Text)
		return contactOnly{contact}, err
	})
	dialPublish = suite.Define("dial.publish", "Algorithm 60 (Publish)", func(e spec.Dialing, r identityOnly) (contactOnly, error) {
		contact, err := e.Publish(r.Identity)
		return contactOnly{contact}, err
	})
	dialSeal = suite.Define("dial.seal", "Algorithm 61 (SealDial)", func(e spec.ExactDialing, r sealDialIn) (rowOnly, error) {
		row, err := e.SealDial(r.Contact, r.Epoch, r.Dial, r.Rand.Reader())
		return rowOnly{row}, err
	})
	// dial.open is pinned to the byte, so this pins a SealDial whose rows cannot be.
	dialReopen = suite.Define("dial.reopen", "Algorithm 61 (SealDial)", func(e spec.Dialing, r reopenIn) (spec.Dial, error) {
		row, err := e.SealDial(r.Seal.Contact, r.Seal.Epoch, r.Seal.Dial, r.Seal.Rand.Reader())
		if err != nil {
			return spec.Dial{}, err
		}
		return e.OpenDial(r.Identity, r.Seal.Epoch, row)
	})
	dialOpen = suite.Define("dial.open", "Algorithm 62 (OpenDial)", func(e spec.Dialing, r openDialIn) (spec.Dial, error) {
		return e.OpenDial(r.Identity, r.Epoch, r.Row)
	})
	dialAcknowledge = suite.Define("dial.acknowledge", "Algorithm 63 (Acknowledge)", func(e spec.Dialing, r acknowledgeIn) (rowOnly, error) {
		row, err := e.Acknowledge(r.Cards, r.Rand.Reader())
		return rowOnly{row}, err
	})
	dialAcknowledged = suite.Define("dial.acknowledged", "Algorithm 64 (Acknowledged)", func(e spec.Dialing, r acknowledgedIn) (acknowledgedOut, error) {
		found, err := e.Acknowledged(r.Card, r.Row)
		return acknowledgedOut{found}, err
	})
)

func init() {
	dialReopen.Requires(dialOpen)
	suite.Register(&suite.Layer{
		Name: "dial", Order: 110,
		Description: "Dialing's messages, contacts, sealed dials and acknowledgements (sections 17.2 and 17.3).",
		Vectors: func(f *suite.File) {
			for _, m := range dialTypes {
				m.vectors(f)
			}
			dialVectors(f)
		},
		Random: map[string]func(*suite.Case){"dial": randomDial},
	})
}

func dialVectors(f *suite.File) {
	contactVectors(f)
	sealedDialVectors(f)
	spoiledDialVectors(f)
	acknowledgementVectors(f)
}

var (
	identityType = message[spec.Identity](0x40, func(d *draft, _ int) in { return d.keyed("secret") })
	contactType  = message[spec.Contact](0x41, func(d *draft, _ int) in { return d.keyed("key") })
)

// dialTypes are the rows of section 17.2.
var dialTypes = []messageType{
	identityType, contactType,
	message[spec.EpochRequest](0x42, func(d *draft, _ int) in { return in{"board": d.board(), "party": d.flag("party", d.bit())} }),
	message[spec.ShareRequest](0x43, func(d *draft, _ int) in {
		return in{"board": d.board(), "party": d.flag("party", d.bit()), "epoch": d.u64("epoch")}
	}),
	message[spec.EpochReply](0x48, func(d *draft, _ int) in {
		return in{"epoch": d.u64("epoch"), "writes": d.u64("writes"), "opened": d.u64("opened"), "oldest": d.u64("oldest")}
	}),
	message[spec.ShareReply](0x49, (*draft).shareReply),
	message[spec.CloseRequest](0x50, func(d *draft, _ int) in {
		return in{"board": d.board(), "epoch": d.u64("epoch"), "blind": d.opaque("blind", 32)}
	}),
	message[spec.OpenRequest](0x51, func(d *draft, _ int) in {
		return in{"board": d.board(), "epoch": d.u64("epoch"), "commitments": d.commitments()}
	}),
	message[spec.Pledge](0x52, func(d *draft, _ int) in { return in{"epoch": d.u64("epoch"), "commitment": d.opaque("commitment", 32)} }),
}

func (d *draft) keyed(key string) in {
	return in{"table": d.table(), "count": d.anyCount("count", 2, 256), key: d.opaque(key, 32), "lifetime": 0}
}

func (d *draft) board() in {
	return in{"deployment": d.opaque("deployment", 16), "depth": d.anyCount("depth", 1, 16)}
}

func (d *draft) commitments() [][]byte {
	return [][]byte{d.opaque("commitment0", 32), d.opaque("commitment1", 32)}
}

// shareReply has depth 2 if n is 4, and otherwise 1, since the rows are long.
func (d *draft) shareReply(n int) in {
	depth := 1
	if n == 4 {
		depth = 2
	}
	fields := in{"epoch": d.u64("epoch"), "writes": d.u64("writes"), "head": d.opaque("head", 32), "commitments": d.commitments(), "blind": d.opaque("blind", 32)}
	d.length("depth", depth, 1, 1, 16)
	return with(fields, in{"depth": depth, "rows": d.opaque("rows", 256<<depth)})
}

func randomDial(c *suite.Case) {
	j := newJournalist(c)
	contactParse.Call(c, in{"text": contactFormat.Call(c, in{"contact": j.contact}).Text})
	input := j.dial(c, c.Between(0, spec.MaxIntroduction))
	row := dialSeal.Call(c, input).Row
	dialReopen.Call(c, with(input, in{"identity": j.identity}))
	dialOpen.Call(c, in{"identity": j.identity, "epoch": input["epoch"], "row": row})
	dialOpen.Fail(c, spec.ErrDamaged, in{"identity": j.identity, "epoch": input["epoch"], "row": flipped(row[:], c.Between(0, 255), 1<<c.Between(0, 7))})

	cards := someCards(c, c.Between(1, spec.MaxAcknowledged+1))
	row = dialAcknowledge.Call(c, in{"cards": cards[1:]}).Row
	for _, card := range cards {
		dialAcknowledged.Call(c, in{"card": card, "row": row})
	}
}
