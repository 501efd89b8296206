package ref_test

import (
	"crypto/rand"
	"fmt"
	"log"

	"github.com/express/express/conformance/local"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

func check[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A source writes to a journalist's mailbox through two servers.
func Example() {
	express := ref.New()
	table := spec.Table{Size: 160}
	servers := check(local.New(express, table, rand.Reader))

	// The journalist registers a mailbox, and only then hands out its card.
	mailbox := check(servers.Register(nil))
	card := &spec.Card{Table: table, Count: 1, Assigned: &mailbox.Address}
	check(rand.Read(card.Secret[:]))

	// The source seals a message and writes it.
	contents := check(express.Seal(card, 0, []byte("Look at the March invoices."), rand.Reader))
	if err := servers.Write(*card.Assigned, contents); err != nil {
		log.Fatal(err)
	}

	// The first read finds the message and clears the mailbox.
	fmt.Printf("%s\n", check(express.Open(card, 0, check(servers.Read(mailbox, 1)))))
	_, err := express.Open(card, 0, check(servers.Read(mailbox, 2)))
	fmt.Println(spec.ClassOf(err))
	// Output:
	// Look at the March invoices.
	// empty
}

// The two keys of a DPF agree everywhere but at one point.
func Example_dpf() {
	express := ref.New()
	keys := check(express.Gen(2, spec.Point{15: 2}, []byte{42}, rand.Reader))

	points := []spec.Point{{15: 0}, {15: 1}, {15: 2}, {15: 3}}
	_, a, errA := express.Eval(keys[spec.A], points)
	_, b, errB := express.Eval(keys[spec.B], points)
	if errA != nil || errB != nil {
		log.Fatal(errA, errB)
	}
	for i := range points {
		fmt.Print(a[i][0]^b[i][0], ";")
	}
	// Output: 0;0;42;0;
}
