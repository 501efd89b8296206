package properties

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

const (
	modelSize  = 21 // bytes in a mailbox
	modelBoxes = 10
	modelSlots = 3 // writes in flight
)

type contents [modelSize]byte

// A model is what a pair of servers should amount to. It has no cryptography.
type model struct {
	registered [modelBoxes]bool
	boxes      [modelBoxes]contents
	writes     [modelSlots]struct {
		open, lost bool
		box        int
		message    contents
	}
	// What the last command should have returned.
	read    contents
	failure error
}

// A system is the real thing.
type system struct {
	*local.Pair
	rand   forge.Rand
	boxes  [modelBoxes]*spec.Mailbox
	reads  [modelBoxes]uint64
	writes [modelSlots]func() error // each finishes a write that has its challenges
}

// A command acts on both. Its fields are all drawn, and each kind uses some.
type command struct {
	kind      string
	box, slot int
	variant   int
	message   contents
}

var kinds = []string{"register", "write", "write", "begin", "finish", "finish", "bad write", "cover", "read", "read", "restart"}

func (c command) String() string {
	return fmt.Sprintf("%s(box %d, slot %d, variant %d)", c.kind, c.box, c.slot, c.variant)
}

func (c command) PreCondition(state commands.State) bool {
	m := state.(model)
	switch c.kind {
	case "write", "read", "bad write":
		return m.registered[c.box]
	case "begin":
		return m.registered[c.box] && !m.writes[c.slot].open
	case "finish":
		return m.writes[c.slot].open
	}
	return true
}

func (c command) NextState(state commands.State) commands.State {
	m := state.(model)
	m.read, m.failure = contents{}, nil
	add := func(box int, message contents) { subtle.XORBytes(m.boxes[box][:], m.boxes[box][:], message[:]) }
	switch w := &m.writes[c.slot]; c.kind {
	case "register":
		if m.registered[c.box] {
			m.failure = spec.ErrDuplicate
		}
		m.registered[c.box] = true
	case "write":
		add(c.box, c.message)
	case "begin":
		w.open, w.lost, w.box, w.message = true, false, c.box, c.message
	case "finish":
		if w.open = false; w.lost {
			m.failure = spec.ErrAborted
		} else {
			add(w.box, w.message)
		}
	case "bad write":
		m.failure = spec.ErrAudit
		if c.variant%4 == 3 {
			m.failure = spec.ErrUnknown
		}
	case "read":
		m.read, m.boxes[c.box] = m.boxes[c.box], contents{}
	case "restart":
		for i := range m.writes {
			m.writes[i].lost = true
		}
	}
	return m
}

type outcome struct {
	read    []byte
	failure error
}

func (c command) Run(sut commands.SystemUnderTest) commands.Result {
	s := sut.(*system)
	var o outcome
	switch box := s.boxes[c.box]; c.kind {
	case "register":
		o.failure = s.register(c.box, c.variant%2 == 0)
	case "write":
		o.failure = s.Write(box.Address, c.message[:])
	case "cover":
		o.failure = s.Write(forge.Must(s.Client.DummyAddress(s.Table)), c.message[:])
	case "begin":
		s.writes[c.slot], o.failure = s.begin(box.Address, c.message[:])
	case "finish":
		o.failure = s.writes[c.slot]()
	case "bad write":
		o.failure = s.badWrite(box.Address, c.variant%4)
	case "read":
		s.reads[c.box]++
		o.read, o.failure = s.Read(*box, s.reads[c.box])
	case "restart":
		s.Servers[c.variant%2].Restart()
	}
	return o
}

func (c command) PostCondition(state commands.State, result commands.Result) *gopter.PropResult {
	m, o := state.(model), result.(outcome)
	ok := errors.Is(o.failure, m.failure) && (c.kind != "read" || bytes.Equal(o.read, m.read[:]))
	return gopter.NewPropResult(ok, fmt.Sprintf("%v gave %x, %v; want %x, %v", c, o.read, o.failure, m.read, m.failure))
}

func (s *system) register(i int, chosen bool) error {
	var v *spec.Address
	if s.boxes[i] != nil {
		v = &s.boxes[i].Address
	} else if chosen {
		v = new(spec.Address(s.rand.Block()))
	}
	box, err := s.Register(v)
	if err == nil {
		s.boxes[i] = &box
	}
	return err
}

func (s *system) begin(v spec.Address, message []byte) (finish func() error, err error) {
	keys, write, err := s.Client.BeginWrite(s.Table, v, message, s.rand)
	var challenges [2]*spec.Challenge
	if err == nil {
		challenges, err = local.Exchange[*spec.Challenge](s.Pair, keys)
	}
	return func() error {
		proofs, err := write.Finish(challenges, s.rand)
		if err == nil {
			_, err = local.Exchange[*spec.Written](s.Pair, proofs)
		}
		return err
	}, err
}

func (s *system) badWrite(v spec.Address, variant int) error {
	impl := kernels[0]
	keys := forge.Must(impl.Gen(spec.MaxDepth, impl.Locate(v), s.rand.Bytes(modelSize), s.rand))
	switch variant {
	case 0: // to every mailbox
		keys = forge.SubtreeKeys(nil, modelSize, s.rand)
	case 1: // to no mailbox
		return s.Write(s.rand.Block(), s.rand.Bytes(modelSize))
	case 2: // with unrelated roots
		keys[spec.B].Root[5]++
	case 3: // with unequal public parts
		keys[spec.B].W[0]++
	}
	return forge.Submit(s.Pair, keys, s.rand, func(seed spec.Seed) [2]spec.ProofShare {
		return forge.Must(impl.Prove(forge.Totals(impl, keys, seed, v), s.rand))
	})
}

func genCommand(commands.State) gopter.Gen {
	return func(p *gopter.GenParameters) *gopter.GenResult {
		c := command{kind: kinds[p.Rng.Intn(len(kinds))], box: p.Rng.Intn(modelBoxes), slot: p.Rng.Intn(modelSlots), variant: p.Rng.Intn(4)}
		forge.Must(p.Rng.Read(c.message[:]))
		result := gopter.NewGenResult(c, gopter.NoShrinker)
		result.ResultType = commandType
		return result
	}
}

var commandType = reflect.TypeFor[commands.Command]()

func TestServersFollowTheModel(t *testing.T) {
	best := everyone[1]
	casts := [][3]spec.Implementation{ // A, B and the client
		{reference, reference, reference}, {best, best, best}, {reference, best, best}, {best, reference, reference},
	}
	for _, impl := range everyone[2:] {
		casts = append(casts, [3]spec.Implementation{impl, best, impl})
	}
	for _, cast := range casts {
		t.Run(fmt.Sprintf("A=%s,B=%s", cast[0].Name(), cast[1].Name()), func(t *testing.T) {
			s := seed(t)
			parameters := gopter.DefaultTestParametersWithSeed(int64(s))
			parameters.MinSuccessfulTests, parameters.MinSize, parameters.MaxSize = 3, 100, 400
			if testing.Short() {
				parameters.MinSuccessfulTests, parameters.MinSize = 1, 30
			}
			result := commands.Prop(&commands.ProtoCommands{
				InitialStateGen: gen.Const(model{}),
				GenCommandFunc:  genCommand,
				NewSystemUnderTestFunc: func(commands.State) commands.SystemUnderTest {
					rand, table := forge.NewRand(s, "system"), spec.Table{Size: modelSize}
					pair := &local.Pair{Table: table, Client: cast[2], Rand: rand}
					for b := range pair.Servers {
						pair.Servers[b] = forge.Must(local.New(cast[b], table, rand)).Servers[b]
					}
					return &system{Pair: pair, rand: rand}
				},
			}).Check(parameters)
			if !result.Passed() {
				var report bytes.Buffer
				gopter.NewFormatedReporter(true, 120, &report).ReportTestResult("the model", result)
				t.Error(report.String())
			}
		})
	}
}
