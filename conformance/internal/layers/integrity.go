package layers

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	slotIn struct {
		Card  *spec.Card
		Index int
	}
	slotOut struct {
		Address spec.Address `spec:"Algorithm 47 (Slot), step 2"`
		Key     [32]byte     `spec:"Algorithm 47 (Slot), step 3"`
	}
	sealIn struct {
		Slot    slotIn `json:",inline"`
		Message []byte
		Rand    suite.Tape `draws:"24"`
	}
	contentsOut struct{ Contents []byte }
	openIn      struct {
		Slot     slotIn `json:",inline"`
		Contents []byte
	}
	openOut struct{ Message []byte }
)

var (
	cardSlot = suite.Define("card.slot", "Algorithm 47 (Slot)", func(e spec.Client, r slotIn) (slotOut, error) {
		v, key, err := e.Slot(r.Card, r.Index)
		return slotOut{v, key}, err
	})
	cardSeal = suite.Define("card.seal", "Algorithm 48 (Seal)", func(e spec.Client, r sealIn) (contentsOut, error) {
		contents, err := e.Seal(r.Slot.Card, r.Slot.Index, r.Message, r.Rand.Reader())
		return contentsOut{contents}, err
	})
	cardOpen = suite.Define("card.open", "Algorithm 49 (Open)", func(e spec.Client, r openIn) (openOut, error) {
		message, err := e.Open(r.Slot.Card, r.Slot.Index, r.Contents)
		return openOut{message}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "integrity", Order: 70,
		Description: "Addresses and keys from a card, and sealing and opening a message (section 12).",
		Vectors:     func(f *suite.File) { sealVectors(f); openVectors(f) },
		Random:      map[string]func(*suite.Case){"integrity": randomIntegrity},
	})
	cardSeal.Parts(func(c *suite.Case, r sealIn) { cardSlot.Call(c, suite.Fields(r.Slot)) })
	cardOpen.Parts(func(c *suite.Case, r openIn) { cardSlot.Call(c, suite.Fields(r.Slot)) })
}

func newTableID(c *suite.Case, size int) spec.Table {
	return spec.Table{Deployment: spec.Deployment(c.Block()), Size: size, Suite: c.Suite()}
}

// newCard returns a card with a position and a date, if the dialect has them.
func newCard(c *suite.Case, size, count int) *spec.Card {
	card := &spec.Card{Table: newTableID(c, size), Secret: [32]byte(c.Bytes(32)), Count: count, Position: anyPosition(c)}
	if c.Dialect().Has(suite.Retiring) {
		card.Expires = 1 + int64(c.Uint64()%uint64(spec.MaxExpires))
	}
	return card
}

func assignedCard(c *suite.Case, size int) *spec.Card {
	card := newCard(c, size, 1)
	card.Assigned = new(spec.Address(c.Block()))
	return card
}

// derive is Algorithm 5.
func derive(s spec.SuiteID, k []byte, label string, x ...[]byte) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write(append(domain(s, label), slices.Concat(x...)...))
	return mac.Sum(nil)
}

// sealPadded is Algorithm 48 from step 3 on, for any padded bytes at all.
func sealPadded(card *spec.Card, i int, nonce, padded []byte) []byte {
	table := append(card.Table.Deployment[:], bigEndian(card.Table.Size, 4)...)
	v := derive(card.Table.Suite, card.Secret[:], "address", table, bigEndian(i, 4))[:16]
	if card.Assigned != nil {
		v = card.Assigned[:]
	}
	aead := must(chacha20poly1305.NewX(derive(card.Table.Suite, card.Secret[:], "message key", table, bigEndian(i, 4))))
	return aead.Seal(slices.Clone(nonce), nonce, padded, slices.Concat(domain(card.Table.Suite, "message"), table, v))
}

func roundTrip(c *suite.Case, card *spec.Card, i int, message []byte) []byte {
	slot, nonce := in{"card": card, "index": i}, c.Bytes(24)
	cardSlot.Call(c, slot)
	contents := cardSeal.Call(c, with(slot, in{"message": message, "rand": nonce})).Contents
	padded := edited(make([]byte, card.Table.Size-40), 0, append(bigEndian(len(message), 4), message...)...)
	c.Returned(in{"contents": sealPadded(card, i, nonce, padded)})
	cardOpen.Call(c, with(slot, in{"contents": contents}))
	c.Returned(in{"message": message})
	return contents
}

func sealVectors(f *suite.File) {
	for _, size := range [][2]int{{44, 0}, {45, 0}, {45, 1}, {100, 11}, {100, 56}, {104, 60}, {105, 61}, {1024, 300}} {
		f.Case(fmt.Sprintf("seal/size-%d-message-%d", size[0], size[1]), "Algorithms 48 and 49", "A message is padded inside the seal, and comes back as it was.", func(c *suite.Case) {
			roundTrip(c, newCard(c, size[0], 1), 0, c.Bytes(size[1]))
		})
	}
	f.Case("seal/zero-bytes", "Algorithm 49", "Zeros at the end of a message are not padding.", func(c *suite.Case) { roundTrip(c, newCard(c, 64, 1), 0, make([]byte, 7)) })
	f.Case("seal/assigned", "Algorithm 47, step 2", "The card's own address is used, and goes into the associated data.", func(c *suite.Case) {
		roundTrip(c, assignedCard(c, 64), 0, c.Bytes(9))
	})
	f.Case("seal/several-slots", "Algorithm 47", "Each index has an address and a key of its own.", func(c *suite.Case) {
		card := newCard(c, 64, 256)
		for _, i := range []int{0, 1, 255} {
			roundTrip(c, card, i, c.Bytes(9))
		}
	})
	for _, index := range [][2]int{{1, 1}, {3, 3}, {256, 256}, {3, 65536}} {
		f.Case(fmt.Sprintf("slot/index-%d-of-%d", index[1], index[0]), "Algorithm 47, step 1", "The card has no mailbox with this index.", func(c *suite.Case) {
			slot := in{"card": newCard(c, 64, index[0]), "index": index[1]}
			cardSlot.Fail(c, spec.ErrLimit, slot)
			cardSeal.Fail(c, spec.ErrLimit, with(slot, in{"message": c.Bytes(1)}))
			cardOpen.Fail(c, spec.ErrLimit, with(slot, in{"contents": c.Bytes(64)}))
		})
	}
	for _, size := range [][2]int{{100, 57}, {44, 1}, {43, 0}, {1, 0}} {
		f.Case(fmt.Sprintf("seal/size-%d-message-%d", size[0], size[1]), "Algorithm 48, step 1", "The message and the overhead do not fit. Nothing may be cut off.", func(c *suite.Case) {
			cardSeal.Fail(c, spec.ErrLimit, in{"card": newCard(c, size[0], 1), "index": 0, "message": c.Bytes(size[1])})
		})
	}
	f.Case("seal/randomness", "Algorithm 48, step 3", "The source has 23 of the nonce's 24 bytes.", func(c *suite.Case) {
		cardSeal.Fail(c, spec.ErrRandomness, in{"card": newCard(c, 64, 1), "index": 0, "message": c.Bytes(1), "rand": c.Bytes(23)})
	})
}

func openVectors(f *suite.File) {
	// refuse opens what spoil makes. A mailbox has 64 bytes unless spoil changes the card.
	refuse := func(name, step, comment string, class spec.Class, spoil func(c *suite.Case, card *spec.Card, seal func(padded ...byte) []byte) []byte) {
		f.Case("open/"+name, "Algorithm 49, step "+step, comment, func(c *suite.Case) {
			card := newCard(c, 64, 2)
			contents := spoil(c, card, func(padded ...byte) []byte {
				return sealPadded(card, 0, c.Bytes(24), edited(make([]byte, 24), 0, padded...))
			})
			cardOpen.Fail(c, class, in{"card": card, "index": 0, "contents": contents})
		})
	}
	type sealer = func(...byte) []byte
	contents := func(name, step, comment string, class spec.Class, spoil func(sealer) []byte) {
		refuse(name, step, comment, class, func(_ *suite.Case, _ *spec.Card, seal sealer) []byte { return spoil(seal) })
	}
	contents("short", "1", "A byte is missing.", spec.ErrMismatch, func(seal sealer) []byte { return seal()[:63] })
	contents("long", "1", "There is a byte too many.", spec.ErrMismatch, func(seal sealer) []byte { return append(seal(), 0) })
	contents("no-bytes", "1", "No bytes at all are not an empty mailbox.", spec.ErrMismatch, func(sealer) []byte { return []byte{} })
	contents("empty", "2", "Every byte is zero.", spec.ErrEmpty, func(sealer) []byte { return make([]byte, 64) })
	contents("almost-empty", "3", "Only the last bit is set.", spec.ErrDamaged, func(sealer) []byte { return flipped(make([]byte, 64), 63, 0x80) })
	for _, at := range []named[int]{{"nonce-first", 0}, {"nonce-last", 23}, {"length", 27}, {"padding", 47}, {"tag-first", 48}, {"tag-last", 63}} {
		contents("flip-"+at.name, "3", "One bit of the sealed contents is flipped.", spec.ErrDamaged, func(seal sealer) []byte { return flipped(seal(), at.value, 1) })
	}
	contents("two-writes", "3", "The mailbox holds the XOR of two messages.", spec.ErrDamaged, func(seal sealer) []byte { return xor(seal(), seal()) })
	contents("length-too-great", "4", "The seal is right, and the length is one more than fits.", spec.ErrDamaged, func(seal sealer) []byte { return seal(0, 0, 0, 21) })
	contents("length-all-ones", "4", "The seal is right, and the length overflows a 32-bit sum.", spec.ErrDamaged, func(seal sealer) []byte { return seal(0xff, 0xff, 0xff, 0xff) })
	contents("padding-first", "4", "The seal is right, and the byte after the message is not zero.", spec.ErrDamaged, func(seal sealer) []byte { return seal(0, 0, 0, 1, 'a', 1) })
	contents("padding-last", "4", "The seal is right, and the last byte of the padding is not zero.", spec.ErrDamaged, func(seal sealer) []byte { return seal(flipped(make([]byte, 24), 23, 1)...) })

	refuse("other-slot", "3", "The contents were sealed for the card's other mailbox.", spec.ErrDamaged, func(c *suite.Case, card *spec.Card, _ sealer) []byte {
		return sealPadded(card, 1, c.Bytes(24), make([]byte, 24))
	})
	for _, other := range []named[func(*spec.Card)]{
		{"secret", func(card *spec.Card) { card.Secret[31] ^= 1 }},
		{"deployment", func(card *spec.Card) { card.Table.Deployment[0] ^= 1 }},
		{"address", func(card *spec.Card) { card.Count, card.Assigned = 1, new(spec.Address) }},
	} {
		refuse("other-"+other.name, "3", "The contents were sealed for a card with another "+other.name+".", spec.ErrDamaged, func(_ *suite.Case, card *spec.Card, seal sealer) []byte {
			defer other.value(card)
			return seal()
		})
	}
	refuse("small-empty", "2", "A mailbox too small for a seal can still be empty.", spec.ErrEmpty, func(_ *suite.Case, card *spec.Card, _ sealer) []byte {
		card.Table.Size = 10
		return make([]byte, 10)
	})
	refuse("small-damaged", "3", "The mailbox is smaller than a nonce.", spec.ErrDamaged, func(c *suite.Case, card *spec.Card, _ sealer) []byte {
		card.Table.Size = 10
		return c.Bytes(10)
	})
	refuse("no-room-for-length", "3", "The seal is right, and holds three bytes.", spec.ErrDamaged, func(c *suite.Case, card *spec.Card, _ sealer) []byte {
		card.Table.Size = 43
		return sealPadded(card, 0, c.Bytes(24), make([]byte, 3))
	})
}

func randomIntegrity(c *suite.Case) {
	size := c.Between(44, 700)
	card := suite.Pick(c, assignedCard(c, size), newCard(c, size, c.Between(1, 256)))
	i := c.Between(0, card.Count-1)
	contents := roundTrip(c, card, i, c.Bytes(c.Between(0, size-44)))
	cardOpen.Fail(c, spec.ErrDamaged, in{"card": card, "index": i, "contents": flipped(contents, c.Between(0, size-1), 1<<c.Between(0, 7))})
	_, _ = cardSeal.Try(c, in{"card": card, "index": c.Between(0, card.Count), "message": c.Bytes(c.Between(size-44, size-42))})
}
