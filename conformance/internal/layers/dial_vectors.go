package layers

import (
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type journalist struct {
	identity *spec.Identity
	contact  *spec.Contact
}

func newJournalist(c *suite.Case) journalist {
	identity := &spec.Identity{Table: newTableID(c, c.Between(44, 1<<16)), Count: c.Between(2, 255), Secret: [32]byte(c.Bytes(32))}
	if c.Dialect().Has(suite.Retiring) {
		identity.Lifetime = c.Between(2, spec.MaxLifetime-1)
	}
	return journalist{identity, dialPublish.Call(c, in{"identity": identity}).Contact}
}

// dial is the input of dial.seal, with an introduction of n bytes.
func (j journalist) dial(c *suite.Case, n int) in {
	return in{"contact": j.contact, "epoch": c.Uint64(), "secret": c.Bytes(32), "introduction": c.Bytes(n)}
}

// An hpkeSender is the state of RFC 9180's sender, under the RFC's names. With it
// a case can seal what Algorithm 61 never would, and show the values on the way.
type hpkeSender struct {
	Info, Enc, DH []byte
	Shared        []byte `json:"shared_secret"`
	Key           []byte
	Nonce         []byte `json:"base_nonce"`
}

func (j journalist) sender(epoch uint64, e []byte) hpkeSender {
	ephemeral := must(ecdh.X25519().NewPrivateKey(e))
	return j.schedule(epoch, ephemeral.PublicKey().Bytes(), must(ephemeral.ECDH(must(ecdh.X25519().NewPublicKey(j.contact.Key[:])))))
}

func (j journalist) schedule(epoch uint64, enc, dh []byte) hpkeSender {
	to := j.contact
	s := hpkeSender{Enc: enc, DH: dh}
	s.Info = binary.BigEndian.AppendUint64(slices.Concat(domain(to.Table.Suite, "dial"), to.Table.Bytes(), bigEndian(to.Count, 4), to.Key[:]), epoch)
	if to.Lifetime != 0 {
		s.Info = append(s.Info, bigEndian(to.Lifetime, 4)...)
	}
	const kem, all = "HPKE-v1KEM\x00\x20", "HPKE-v1HPKE\x00\x20\x00\x01\x00\x03"
	derive := func(salt []byte, input string, n int, info string) []byte {
		return must(hkdf.Key(sha256.New, []byte(input), salt, string(bigEndian(n, 2))+info, n))
	}
	context := "\x00"
	for _, input := range []string{"psk_id_hash", "info_hash" + string(s.Info)} {
		context += string(must(hkdf.Extract(sha256.New, []byte(all+input), nil)))
	}
	s.Shared = derive(nil, kem+"eae_prk"+string(dh), 32, kem+"shared_secret"+string(enc)+string(to.Key[:]))
	s.Key, s.Nonce = derive(s.Shared, all+"secret", 32, all+"key"+context), derive(s.Shared, all+"secret", 12, all+"base_nonce"+context)
	return s
}

// seal pads a plaintext with zeros, and returns its row.
func (s hpkeSender) seal(plaintext ...[]byte) []byte {
	padded := make([]byte, 208)
	copy(padded, slices.Concat(plaintext...))
	return must(chacha20poly1305.New(s.Key)).Seal(slices.Clone(s.Enc), s.Nonce, padded, nil)
}

func contactText(x []byte) string { return "DIAL" + strings.TrimPrefix(cardText(x), "EXPRESS") }

func contactVectors(f *suite.File) {
	f.Case("publish/rfc-7748", "Algorithm 60", "Alice's key from RFC 7748 section 6.1. It is not clamped, so X25519 must do that.", func(c *suite.Case) {
		secret := must(hex.DecodeString("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"))
		public := must(hex.DecodeString("8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"))
		table := newTableID(c, 1024)
		dialPublish.Call(c, in{"identity": &spec.Identity{Table: table, Count: 256, Secret: [32]byte(secret)}})
		c.Returned(in{"contact": &spec.Contact{Table: table, Count: 256, Key: [32]byte(public)}})
	})
	encoding := func(c *suite.Case, m messageType) []byte {
		d, _ := m.draft(c, 2)
		return d.bytes()
	}
	f.Case("contact/text", "section 17.2", "A contact to text and back, and as it may be pasted.", func(c *suite.Case) {
		x := encoding(c, contactType)
		contactFormat.Call(c, in{"contact": x})
		c.Returned(in{"text": contactText(x)})
		for _, text := range []string{contactText(x), "\ufeff" + strings.ToLower(contactText(x)[:40]) + "-\r\n" + contactText(x)[40:] + "\n"} {
			contactParse.Call(c, in{"text": text})
			c.Returned(in{"contact": x})
		}
	})
	for _, bad := range []struct {
		name, comment string
		class         spec.Class
		text          func(*suite.Case) string
	}{
		{"card", "A card is not a contact.", spec.ErrMalformed, func(c *suite.Case) string { return cardText(encoding(c, typeNamed("Card"))) }},
		{"identity", "The text holds an Identity, which has the same layout.", spec.ErrMalformed, func(c *suite.Case) string { return contactText(encoding(c, identityType)) }},
		{"cut", "The last eight characters are missing.", spec.ErrChecksum, func(c *suite.Case) string { return contactText(encoding(c, contactType))[:95] }},
		{"long", "White space takes the text past MaxCardText.", spec.ErrLimit, func(c *suite.Case) string { return fmt.Sprintf("%1025s", contactText(encoding(c, contactType))) }},
	} {
		f.Case("contact/"+bad.name, "section 17.2", bad.comment, func(c *suite.Case) { contactParse.Fail(c, bad.class, in{"text": bad.text(c)}) })
	}
}

// lowOrder are u-coordinates at which X25519 gives zero.
var lowOrder = []named[[]byte]{
	{"0", make([]byte, 32)},
	{"1", edited(make([]byte, 32), 0, 1)},
	{"p", slices.Concat([]byte{0xed}, constant(0xff).Bytes(30), []byte{0x7f})},
}

func sealedDialVectors(f *suite.File) {
	for _, n := range []int{0, 1, 31, 128, 174, 175} {
		f.Case(fmt.Sprint("seal/length-", n), "Algorithms 61 and 62", fmt.Sprintf("An introduction of %d bytes, which need not be text.", n), func(c *suite.Case) {
			j, e := newJournalist(c), c.Bytes(32)
			input := with(j.dial(c, n), in{"rand": e})
			dial := in{"secret": input["secret"], "introduction": input["introduction"]}
			sender := j.sender(input["epoch"].(uint64), e)
			c.Show(sender)
			row := sender.seal(input["secret"].([]byte), []byte{byte(n)}, input["introduction"].([]byte))
			dialSeal.Call(c, input)
			c.Returned(in{"row": row})
			dialOpen.Call(c, in{"identity": j.identity, "epoch": input["epoch"], "row": row})
			c.Returned(dial)
			dialReopen.Call(c, with(input, in{"identity": j.identity}))
			c.Returned(dial)
		})
	}
	refused := func(name, comment string, class spec.Class, change func(*suite.Case, journalist) in) {
		f.Case("seal/"+name, "Algorithm 61", comment, func(c *suite.Case) {
			j := newJournalist(c)
			input := with(j.dial(c, 5), change(c, j))
			dialSeal.Fail(c, class, input)
			dialReopen.Fail(c, class, with(input, in{"identity": j.identity}))
		})
	}
	for _, n := range []int{176, 256} {
		refused(fmt.Sprint("length-", n), "The introduction is too long.", spec.ErrLimit, func(c *suite.Case, _ journalist) in { return in{"introduction": c.Bytes(n)} })
	}
	refused("short-rand", "The random source has 31 bytes.", spec.ErrRandomness, func(c *suite.Case, _ journalist) in { return in{"rand": c.Bytes(31)} })
	for _, u := range lowOrder {
		refused("key-"+u.name, "The contact's key has low order, so anyone could open the dial.", spec.ErrMalformed, func(_ *suite.Case, j journalist) in {
			return in{"contact": &spec.Contact{Table: j.contact.Table, Count: j.contact.Count, Key: [32]byte(u.value)}}
		})
	}
}

func spoiledDialVectors(f *suite.File) {
	const epoch = uint64(7)
	spoil := func(name, comment string, class spec.Class, change func(journalist, hpkeSender, []byte) in) {
		f.Case("open/"+name, "Algorithm 62", comment, func(c *suite.Case) {
			j := newJournalist(c)
			s := j.sender(epoch, c.Bytes(32))
			row := s.seal(c.Bytes(32), []byte("\x02hi"))
			dialOpen.Fail(c, class, with(in{"identity": j.identity, "epoch": epoch, "row": row}, change(j, s, row)))
		})
	}
	blank := make([]byte, 32)
	spoil("empty", "No one posted to the row.", spec.ErrEmpty, func(journalist, hpkeSender, []byte) in { return in{"row": spec.Row{}} })
	spoil("nearly-empty", "Only the last byte is not zero.", spec.ErrDamaged, func(journalist, hpkeSender, []byte) in { return in{"row": spec.Row{255: 1}} })
	for _, other := range []named[uint64]{{"next-epoch", epoch + 1}, {"epoch-plus-2-32", epoch + 1<<32}} {
		spoil(other.name, "The row is posted again in a later epoch (D5).", spec.ErrDamaged, func(journalist, hpkeSender, []byte) in { return in{"epoch": other.value} })
	}
	for _, edit := range []named[func(*spec.Identity)]{
		{"key", func(id *spec.Identity) { id.Secret[5] ^= 1 }},
		{"count", func(id *spec.Identity) { id.Count++ }},
		{"size", func(id *spec.Identity) { id.Table.Size++ }},
		{"deployment", func(id *spec.Identity) { id.Table.Deployment[15] ^= 1 }},
	} {
		spoil("other-"+edit.name, "The identity has another "+edit.name+" than the contact that was dialed.", spec.ErrDamaged, func(j journalist, _ hpkeSender, _ []byte) in {
			edit.value(j.identity)
			return nil
		})
	}
	for _, at := range []named[int]{{"enc-top-bit", 31}, {"ciphertext", 32}, {"tag", 255}} {
		spoil("flipped-"+at.name, "One bit of the row is flipped.", spec.ErrDamaged, func(_ journalist, _ hpkeSender, row []byte) in { return in{"row": flipped(row, at.value, 0x80)} })
	}
	for _, u := range lowOrder {
		spoil("enc-"+u.name, "enc has low order, and the rest is sealed under the zero that X25519 then gives.", spec.ErrDamaged, func(j journalist, _ hpkeSender, _ []byte) in {
			return in{"row": j.schedule(epoch, u.value, blank).seal()}
		})
	}
	for _, text := range []named[[]byte]{
		{"length-176", []byte{176}}, {"length-255", []byte{255}},
		{"first-padding", []byte("\x02hi!")}, {"last-padding", edited(make([]byte, 176), 175, 1)},
	} {
		spoil(text.name, "The seal is valid, and the length or the padding in it is not.", spec.ErrDamaged, func(_ journalist, s hpkeSender, _ []byte) in {
			return in{"row": s.seal(blank, text.value)}
		})
	}
}

func someCards(c *suite.Case, n int) []*spec.Card {
	cards := make([]*spec.Card, n)
	for i := range cards {
		cards[i] = newCard(c, c.Between(44, 1<<16), c.Between(2, 255))
	}
	return cards
}

// markOf is a card's mark (Algorithm 63).
func markOf(card *spec.Card, enc []byte) []byte {
	return markAt(card, enc, bigEndian(card.Position, 4))
}

// markAt is markOf for any four bytes in place of the position (section 20.5).
func markAt(card *spec.Card, enc, position []byte) []byte {
	if card.Table.Suite == spec.Suite1 {
		return markKey(card, enc)[:16]
	}
	return placedMark(markKey(card, enc), position)
}

func markKey(card *spec.Card, enc []byte) []byte {
	return derive(card.Table.Suite, card.Secret[:], "acknowledgement", card.Table.Bytes(), bigEndian(card.Count, 4), enc)
}

func placedMark(k, position []byte) []byte {
	hidden := xor(position, derive(spec.Suite2, k, "position")[:4])
	return slices.Concat(derive(spec.Suite2, k, "mark", hidden)[:12], hidden)
}

func acknowledgementVectors(f *suite.File) {
	found := func(c *suite.Case, card *spec.Card, row []byte, want bool) {
		dialAcknowledged.Call(c, in{"card": card, "row": row})
		c.Returned(in{"found": want})
	}
	for _, n := range []int{0, 1, 2, 14} {
		f.Case(fmt.Sprint("acknowledge/cards-", n), "Algorithms 63 and 64", fmt.Sprintf("%d cards, with exactly the randomness that they need.", n), func(c *suite.Case) {
			cards := someCards(c, n+1)
			row := dialAcknowledge.Call(c, in{"cards": cards[1:], "rand": c.Bytes(64 + 16*(14-n))}).Row
			found(c, cards[0], row[:], false)
			found(c, cards[n], row[:], n > 0)
		})
	}
	f.Case("acknowledge/cards-15", "Algorithm 63", "One card too many.", func(c *suite.Case) {
		dialAcknowledge.Fail(c, spec.ErrLimit, in{"cards": someCards(c, 15)})
	})
	f.Case("acknowledge/twice", "Algorithm 63", "A card is listed twice, and two equal marks would show on the board.", func(c *suite.Case) {
		cards := someCards(c, 2)
		dialAcknowledge.Fail(c, spec.ErrDuplicate, in{"cards": append(cards, cards[0])})
	})
	f.Case("acknowledge/short-rand", "Algorithm 63", "The random source ends one byte early.", func(c *suite.Case) {
		dialAcknowledge.Fail(c, spec.ErrRandomness, in{"cards": someCards(c, 0), "rand": c.Bytes(287)})
	})
	f.Case("acknowledged/places", "Algorithm 64", "A mark counts in the first and the last block, and not between blocks, in part, or under another enc.", func(c *suite.Case) {
		card, row := someCards(c, 1)[0], c.Bytes(256)
		mark := markOf(card, row[:32])
		found(c, card, edited(row, 32, mark...), true)
		found(c, card, edited(row, 240, mark...), true)
		found(c, card, edited(row, 40, mark...), false)
		found(c, card, edited(row, 32, flipped(mark, 15, 1)...), false)
		found(c, card, flipped(edited(row, 32, mark...), 31, 0x80), false)
		found(c, &spec.Card{Table: card.Table, Secret: card.Secret, Count: card.Count + 1}, edited(row, 32, mark...), false)
	})
}
