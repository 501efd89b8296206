package spec_test

import (
	"fmt"
	"log"

	"github.com/express/express/spec"
)

func ExampleDecode() {
	data, err := spec.Encode(&spec.Written{Position: 7})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", data)

	message, err := spec.Decode(data)
	fmt.Printf("%#v %v\n", message, err)

	_, err = spec.Decode(data[:5])
	fmt.Println(err)
	// Output:
	// 0101230000000000000007
	// &spec.Written{Position:0x7} <nil>
	// malformed: the input ends inside the position
}

func ExampleParseCard() {
	card, err := spec.ParseCard(`express-aeaqezlymfwxa3dffvsgk4dmn54s2miaaaadabyha4dqobyh
		a4dqobyha4dqobyha4dqobyha4dqobyha4dqobyhaaaqbupldw4a`)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(card.Count, "mailbox of", card.Table.Size, "bytes")

	_, err = spec.ParseCard("EXPRESS-AEAQEZLYMFWXA3DFFVSGK4DMN54S2MIAAAADABYH")
	fmt.Println(spec.ClassOf(err))
	// Output:
	// 1 mailbox of 48 bytes
	// checksum
}
