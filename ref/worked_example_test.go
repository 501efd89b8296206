package ref_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

var update = flag.Bool("update", false, "rewrite spec/example.md")

func TestWorkedExampleIsCurrent(t *testing.T) {
	const file = "../spec/example.md"
	var doc page
	doc.text(exampleIntro)
	doc.dpf()
	doc.protocol(t)
	if *update {
		if err := os.WriteFile(file, doc.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(check(os.ReadFile(file)), doc.Bytes()) {
		t.Error("spec/example.md is stale; run: go test ./ref -run WorkedExample -update")
	}
}

const exampleIntro = `# 13. A worked example

The reference implementation generates this page, and a test keeps it current. Values are bytes in
hexadecimal, so an element appears in its little-endian encoding. The random source named ~X~ is

    SHA-256(X ‖ u32(0)) ‖ SHA-256(X ‖ u32(1)) ‖ ...`

// source is the random source that the example calls name.
func source(name string) io.Reader {
	var tape []byte
	for i := range uint32(32) {
		digest := sha256.Sum256(binary.BigEndian.AppendUint32([]byte(name), i))
		tape = append(tape, digest[:]...)
	}
	return bytes.NewReader(tape)
}

type page struct {
	bytes.Buffer
	inValues bool
}

// text adds a paragraph, in which ~ stands for a backquote.
func (p *page) text(s string) {
	if p.Len() > 0 {
		p.WriteString("\n")
	}
	p.WriteString(strings.ReplaceAll(s, "~", "`") + "\n")
	p.inValues = false
}

// value adds a named value, 32 bytes to a line.
func (p *page) value(name string, value any) {
	if !p.inValues {
		p.WriteString("\n")
	}
	p.inValues = true
	for digits := fmt.Sprintf("%x", value); digits != ""; name = "" {
		n := min(len(digits), 64)
		fmt.Fprintf(p, "    %-26s%s\n", name, digits[:n])
		digits = digits[n:]
	}
}

func (p *page) dpf() {
	express := ref.New()
	p.text("## 13.1 A DPF of depth 3")
	p.text(`~Gen(3, 5, "hi")~ with the source ~"dpf"~. The point 5 goes right, left, right.`)
	keys := check(express.Gen(3, spec.Point{15: 5}, []byte("hi"), source("dpf")))
	p.value("salt", keys[0].Salt)
	for i, cw := range keys[0].Corrections {
		p.value(fmt.Sprintf("S[%d], with T = (%d, %d)", i, cw.T[0], cw.T[1]), cw.S)
	}
	p.value("W", keys[0].W)
	for b, key := range keys {
		p.value(fmt.Sprintf("Key message of party %d", b), check(spec.Encode(key)))
	}
	p.text("The two parties' paths to 5 differ all the way, and the payloads XOR to ~6869~. Their paths to 4 meet\nwhere they leave the path to 5.")
	for _, x := range []byte{5, 4} {
		for b, key := range keys {
			for i, node := range check(express.Walk(key, spec.Point{15: x})) {
				p.value(fmt.Sprintf("x = %d, party %d, path[%d]", x, b, i), node)
			}
			_, payloads, _ := express.Eval(key, []spec.Point{{15: x}})
			p.value(fmt.Sprintf("x = %d, party %d, payload", x, b), payloads[0])
		}
	}
}

func (p *page) protocol(t *testing.T) {
	express := ref.New()
	table := spec.Table{Deployment: spec.Deployment([]byte("example-deploy-1")), Size: 48}
	pair := &local.Pair{Table: table, Client: express, Rand: source("client")}
	for b := range pair.Servers {
		config := spec.Config{Party: spec.Party(b), Table: table, Capacity: 8, Pending: 8, Window: 8}
		pair.Servers[b] = check(express.NewServer(config, source(config.Party.String())))
	}
	var keys []*spec.Key
	var seed spec.Seed
	pair.Tap = func(hop *local.Hop) {
		message := check(spec.Decode(hop.Bytes))
		name := fmt.Sprintf("%c>%c %s", "ABC"[hop.From], "ABC"[hop.To], strings.TrimPrefix(fmt.Sprintf("%T", message), "*spec."))
		switch m := message.(type) {
		case *spec.WriteRequest:
			keys = append(keys, &m.Key)
			p.value(name+" (*)", sha256.Sum256(hop.Bytes))
			return
		case *spec.Challenge:
			seed = m.Seed
		}
		p.value(name, hop.Bytes)
	}

	p.text("## 13.2 A registration")
	p.text(`The deployment is ~"example-deploy-1"~ and the size is 48. The servers use the sources ~"A"~ and ~"B"~.
One client, C, is both owner and writer, and uses the source ~"client"~ throughout. Its card names one
mailbox, and has 32 bytes of ~0x07~ as its secret. ~Pending~ replies are left out.`)
	card := &spec.Card{Table: table, Secret: [32]byte(bytes.Repeat([]byte{7}, 32)), Count: 1}
	p.text("    " + check(spec.FormatCard(card)))
	p.text("From the card and the table:")
	address, messageKey, _ := express.Slot(card, 0)
	addresses := []spec.Address{check(express.DummyAddress(table)), address}
	points := []spec.Point{express.Locate(addresses[0]), express.Locate(address)}
	p.value("address", address)
	p.value("its point", points[1])
	p.value("message key", messageKey)
	p.value("dummy address", addresses[0])
	p.value("first head", pair.Servers[spec.A].Status().Head)
	p.text("The messages:")
	mailbox := check(pair.Register(&address))

	p.text("## 13.3 A write")
	p.text(`C seals ~"hi"~ and writes it. For the two long messages marked (*), this shows their SHA-256.`)
	contents := check(express.Seal(card, 0, []byte("hi"), pair.Rand))
	p.value("contents", contents)
	if err := pair.Write(address, contents); err != nil {
		t.Fatal(err)
	}
	p.text("Inside the audit, where mailbox 0 is the dummy:")
	for i, v := range addresses {
		p.value(fmt.Sprintf("r_%d", i), express.Coefficient(seed, v).Block())
	}
	for _, key := range keys {
		leaves, _, _ := express.Eval(key, points)
		for i, leaf := range leaves {
			p.value(fmt.Sprintf("%v: leaf_%d", key.Party, i), leaf)
		}
		sums := check(express.Sketch(key.Party, seed, leaves, addresses))
		p.value(key.Party.String()+": m", sums.M.Block())
		p.value(key.Party.String()+": c", sums.C1.Block())
		p.value(key.Party.String()+": C", sums.C2.Block())
	}

	p.text("## 13.4 A read")
	p.value("message", check(express.Open(card, 0, check(pair.Read(mailbox, 1)))))
}
