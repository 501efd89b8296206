package runner

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/express/express/ref"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// TestMain lets the test binary be an adapter that misbehaves as it is told.
func TestMain(m *testing.M) {
	if len(os.Args) == 4 && os.Args[1] == "adapter" {
		misbehave(os.Args[2], os.Args[3])
		return
	}
	// An adapter built with -race would otherwise sleep for a second as it exits.
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

const fieldHello = `{"name":"scripted","protocol":1,"ops":["field.decode"]}`

func scripted(hello, behaviour string) Target {
	return Command(os.Args[0], "adapter", hello, behaviour)
}

// misbehave answers hello as given. Any behaviour that is not named below is
// the line to answer with, where ID stands for the request's id.
func misbehave(hello, behaviour string) {
	honest := newAdapter(ref.New())
	for scanner := bufio.NewScanner(os.Stdin); scanner.Scan(); {
		var r request
		if err := json.Unmarshal(scanner.Bytes(), &r); err != nil {
			panic(err)
		}
		switch {
		case r.Op == "hello":
			fmt.Printf("{\"id\":%d,\"out\":%s}\r\n", r.ID, hello)
		case behaviour == "crash":
			fmt.Fprint(os.Stderr, "out of \x1b[31mcheese\n")
			os.Exit(3)
		case behaviour == "hang":
			time.Sleep(time.Hour)
		case behaviour == "endless line":
			fmt.Print(strings.Repeat("x", maxLine+1))
		case behaviour == "memorised":
			fmt.Printf("{\"id\":%d,%s}\n", r.ID, recall(r))
		case strings.HasPrefix(behaviour, "honest"):
			line, _ := json.Marshal(honest.answer(r))
			fmt.Println(string(line))
		default:
			fmt.Println(strings.ReplaceAll(behaviour, "ID", fmt.Sprint(r.ID)))
		}
	}
	switch behaviour {
	case "honest, then fails":
		os.Exit(23)
	case "honest, then talks":
		fmt.Println("goodbye")
	}
}

// recall looks a request up in the vectors.
func recall(r request) string {
	file, _ := vectors.Load("field")
	for _, c := range file.Cases {
		for _, step := range c.Steps {
			if step.Op == r.Op && string(step.In) == string(r.In) && step.Error == "" {
				return `"out":` + string(step.Out)
			}
		}
	}
	return `"error":"malformed"`
}

type noSub struct{ spec.Implementation }

func (noSub) Name() string { return "no <sub>" }

func (noSub) Sub(a, _ spec.Element) spec.Element { return a }

type panics struct{ spec.Implementation }

func (panics) Stream(spec.Salt, spec.Block, int) ([]byte, error) { panic("not yet") }
