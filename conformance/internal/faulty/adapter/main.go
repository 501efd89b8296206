// Adapter serves the faulty port, so that you can watch the suite catch it:
//
//	express conform -- go run ./conformance/internal/faulty/adapter FAULT
//
// Without a fault's name it lists them, each with a vector that shows it.
package main

import (
	"fmt"
	"log"
	"os"

	"github.com/express/express/conformance/internal/faulty"
	"github.com/express/express/conformance/runner"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		for _, f := range faulty.Faults {
			fmt.Printf("%-36s %s\n", f.Name, f.Witness)
		}
		return
	}
	impl, ok := faulty.Named(os.Args[1])
	if !ok {
		log.Fatalf("no fault is named %q; run without arguments for the list", os.Args[1])
	}
	if err := runner.Serve(impl, os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}
