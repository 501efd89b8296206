// Package variant is Express with rules left out, for the games to attack. It is
// insecure on purpose.
//
// Each rule is one test of [Scheme.keeps]. With none left out, a scheme gives the
// bytes of ref, and with any left out it still delivers honest messages. The
// tests check both.
package variant

import (
	"crypto/subtle"
	"io"
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Rule is a MUST of the specification that a scheme can leave out.
type Rule string

// The rules, with their gaps in section 15.
const (
	WholeLeaf          Rule = "the audit covers the control bit"                // G1
	Digest             Rule = "keys pair by a digest of their public part"      // G2
	AddressCoefficient Rule = "a coefficient comes from the address"            // G3
	FreshSeed          Rule = "each attempt has a fresh seed"                   // G4, G6
	FixedSet           Rule = "only audited mailboxes are written"              // G4
	SecretPoint        Rule = "no client can know the query point"              // G5
	RefuseNodes        Rule = "the query points 0, 1 and 2 are refused"         // G6
	AnswerOnce         Rule = "a proof is opened once"                          // G6
	CompareSeeds       Rule = "the client compares the two challenges"          // G7
	ProofNamesSeed     Rule = "a server takes a proof only for its own seed"    // G7
	Token              Rule = "a proof needs the token of its key"              // G8
	WholeTable         Rule = "an audit covers every confirmed mailbox"         // G9
	NoDuplicates       Rule = "an address is registered once"                   // G9
	BothConfirm        Rule = "an address is given out once both confirm it"    // G10
	ReadTag            Rule = "a read needs a tag"                              // G11
	OneOrder           Rule = "both servers apply operations in one order"      // G12
	BothOrNeither      Rule = "a write takes effect at both servers or neither" // G12
	RetainReply        Rule = "a read's result is kept until acknowledged"      // G13
	RememberWrite      Rule = "a write's result is remembered"                  // G13
	HashedPoint        Rule = "the DPF's point is a hash of the address"        // G14
	ShortLeaf          Rule = "a leaf has 127 bits"                             // G15
	ResultNamesSeed    Rule = "a write's result answers only its own seed"      // G16
	BothDeny           Rule = "a writer gives up a write once both deny it"     // G17
	BothRefuse         Rule = "an owner passes a read once both refuse it"      // G18
	Horizon            Rule = "a server stores how far its results reach"       // G19
	CloseFirst         Rule = "a client closes before it opens a message"       // G20
	PlanFirst          Rule = "a client picks its next time first"              // G20
	SNIP               Rule = "the client proves the audit's equation"          // the paper's section 4.1
)

// The rules of sections 20.7 and 21.5. S5 is [NoDuplicates].
const (
	SuiteDomain   Rule = "a request's tag covers its suite"                       // S1
	RunAddresses  Rule = "a run's id covers all its addresses"                    // S2
	RunOrder      Rule = "a run's id covers the order of its addresses"           // S2
	BothPlace     Rule = "an owner takes a position only from both servers"       // S3
	WithdrawMoved Rule = "a card whose position has changed is withdrawn"         // S4
	AuditRetired  Rule = "a retired mailbox stays in every audit"                 // R1
	RetireID      Rule = "a retirement has an id of its own"                      // R2
	RetireTag     Rule = "a retirement has a tag label of its own"                // R2
	OneCounter    Rule = "one counter serves one read or retirement"              // R3
	LateIsUnknown Rule = "a write that is confirmed late is not called delivered" // R4
)

// A Scheme is a [spec.Implementation], a [spec.Positional] and a [spec.Retiring]. It
// is not safe for concurrent use.
type Scheme struct {
	// These do all that no rule bears on.
	spec.Client
	spec.Primitives
	spec.Positional
	spec.Retiring

	lacks   []Rule
	indices map[spec.Address]int // the paper's physical addresses
}

// Without returns the scheme that lacks these rules and keeps all the others.
func Without(base spec.Implementation, rules ...Rule) *Scheme {
	return &Scheme{
		Client: base, Primitives: base, Positional: base.(spec.Positional), Retiring: base.(spec.Retiring),
		lacks: rules, indices: map[spec.Address]int{},
	}
}

// PrimitivesOf returns the scheme with a suite's primitives.
func (s *Scheme) PrimitivesOf(suite spec.SuiteID) spec.Primitives {
	other := *s
	other.Primitives = s.Positional.PrimitivesOf(suite)
	return &other
}

func (s *Scheme) keeps(rule Rule) bool { return !slices.Contains(s.lacks, rule) }

// Lacks reports whether a client is a scheme without the rule. It is for the rules
// of a transport or a schedule, which a game's own clients keep or leave out.
func Lacks(client spec.Client, rule Rule) bool {
	s, ok := client.(*Scheme)
	return ok && !s.keeps(rule)
}

// Name returns "variant".
func (*Scheme) Name() string { return "variant" }

// Locate is Algorithm 14.
func (s *Scheme) Locate(v spec.Address) spec.Point {
	if !s.keeps(HashedPoint) {
		return spec.Point(v)
	}
	return s.Primitives.Locate(v)
}

// IndexBlock is what stands for a mailbox in its coefficient, in a scheme without
// [AddressCoefficient].
func IndexBlock(i int) spec.Address { return spec.Address{byte(i), byte(i >> 8)} }

// Coefficient is Algorithm 15.
func (s *Scheme) Coefficient(seed spec.Seed, v spec.Address) spec.Element {
	if !s.keeps(AddressCoefficient) {
		v = IndexBlock(s.indices[v])
	}
	return s.Primitives.Coefficient(seed, v)
}

// Gen is Algorithm 10.
func (s *Scheme) Gen(depth int, alpha spec.Point, message []byte, rand io.Reader) ([2]*spec.Key, error) {
	keys, err := s.Primitives.Gen(depth, alpha, message, rand)
	if err != nil || s.keeps(ShortLeaf) {
		return keys, err
	}
	w := slices.Clone(message)
	for _, key := range keys {
		subtle.XORBytes(w, w, forge.Must(s.Stream(key.Salt, forge.Must(s.Walk(key, alpha))[depth], len(w))))
	}
	keys[spec.A].W, keys[spec.B].W = w, slices.Clone(w)
	return keys, nil
}

// Eval is Algorithm 13.
func (s *Scheme) Eval(key *spec.Key, points []spec.Point) (leaves []spec.Block, payloads [][]byte, err error) {
	leaves, payloads, err = s.Primitives.Eval(key, points)
	if err != nil || s.keeps(ShortLeaf) {
		return leaves, payloads, err
	}
	for i, x := range points {
		leaves[i] = forge.Must(s.Walk(key, x))[len(key.Corrections)]
		payloads[i] = forge.Must(s.Stream(key.Salt, leaves[i], len(key.W)))
		if leaves[i][0]&1 == 1 {
			subtle.XORBytes(payloads[i], payloads[i], key.W)
		}
	}
	return leaves, payloads, nil
}
