package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A line of the adapter protocol has room for one value of MaxSize bytes, but not
// for two.
func init() {
	suite.Register(&suite.Layer{
		Name: "scale-long", Order: 1010, Recipes: true, Large: true, Long: true,
		Description: "The greatest mailboxes and boards, and tables, logs and counters past 2^16 at both servers.",
		Vectors: func(f *suite.File) {
			s := scale{f}
			s.payloads(spec.MaxSize/2 - 1)
			s.points(past64Ki, 128)
			s.encodings(spec.MaxSize, 16)
			s.seals(spec.MaxSize)
			s.clients(spec.MaxSize/2 - 1)
			s.documents(past64Ki)
			s.conversation(past1Mi)
			s.shares(15)
			s.mailbox(spec.MaxSize)
			s.table(past64Ki, true, "A", "B")
			s.reads(past64Ki, "A", "B")
			s.crowd(past64Ki)
			s.board(16, "A", "B")
		},
	})
}
