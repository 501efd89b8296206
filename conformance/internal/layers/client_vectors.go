package layers

import (
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"math"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// cryptReply is Algorithm 27 with the label "reply".
func cryptReply(s spec.SuiteID, k spec.MailboxKey, head spec.Head, x []byte) []byte {
	y := make([]byte, len(x))
	counter := append(hashIn(s, "reply", head[:])[:12], 0, 0, 0, 0)
	cipher.NewCTR(must(aes.NewCipher(derive(s, k[:], "mailbox encryption"))), counter).XORKeyStream(y, x)
	return y
}

var badSizes = []named[int]{{"size-0", 0}, {"size-above-limit", spec.MaxSize + 1}}

func registerVectors(f *suite.File) {
	f.Case("dummy/tables", "Algorithm 26", "The dummy's address depends on the deployment and the size.", func(c *suite.Case) {
		table := newTableID(c, 0)
		for _, table.Size = range []int{1, 1024, spec.MaxSize} {
			clientDummy.Call(c, in{"table": table})
			c.Returned(in{"address": hashIn(c.Suite(), "dummy", table.Deployment[:], bigEndian(table.Size, 4))[:16]})
		}
	})
	for _, size := range badSizes {
		f.Case("table/"+size.name, "section 10", "Every algorithm that takes a table first checks its size.", func(c *suite.Case) {
			box := newMailbox(c, size.value)
			read := in{"mailbox": box, "counter": 1}
			clientDummy.Fail(c, spec.ErrLimit, in{"table": box.Table})
			clientRegister.Fail(c, spec.ErrLimit, in{"table": box.Table, "address": nil})
			clientBegin.Fail(c, spec.ErrLimit, in{"write": "w", "table": box.Table, "address": box.Address, "position": box.Position, "contents": []byte{}})
			clientRead.Fail(c, spec.ErrLimit, read)
			clientCombine.Fail(c, spec.ErrLimit, with(read, in{"replies": readReplies(c, box, 1, []byte{0})}))
			clientAck.Fail(c, spec.ErrLimit, read)
		})
	}

	// confirm has the servers reply with the address v, but for the given bit masks.
	confirm := func(name, comment string, chosen bool, class spec.Class, masks [2]byte) {
		f.Case("register/"+name, "Algorithms 29 and 30", comment, func(c *suite.Case) {
			v := spec.Address(c.Block())
			register := in{"table": newTableID(c, 1024), "address": nil}
			if chosen {
				register["address"], register["rand"] = v, c.Bytes(64)
			}
			var replies [2]*spec.Registered
			position := anyPosition(c)
			for b, mask := range masks {
				replies[b] = &spec.Registered{Address: spec.Address(flipped(v[:], 15, mask)), Position: position}
			}
			_, err := clientConfirm.Try(c, in{"requests": clientRegister.Call(c, register).Requests, "replies": replies})
			c.Require(spec.ClassOf(err) == class, "ref says %v", err)
		})
	}
	confirm("chosen", "The owner chooses the address, and draws only the two keys.", true, 0, [2]byte{})
	confirm("assigned", "The servers choose the address.", false, 0, [2]byte{})
	confirm("addresses-differ", "The servers assign different addresses (G10).", false, spec.ErrDiverged, [2]byte{0, 1})
	confirm("a-changes-address", "A confirms another address than the one chosen.", true, spec.ErrDiverged, [2]byte{1, 0})
	confirm("b-changes-address", "B confirms another address than the one chosen.", true, spec.ErrDiverged, [2]byte{0, 1})
	confirm("both-change-address", "The servers agree, on another address than the one chosen.", true, spec.ErrDiverged, [2]byte{1, 1})
	f.Case("register/randomness-in-keys", "Algorithm 29, step 1", "The source ends inside B's key.", func(c *suite.Case) {
		clientRegister.Fail(c, spec.ErrRandomness, in{"table": newTableID(c, 1), "address": c.Block(), "rand": c.Bytes(63)})
	})
	f.Case("register/randomness", "Algorithm 29", "The source ends inside the name.", func(c *suite.Case) {
		clientRegister.Fail(c, spec.ErrRandomness, in{"table": newTableID(c, 1), "address": nil, "rand": c.Bytes(79)})
	})
}

func writerVectors(f *suite.File) {
	at := "Locate(address)"
	if f.Dialect().Has(suite.Suite2) {
		at = "the position"
	}
	for _, size := range []int{1, 47, 1024} {
		f.Case(fmt.Sprint("write/size-", size), "Algorithms 31 and 32", "Keys at "+at+", a token for each server, and the proof.", func(c *suite.Case) {
			clientBegin.Call(c, beginInput(c, size))
			clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, uint64(size))})
		})
	}
	f.Case("write/interleaved", "Algorithm 32", "Two writes are open at once. The positions need all 64 bits, and a mask is drawn twice.", func(c *suite.Case) {
		clientBegin.Call(c, beginInput(c, 8))
		clientBegin.Call(c, with(beginInput(c, 8), in{"write": "x"}))
		clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, math.MaxUint64)})
		clientFinish.Call(c, in{"write": "x", "challenges": challenges(c, 1<<53+1), "rand": append(tape(nearP(0)), c.Bytes(224)...)})
	})
	f.Case("write/coefficient-above-p", "Algorithm 17", "The address is the one whose coefficient under this seed needs reducing.", func(c *suite.Case) {
		both := challenges(c, 0)
		clientBegin.Call(c, with(beginInput(c, 8), in{"address": addressFor(spec.Block(both[0].Seed), nearP(77))}))
		clientFinish.Call(c, in{"write": "w", "challenges": both})
	})
	for _, n := range []int{0, 15, 17} {
		f.Case(fmt.Sprint("write/contents-", n), "Algorithm 31, step 1", "The mailbox has 16 bytes. Contents are neither padded nor cut.", func(c *suite.Case) {
			clientBegin.Fail(c, spec.ErrMismatch, with(beginInput(c, 16), in{"contents": c.Bytes(n)}))
		})
	}
	f.Case("write/randomness-in-gen", "Algorithm 31, step 2", "The source ends inside B's root.", func(c *suite.Case) {
		clientBegin.Fail(c, spec.ErrRandomness, with(beginInput(c, 8), in{"rand": c.Bytes(47)}))
	})
	f.Case("write/randomness", "Algorithm 31, step 3", "The source ends inside B's token.", func(c *suite.Case) {
		clientBegin.Fail(c, spec.ErrRandomness, with(beginInput(c, 8), in{"rand": c.Bytes(79)}))
	})

	// finish spoils the first call. Whatever came of that, a second is a replay.
	finish := func(name, section, comment string, class spec.Class, spoil func(in, [2]*spec.Challenge)) {
		f.Case("finish/"+name, section, comment, func(c *suite.Case) {
			clientBegin.Call(c, beginInput(c, 8))
			both := challenges(c, 5)
			first := in{"write": "w", "challenges": both}
			spoil(first, both)
			_, err := clientFinish.Try(c, first)
			c.Require(spec.ClassOf(err) == class, "ref says %v", err)
			c.Note("A write has one call to FinishWrite.")
			clientFinish.Fail(c, spec.ErrReplay, in{"write": "w", "challenges": challenges(c, 5)})
		})
	}
	finish("twice", "Algorithm 32, step 1", "A second proof for the same keys is refused (G6).", 0, func(in, [2]*spec.Challenge) {})
	finish("seeds-differ", "Algorithm 32, step 2", "The servers send different seeds (G7).", spec.ErrDiverged, func(_ in, both [2]*spec.Challenge) { both[1].Seed[15] ^= 1 })
	finish("positions-differ", "Algorithm 32, step 2", "The servers send different positions.", spec.ErrDiverged, func(_ in, both [2]*spec.Challenge) { both[0].Position += 1 << 32 })
	finish("randomness", "Algorithm 32, step 3", "The source ends inside the proof.", spec.ErrRandomness, func(first in, _ [2]*spec.Challenge) { first["rand"] = make([]byte, 223) })
	f.Case("finish/challenge-cut-short", "section 8", "B's challenge lacks its last byte.", func(c *suite.Case) {
		clientBegin.Call(c, beginInput(c, 8))
		x := encoded(c, challenges(c, 0)[0])
		clientFinish.Fail(c, spec.ErrMalformed, in{"write": "w", "challenges": [][]byte{x, x[:len(x)-1]}})
	})
}

func readerVectors(f *suite.File) {
	for _, read := range []struct {
		size    int
		counter uint64
	}{{1, 1}, {33, 1 << 32}, {4113, math.MaxUint64}} {
		f.Case(fmt.Sprint("read/size-", read.size), "Algorithms 33 to 35", "The tags of a read and of its acknowledgement, and the decryption of two shares.", func(c *suite.Case) {
			readOnce(c, read.size, read.counter)
		})
	}
	refuse := func(name, step, comment string, class spec.Class, spoil func(*spec.ReadReply), servers ...int) {
		f.Case("combine/"+name, "Algorithm 34, step "+step, comment, func(c *suite.Case) {
			box := newMailbox(c, 16)
			replies := readReplies(c, box, 7, c.Bytes(16))
			for _, b := range servers {
				spoil(replies[b])
			}
			clientCombine.Fail(c, class, in{"mailbox": box, "counter": 7, "replies": replies})
		})
	}
	for _, who := range []named[[]int]{{"a", []int{0}}, {"b", []int{1}}, {"both", []int{0, 1}}} {
		refuse("counter-"+who.name, "1", "The reply is to an earlier read.", spec.ErrMismatch, func(r *spec.ReadReply) { r.Counter-- }, who.value...)
		refuse("size-"+who.name, "1", "The reply is a byte short.", spec.ErrMismatch, func(r *spec.ReadReply) { r.Ciphertext = r.Ciphertext[1:] }, who.value...)
	}
	refuse("heads-differ", "2", "The shares were read at different points in the log, and add up to noise (G12).", spec.ErrDiverged, func(r *spec.ReadReply) { r.Head[31] ^= 1 }, 1)
}
