package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	tableOnly  struct{ Table spec.Table }
	registerIn struct {
		Table   spec.Table
		Address *spec.Address
		Rand    suite.Tape `draws:"80"`
	}
	registerOut struct{ Requests [2]*spec.RegisterRequest }
	confirmIn   struct {
		Requests [2]*spec.RegisterRequest
		Replies  [2]*spec.Registered
	}
	confirmOut struct{ Mailbox spec.Mailbox }
	beginIn    struct {
		Write    suite.Handle[begun]
		Table    spec.Table
		Address  spec.Address
		Position int `in:"suite2"`
		Contents []byte
		Rand     suite.Tape `draws:"80"`
	}
	beginOut struct{ Requests [2]*spec.WriteRequest }
	finishIn struct {
		Write      suite.Handle[begun]
		Challenges [2]*spec.Challenge
		Rand       suite.Tape `draws:"224"`
	}
	finishOut struct{ Requests [2]*spec.ProofRequest }
	readIn    struct {
		Mailbox spec.Mailbox
		Counter uint64
	}
	readOut   struct{ Requests [2]*spec.ReadRequest }
	ackOut    struct{ Requests [2]*spec.AckRequest }
	combineIn struct {
		Read    readIn `json:",inline"`
		Replies [2]*spec.ReadReply
	}
)

// A begun write keeps, beside the writer's state, what explains a wrong proof.
type begun struct {
	spec.Write
	input    beginIn
	requests [2]*spec.WriteRequest
}

func (r beginIn) begin(e spec.Client) ([2]*spec.WriteRequest, spec.Write, error) {
	if r.Table.Suite == spec.Suite2 {
		return e.(spec.Positional).BeginWriteAt(r.Table, r.Address, r.Position, r.Contents, r.Rand.Reader())
	}
	return e.BeginWrite(r.Table, r.Address, r.Contents, r.Rand.Reader())
}

// point is where the write's keys differ.
func (r beginIn) point(c *suite.Case) spec.Point {
	if r.Table.Suite == spec.Suite2 {
		return pointAt(r.Position)
	}
	return auditLocate.Call(c, in{"address": r.Address}).Point
}

var (
	clientDummy = suite.Define("client.dummy", "Algorithm 26 (DummyAddress)", func(e spec.Client, r tableOnly) (addressOnly, error) {
		v, err := e.DummyAddress(r.Table)
		return addressOnly{v}, err
	})
	clientRegister = suite.Define("client.register", "Algorithm 29 (Register)", func(e spec.Client, r registerIn) (registerOut, error) {
		requests, err := e.Register(r.Table, r.Address, r.Rand.Reader())
		return registerOut{requests}, err
	})
	clientConfirm = suite.Define("client.confirm", "Algorithm 30 (Confirm)", func(e spec.Client, r confirmIn) (confirmOut, error) {
		mailbox, err := e.Confirm(r.Requests, r.Replies)
		return confirmOut{mailbox}, err
	})
	clientBegin = suite.Define("client.begin", "Algorithm 31 (BeginWrite)", func(e spec.Client, r beginIn) (beginOut, error) {
		requests, write, err := r.begin(e)
		if err == nil {
			r.Write.Set(begun{write, r, requests})
		}
		return beginOut{requests}, err
	})
	clientFinish = suite.Define("client.finish", "Algorithm 32 (FinishWrite)", func(_ spec.Client, r finishIn) (out finishOut, err error) {
		write, err := r.Write.Get()
		if err == nil {
			out.Requests, err = write.Finish(r.Challenges, r.Rand.Reader())
		}
		return out, err
	})
	clientRead = suite.Define("client.read", "Algorithm 33 (Read)", func(e spec.Client, r readIn) (readOut, error) {
		requests, err := e.Read(r.Mailbox, r.Counter)
		return readOut{requests}, err
	})
	clientCombine = suite.Define("client.combine", "Algorithm 34 (Combine) and Algorithm 27 (Crypt)", func(e spec.Client, r combineIn) (contentsOut, error) {
		contents, err := e.Combine(r.Read.Mailbox, r.Read.Counter, r.Replies)
		return contentsOut{contents}, err
	})
	clientAck = suite.Define("client.ack", "Algorithm 35 (Ack)", func(e spec.Client, r readIn) (ackOut, error) {
		requests, err := e.Ack(r.Mailbox, r.Counter)
		return ackOut{requests}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "client", Order: 80,
		Description: "What owners and writers compute, and what they refuse from a server (section 10).",
		Vectors:     func(f *suite.File) { registerVectors(f); writerVectors(f); readerVectors(f) },
		Random:      map[string]func(*suite.Case){"client": randomClient},
	})
	suite.Together(clientBegin, clientFinish)
	clientBegin.Parts(func(c *suite.Case, r beginIn) {
		dpfGen.Call(c, in{"depth": c.Suite().Depth(), "alpha": r.point(c), "message": r.Contents, "rand": r.Rand})
	})
	clientFinish.Parts(func(c *suite.Case, r finishIn) {
		write := must(r.Write.Get())
		points := []spec.Point{write.input.point(c)}
		var leaves [2]spec.Block
		for b, request := range write.requests {
			leaves[b] = dpfEval.Call(c, in{"key": &request.Key, "points": points}).Leaves[0]
		}
		totals := statement(c, leaves[0], leaves[1], spec.Block(r.Challenges[0].Seed), write.input.Address)
		auditProve.Call(c, in{"totals": totals, "rand": r.Rand})
	})
}

func newMailbox(c *suite.Case, size int) spec.Mailbox {
	keys := [2]spec.MailboxKey{spec.MailboxKey(c.Bytes(32)), spec.MailboxKey(c.Bytes(32))}
	return spec.Mailbox{Table: newTableID(c, size), Address: spec.Address(c.Block()), Keys: keys, Position: anyPosition(c)}
}

// anyPosition draws a table position with room for any card after it. In suite 1 it
// draws nothing.
func anyPosition(c *suite.Case) int {
	if c.Suite() == spec.Suite1 {
		return 0
	}
	return c.Between(2, spec.MaxMailboxes-2*spec.MaxCardMailboxes)
}

func beginInput(c *suite.Case, size int) in {
	return in{"write": "w", "table": newTableID(c, size), "address": c.Block(), "contents": c.Bytes(size), "position": anyPosition(c)}
}

// challenges returns two that are equal, and may be changed apart.
func challenges(c *suite.Case, position uint64) [2]*spec.Challenge {
	seed := spec.Seed(c.Block())
	return [2]*spec.Challenge{{Seed: seed, Position: position}, {Seed: seed, Position: position}}
}

// readReplies returns two honest replies that hold contents.
func readReplies(c *suite.Case, box spec.Mailbox, counter uint64, contents []byte) (replies [2]*spec.ReadReply) {
	head, mask := spec.Head(c.Bytes(32)), c.Bytes(len(contents))
	for b, share := range [][]byte{mask, xor(mask, contents)} {
		replies[b] = &spec.ReadReply{Counter: counter, Head: head, Ciphertext: cryptReply(c.Suite(), box.Keys[b], head, share)}
	}
	return replies
}

func readOnce(c *suite.Case, size int, counter uint64) {
	box, contents := newMailbox(c, size), c.Bytes(size)
	read := in{"mailbox": box, "counter": counter}
	clientRead.Call(c, read)
	clientCombine.Call(c, with(read, in{"replies": readReplies(c, box, counter, contents)}))
	c.Returned(in{"contents": contents})
	clientAck.Call(c, read)
}

func randomClient(c *suite.Case) {
	size := suite.Pick(c, c.Between(1, 48), c.Between(1, 2000))
	table, v := newTableID(c, size), spec.Address(c.Block())
	clientDummy.Call(c, in{"table": table})
	requests := clientRegister.Call(c, in{"table": table, "address": suite.Pick(c, &v, nil)}).Requests
	other := suite.Pick(c, v, v, spec.Address(neighbour(spec.Point(v), c.Between(0, 127))))
	at := anyPosition(c)
	_, _ = clientConfirm.Try(c, in{"requests": requests, "replies": [2]*spec.Registered{{Address: v, Position: at}, {Address: other, Position: at}}})
	clientBegin.Call(c, beginInput(c, size))
	clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, c.Uint64()>>c.Between(0, 63))})
	readOnce(c, size, c.Uint64()>>c.Between(0, 63))
}
