package client_test

import (
	"context"
	"log"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
)

// A writer needs only the deployment file and a card.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	d, err := deployment.Load("trial/deployment.json")
	check(err)
	card, err := client.LoadCard("card.txt")
	check(err)
	c, err := client.New(d, client.Options{})
	check(err)
	defer c.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	check(c.Send(ctx, card, 0, []byte("Look at the April ones too."), nil))
}
