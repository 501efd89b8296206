package fast_test

import (
	"crypto/rand"
	"fmt"
	"log"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// An owner registers the address that her card derives, and a writer who holds
// the card reaches her.
func Example() {
	express := fast.Default()
	card := &spec.Card{Table: spec.Table{Size: 1024}, Count: 1}
	if _, err := rand.Read(card.Secret[:]); err != nil {
		log.Fatal(err)
	}
	servers, err := local.New(express, card.Table, rand.Reader)
	if err != nil {
		log.Fatal(err)
	}

	address, _, err := express.Slot(card, 0)
	if err != nil {
		log.Fatal(err)
	}
	mailbox, err := servers.Register(&address)
	if err != nil {
		log.Fatal(err)
	}

	sealed, err := express.Seal(card, 0, []byte("The minutes were altered."), rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	if err := servers.Write(address, sealed); err != nil {
		log.Fatal(err)
	}

	contents, err := servers.Read(mailbox, 1)
	if err != nil {
		log.Fatal(err)
	}
	message, err := express.Open(card, 0, contents)
	fmt.Println(string(message), err)
	// Output: The minutes were altered. <nil>
}
