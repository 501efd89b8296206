package layers

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type retireOut struct{ Requests [2]*spec.RetireRequest }

var (
	clientRetire = suite.Define("client.retire", "Algorithm 95 (Retire)", func(e spec.Retiring, r readIn) (retireOut, error) {
		requests, err := e.Retire(r.Mailbox, r.Counter)
		return retireOut{requests}, err
	}).Only(suite.Retiring)

	retireType = messageIn[spec.RetireRequest](suite.Retiring, 0x16, (*draft).tagged)
)

// Section 21 is the same in both suites, so both have these layers.
func init() {
	suite.Retiring.Affects("card.", "document.split", "chat.", "contact.", "dial.", "recovery.", "server.")
	for _, name := range []string{"Card", "Identity", "Contact"} {
		suite.Retiring.Affects("encode."+name, "decode."+name)
	}
	for _, dialect := range []suite.Dialect{suite.Retiring, suite.Suite2 | suite.Retiring} {
		for _, layer := range []*suite.Layer{{
			Name: "client", Order: 80, Description: "Dated cards, identities and contacts, and an owner's retirement (sections 21.1 and 21.2).",
			Vectors: func(f *suite.File) { datedEncodings(f); datedCards(f); datedDials(f); retireVectors(f) },
			Random:  map[string]func(*suite.Case){"integrity": randomIntegrity, "dial": randomDial},
		}, {
			Name: "transcripts", Order: 90, Recipes: dialect.Has(suite.Suite2),
			Description: "Whole runs in which a mailbox is retired (section 21.3). Each party's steps can be replayed alone.",
			Vectors:     func(f *suite.File) { scenarios{f}.retirements(); scenarios{f}.rivals(); scenarios{f}.room() },
			Random:      map[string]func(*suite.Case){"as-server-a": randomSession("A"), "as-server-b": randomSession("B")}, SlowRandom: true,
		}, {
			Name: "edges", Order: 200, Recipes: true, Description: "Near misses of dates and retirements, in every state of a server, and tables that are mostly retired.",
			Vectors: func(f *suite.File) { typeEdges(f, append(datedTypes(), retireType)...); retirementEdges(f) },
		}} {
			layer.Dialect = dialect
			suite.Register(layer)
		}
	}
}

// datedTypes are the card, the identity and the contact of section 21.1. Each has the
// operations of the type without a date.
func datedTypes() []messageType {
	dated := func(m messageType, code byte, field string, width, bits int) messageType {
		fill := m.fill
		m.code, m.fill = code, func(d *draft, n int) in {
			fields := fill(d, n)
			value := 1 + binary.BigEndian.Uint64(d.source.Bytes(8))%(1<<bits)
			number := func(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n)[8-width:] }
			d.add(field, number(value)).
				or("0", "The field "+field+" is 0, which only the type without it can say.", spec.ErrLimit, number(0)...).
				or("above-limit", "The field "+field+" is one above its limit.", spec.ErrLimit, number(1<<bits+1)...).
				or("all-ones", "Every bit of "+field+" is set. Read as signed, it would be -1.", spec.ErrLimit, number(math.MaxUint64)...)
			return with(fields, in{field: value})
		}
		return m
	}
	return []messageType{dated(typeNamed("Card"), 0x03, "expires", 8, 37), dated(identityType, 0x44, "lifetime", 4, 30), dated(contactType, 0x45, "lifetime", 4, 30)}
}

func datedEncodings(f *suite.File) {
	for _, m := range append(datedTypes(), retireType) {
		// The edges have the faults of the fields that are not new.
		f.Include("", m.vectors, m.name+"/cut-in-d", m.name+"/cut-in-s", m.name+"/size-", m.name+"/count-", m.name+"/version-", m.name+"/party-", m.name+"/assigned-")
	}
	f.Case("undated/types", "section 21.1", "A value without a date or a lifetime keeps its old type.", func(c *suite.Case) {
		for _, m := range []messageType{typeNamed("Card"), identityType, contactType} {
			m.both(c, c, 2)
		}
	})
}

func datedCards(f *suite.File) {
	f.Case("card/text", "section 21.1", "A card with a date goes to text and back.", func(c *suite.Case) {
		for n := range 2 {
			d, _ := datedTypes()[0].draft(c, n)
			cardFormat.Call(c, in{"card": d.bytes()})
			c.Returned(in{"text": cardText(d.bytes())})
			cardParse.Call(c, in{"text": cardText(d.bytes())})
			c.Returned(in{"card": d.bytes()})
		}
	})
	f.Case("card/same-values", "section 21.1", "Nothing that is derived from a card depends on its date.", func(c *suite.Case) {
		card, row := newCard(c, 80, 2), c.Bytes(256)
		roundTrip(c, card, 1, c.Bytes(5))
		splitFresh(c, card, 9)
		placed(c, card, edited(row, 32, markOf(card, row[:32])...), card.Position)
		undated := changed(card, func(m *spec.Card) { m.Expires = 0 })
		seed, rand := c.Bytes(32), c.Bytes(288)
		for _, step := range []func(*spec.Card) any{
			func(card *spec.Card) any { return recoveryKeys.Call(c, in{"seed": seed, "card": card, "index": 1}) },
			func(card *spec.Card) any { return dialRank.Call(c, in{"seed": seed, "card": card}) },
			func(card *spec.Card) any {
				return dialAcknowledge.Call(c, in{"cards": []*spec.Card{card}, "rand": rand})
			},
			func(card *spec.Card) any {
				return dialAcknowledged.Call(c, in{"card": card, "row": edited(row, 32, markOf(undated, row[:32])...)})
			},
		} {
			c.Require(step(card) == step(undated), "the date changes a result")
		}
	})
	for _, date := range []int64{1, 1 << 32} {
		unframableVectors(f, fmt.Sprint("dated-", date), "section 21.1", "has a date, for which a frame has no room", func(card *spec.Card) { card.Expires = date })
	}
}

func datedDials(f *suite.File) {
	for _, lifetime := range []int{1, 1 << 16, spec.MaxLifetime} {
		f.Case(fmt.Sprint("dial/lifetime-", lifetime), "section 21.1", "The contact gets the identity's lifetime, and the info of a dial ends with it.", func(c *suite.Case) {
			identity := &spec.Identity{Table: newTableID(c, 1024), Count: 2, Secret: [32]byte(c.Bytes(32)), Lifetime: lifetime}
			j, e := journalist{identity, dialPublish.Call(c, in{"identity": identity}).Contact}, c.Bytes(32)
			c.Require(j.contact.Lifetime == lifetime, "the contact has the lifetime %d", j.contact.Lifetime)
			contactFormat.Call(c, in{"contact": j.contact})
			c.Returned(in{"text": contactText(encoded(c, j.contact))})
			contactParse.Call(c, in{"text": contactText(encoded(c, j.contact))})
			c.Returned(in{"contact": j.contact})

			input := with(j.dial(c, 0), in{"rand": e})
			sender := j.sender(input["epoch"].(uint64), e)
			c.Show(sender)
			row := dialSeal.Call(c, input).Row
			c.Returned(in{"row": sender.seal(input["secret"].([]byte))})
			dialOpen.Call(c, in{"identity": identity, "epoch": input["epoch"], "row": row})
			dialReopen.Call(c, with(input, in{"identity": identity}))
		})
	}
	for _, other := range []struct {
		name, comment     string
		identity, contact int
	}{
		{"longer", "The source believes in a longer lifetime than the journalist keeps.", 1000, 1001},
		{"dropped", "The source has the contact without its lifetime.", 1000, 0},
		{"added", "The source has a lifetime that the identity lacks.", 0, 1000},
	} {
		f.Case("dial/lifetime-"+other.name, "section 21.1", other.comment+" The dial does not open.", func(c *suite.Case) {
			j := newJournalist(c)
			j.identity.Lifetime, j.contact.Lifetime = other.identity, other.contact
			dialOpen.Fail(c, spec.ErrDamaged, in{"identity": j.identity, "epoch": 1, "row": j.sender(1, c.Bytes(32)).seal()})
			dialReopen.Fail(c, spec.ErrDamaged, with(j.dial(c, 0), in{"identity": j.identity}))
		})
	}
	f.Case("dial/same-decoys", "section 21.1", "An identity's decoys do not depend on its lifetime.", func(c *suite.Case) {
		input := decoysInput(c, 1)
		decoys := recoveryDecoys.Call(c, input)
		input["identity"].(*spec.Identity).Lifetime = 1000
		recoveryDecoys.Call(c, input)
		c.Returned(suite.Fields(decoys))
	})
}

func retireVectors(f *suite.File) {
	for _, counter := range []uint64{1, math.MaxUint64} {
		f.Case(fmt.Sprint("retire/counter-", counter), "Algorithm 95", "The tag has a label of its own (R2).", func(c *suite.Case) {
			box := newMailbox(c, 1024)
			var want [2]*spec.RetireRequest
			for _, b := range servers {
				key := derive(c.Suite(), box.Keys[b][:], "mailbox authentication")
				tag := derive(c.Suite(), key, "retire", box.Table.Bytes(), []byte{byte(b)}, box.Address[:], binary.BigEndian.AppendUint64(nil, counter))
				want[b] = &spec.RetireRequest{Table: box.Table, Party: b, Address: box.Address, Counter: counter, Tag: spec.Tag(tag)}
			}
			clientRetire.Call(c, in{"mailbox": box, "counter": counter})
			c.Returned(in{"requests": want})
		})
	}
	for _, size := range badSizes {
		f.Case("retire/"+size.name, "Algorithm 95, step 1", "The table's size is out of range.", func(c *suite.Case) {
			clientRetire.Fail(c, spec.ErrLimit, in{"mailbox": newMailbox(c, size.value), "counter": 1})
		})
	}
}
