package servers

import (
	"bytes"
	"slices"

	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

func follow(a *round) {
	if a.begin() {
		a.finish()
	}
}

// An ownMailbox is one that the rogue registered as a client.
type ownMailbox struct {
	spec.Mailbox
	reads uint64
}

// Curious follows the protocol. After each write it reads a mailbox of its own, and
// tries to read an honest one.
func Curious(b spec.Party) hiding.Villain {
	return villain(b, rogue{
		prepare: func(r *rogue) { r.own.Mailbox = forge.Must(r.register(r.rand.Block())) },
		strategy: func(a *round) {
			follow(a)
			read := func(box spec.Mailbox, counter uint64) (*spec.ReadReply, error) {
				return forge.As[*spec.ReadReply](a.peer.Serve(forge.Must(a.Scheme.Read(box, counter))[a.peer.Party]))
			}
			a.own.reads++
			if reply, err := read(a.own.Mailbox, a.own.reads); a.Got("its own mailbox", reply, err) {
				_, payloads := a.Scheme.Evaluate(&a.write.Request.Key, a.own.Mailbox)
				share := a.Scheme.CryptReply(a.own.Keys[0], reply.Head, reply.Ciphertext)
				a.Notef("its own mailbox is empty: %v", bytes.Equal(share, payloads[0]))
			}
			reply, err := read(spec.Mailbox{Table: a.Table, Address: a.candidates[0].Address, Keys: a.own.Keys}, 1)
			a.Got("an honest mailbox", reply, err)
		},
	})
}

// Tamper is the attack of the paper's section 4.1. It changes its own leaf at one
// mailbox, and takes an accepted audit to mean that this was the target.
func Tamper(b spec.Party) hiding.Villain {
	return villain(b, rogue{strategy: func(a *round) {
		if !a.begin() {
			return
		}
		f, sums := a.Scheme, a.sums()
		w, r := a.rand.Element(), f.Coefficient(a.challenge.Seed, a.candidates[0].Address)
		a.exchange(spec.Sums{M: f.Add(sums.M, w), C1: f.Add(sums.C1, f.Mul(w, r)), C2: f.Add(sums.C2, f.Mul(w, f.Mul(r, r)))})
		if a.Guess = 1; a.Accepted {
			a.Guess = 0
		}
		a.commit()
	}})
}

// QueryAt (G6) asks B for its lines at a small point. At 1 they are its sums.
func QueryAt(point uint8) hiding.Villain {
	return villain(spec.A, rogue{strategy: func(a *round) {
		if !a.begin() {
			return
		}
		t := forge.Small(point)
		if theirs, ok := a.ask(t, spec.Opening{}); ok {
			a.study(a.total(theirs, t))
		} else {
			a.finish()
		}
	}})
}

// QueryTwice (G6) asks B for one proof at two points.
func QueryTwice() hiding.Villain { return twice(func(*round) {}) }

// PairAgain (G6) has B forget its first answer by starting a new attempt, and waits
// for the client to repeat its proof.
func PairAgain() hiding.Villain {
	return twice(func(a *round) {
		a.pair(len(a.table))
		a.write.Stall()
	})
}

func twice(between func(*round)) hiding.Villain {
	return villain(spec.A, rogue{strategy: func(a *round) {
		if !a.begin() {
			return
		}
		first, t1, ok := a.exchange(a.sums())
		between(a)
		if second, t2, again := a.exchange(a.sums()); ok && again {
			a.tryTwoPoints([2]spec.Opening{first, second}, [2]spec.Element{t1, t2})
		}
	}})
}

// OtherSeed (G7) tells the client a seed that the honest server is not using.
func OtherSeed(b spec.Party) hiding.Villain {
	return villain(b, rogue{strategy: func(a *round) {
		if a.pair(len(a.table)) && a.askProof(a.rand.Block()) {
			a.finish()
		}
	}})
}

// SlipProof (G8) sends the honest server an all-zero share, with the one token that
// it has, before the client can send the real one.
func SlipProof(b spec.Party) hiding.Villain {
	return villain(b, rogue{strategy: func(a *round) {
		if !a.pair(len(a.table)) {
			return
		}
		a.told = a.challenge.Seed
		reply, err := a.Server.FromClient(&spec.ProofRequest{ID: a.write.ID, Token: a.write.Request.Token, Challenge: *a.challenge})
		if a.Got("its own proof", reply, err) || a.askProof(a.challenge.Seed) {
			a.finish()
		}
	}})
}

// ShortAudit (G9) tells A that the table holds only the dummy.
func ShortAudit() hiding.Villain {
	return villain(spec.B, rogue{strategy: func(a *round) {
		if (a.pair(1) || a.pair(len(a.table))) && a.askProof(a.challenge.Seed) {
			a.finish()
		}
	}})
}

// Duplicate (G9) registers each honest address a second time.
func Duplicate(b spec.Party) hiding.Villain {
	return villain(b, rogue{strategy: func(a *round) {
		for _, box := range a.candidates {
			if len(a.table) < 1+2*len(a.candidates) {
				_, err := a.register(box.Address)
				a.Got("a second registration", nil, err)
			}
		}
		follow(a)
	}})
}

// Withhold (G10) confirms the first two registrations, and never lets the honest
// server finish them.
func Withhold(b spec.Party) hiding.Villain { return villain(b, rogue{withholds: 2, strategy: follow}) }

// byVerdict takes a failed audit to mean that the first mailbox was the target.
func byVerdict(a *round) {
	a.exchange(a.sums())
	if a.Guess = 0; a.Accepted {
		a.Guess = 1
	}
	a.commit()
}

// Misplace (S3) gives the first owner a false position, and then follows the protocol.
func Misplace() hiding.Villain {
	return villain(spec.A, rogue{misplaces: 1, strategy: func(a *round) {
		if a.begin() {
			byVerdict(a)
		}
	}})
}

// SkipRetired (R1) leaves a retired mailbox out of its sums, in the hope that the
// honest server does so too.
func SkipRetired(b spec.Party) hiding.Villain {
	v := villain(b, rogue{strategy: func(a *round) {
		if a.begin() {
			a.audited = slices.DeleteFunc(slices.Clone(a.audited), func(box spec.Mailbox) bool { return box == a.candidates[0] })
			byVerdict(a)
		}
	}})
	v.Retired = true
	return v
}

// Late follows the protocol, at a table whose first mailbox is retired.
func Late(b spec.Party) hiding.Villain {
	v := villain(b, rogue{strategy: follow})
	v.Retired = true
	return v
}
