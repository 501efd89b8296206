package home

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/spec"
)

// An Incomplete is a document of which some parts have arrived.
type Incomplete struct {
	ID      string `json:"id"`
	Bytes   int    `json:"bytes"` // of the whole document
	Parts   int    `json:"parts"`
	Missing []int  `json:"missing"` // the parts' numbers, from 1
}

// String describes the document, as in "document 1f2e3d4c (5000 bytes) lacks
// parts 2, 4-6 of 6".
func (d Incomplete) String() string {
	var runs []string
	for i := 0; i < len(d.Missing); i++ {
		first, run := i, strconv.Itoa(d.Missing[i])
		for i+1 < len(d.Missing) && d.Missing[i+1] == d.Missing[i]+1 {
			i++
		}
		if i > first {
			run += "-" + strconv.Itoa(d.Missing[i])
		}
		runs = append(runs, run)
	}
	noun := "parts"
	if len(d.Missing) == 1 {
		noun = "part"
	}
	return fmt.Sprintf("document %.8s (%d bytes) lacks %s %s of %d", d.ID, d.Bytes, noun, strings.Join(runs, ", "), d.Parts)
}

// partsOf returns the number of parts in the document of a part that Gather took.
func partsOf(card *spec.Card, part spec.Part) int {
	return max(1, (part.Length+room(card)-1)/room(card))
}

// incomplete describes the documents that these parts belong to, oldest first.
func incomplete(card *spec.Card, parts []spec.Part) (documents []Incomplete) {
	at := map[spec.DocumentID]int{}
	for _, part := range parts {
		if _, known := at[part.ID]; !known {
			at[part.ID] = len(documents)
			d := Incomplete{ID: hex.EncodeToString(part.ID[:]), Bytes: part.Length, Parts: partsOf(card, part)}
			for i := range d.Parts {
				d.Missing = append(d.Missing, i+1)
			}
			documents = append(documents, d)
		}
		d := &documents[at[part.ID]]
		d.Missing = slices.DeleteFunc(d.Missing, func(n int) bool { return n == part.Index+1 })
	}
	return documents
}
