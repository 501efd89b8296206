package service_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

// A source writes to a journalist's mailbox through two servers on loopback.
func Example() {
	dir := must(os.MkdirTemp("", "express"))
	defer func() { _ = os.RemoveAll(dir) }()
	trial := must(service.StartTrial(dir, []int{160}, service.Options{}))
	defer func() { _ = trial.Close() }()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()

	// The journalist registers a mailbox among others, and makes its card.
	journalist := must(service.NewClient(trial.Deployment, service.ClientOptions{}))
	if err := journalist.RegisterMany(ctx, 160, 2500, nil); err != nil {
		log.Panic(err)
	}
	mailbox := must(journalist.Register(ctx, 160, nil))
	card := &spec.Card{Table: mailbox.Table, Count: 1, Assigned: &mailbox.Address}
	must(rand.Read(card.Secret[:]))

	source := must(service.NewClient(trial.Deployment, service.ClientOptions{}))
	if err := source.Send(ctx, card, 0, []byte("Look at the March invoices."), nil); err != nil {
		log.Panic(err)
	}

	contents := must(journalist.Read(ctx, mailbox, 1))
	fmt.Printf("%s\n", must(fast.Default().Open(card, 0, contents)))
	// Output: Look at the March invoices.
}
