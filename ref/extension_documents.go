package ref

import (
	"bytes"
	"slices"

	"github.com/express/express/spec"
)

// Messaging returns the reference implementation of documents, cover traffic
// and conversations. It has no state.
//
// Spec: section 18, section 19. Paper: section 2.3, section 2.4, section 6.1.
func Messaging() spec.Messaging { return express{} }

// room returns the bytes of a document that one of a card's mailboxes holds.
//
// Spec: section 18.1. Paper: none.
func room(card *spec.Card) (int, error) {
	n := card.Table.Size - spec.SealOverhead - spec.PartOverhead
	if n < 1 {
		return 0, spec.ErrLimit.Errorf("a mailbox of %d bytes has no room for a part", card.Table.Size)
	}
	return n, nil
}

// parts returns the number of parts in a document. An empty one has one.
//
// Spec: section 18.1. Paper: none.
func parts(length, room int) int { return max(1, (length+room-1)/room) }

// Split cuts a document into messages, one for each mailbox that it needs.
//
// Spec: Algorithm 80 (Split). Paper: section 2.4.
func (express) Split(card *spec.Card, id spec.DocumentID, document []byte) ([][]byte, error) {
	if err := wellFormed(card); err != nil {
		return nil, err
	}
	length := len(document)
	tooLong := spec.ErrLimit.Errorf("a document of %d bytes does not fit the card's mailboxes", length)

	// Step 1.
	if card.Count == 1 {
		if length > card.Table.Size-spec.SealOverhead {
			return nil, tooLong
		}
		return [][]byte{document}, nil
	}

	// Step 2.
	room, err := room(card)
	if err != nil {
		return nil, err
	}
	if length > spec.MaxDocument || parts(length, room) > card.Count {
		return nil, tooLong
	}

	// Step 3.
	var messages [][]byte
	for j := range parts(length, room) {
		data := document[j*room : min((j+1)*room, length)]
		messages = append(messages, must(card.Table.Suite.Encode(&spec.Part{ID: id, Length: length, Index: j, Data: data})))
	}
	return messages, nil
}

// Place picks the mailboxes for m messages. The paper leaves it to the owner to
// read before they are all used. Here the writer stops before a mailbox that may be
// unread (C1).
//
// Spec: Algorithm 81 (Place). Paper: section 2.4.
func (express) Place(card *spec.Card, cursor spec.Cursor, m int) ([]int, spec.Cursor, error) {
	if err := wellFormed(card); err != nil {
		return nil, spec.Cursor{}, err
	}
	count, next, unread := card.Count, cursor.Next, cursor.Unread
	if next < 0 || next >= count || unread < 0 || unread > count || m < 1 || m > count {
		return nil, spec.Cursor{}, spec.ErrLimit.Errorf("the cursor or the number of messages is out of range for %d mailboxes", count)
	}
	if unread+m > count {
		return nil, spec.Cursor{}, spec.ErrFull.Errorf("%d of the card's %d mailboxes may be unread", unread, count)
	}
	var indices []int
	for j := range m {
		indices = append(indices, (next+j)%count)
	}
	return indices, spec.Cursor{Next: (next + m) % count, Unread: unread + m}, nil
}

// decodePart accepts exactly the messages that Split can make for this card,
// and also returns how many parts their document has.
//
// Spec: Algorithm 82 (Gather). Paper: none.
func decodePart(card *spec.Card, message []byte) (*spec.Part, int, error) {
	// Step 2.
	room, err := room(card)
	if err != nil {
		return nil, 0, err
	}
	decoded, err := card.Table.Suite.Decode(message)
	if err != nil {
		return nil, 0, err
	}
	part, ok := decoded.(*spec.Part)
	if !ok {
		return nil, 0, spec.ErrMalformed.Errorf("the message is not a part of a document")
	}

	// Step 3.
	total := parts(part.Length, room)
	if total > card.Count {
		return nil, 0, spec.ErrLimit.Errorf("the document has %d parts, and the card has %d mailboxes", total, card.Count)
	}
	if part.Index >= total || len(part.Data) != min(room, part.Length-part.Index*room) {
		return nil, 0, spec.ErrMalformed.Errorf("the part does not belong to a document of %d bytes", part.Length)
	}
	return part, total, nil
}

// separate divides the parts into those that have this id and those that do not.
//
// Spec: Algorithm 82 (Gather). Paper: none.
func separate(held []spec.Part, id spec.DocumentID) (with, without []spec.Part) {
	for _, part := range held {
		if part.ID == id {
			with = append(with, part)
		} else {
			without = append(without, part)
		}
	}
	return with, without
}

// join returns the document, if all of its parts are there.
//
// Spec: Algorithm 82 (Gather). Paper: none.
func join(held []spec.Part, total int) (document []byte, whole bool) {
	for j := range total {
		at := slices.IndexFunc(held, func(part spec.Part) bool { return part.Index == j })
		if at < 0 {
			return nil, false
		}
		document = append(document, held[at].Data...)
	}
	return document, true
}

// Gather adds one message to what an owner holds of a card's documents.
//
// Spec: Algorithm 82 (Gather). Paper: section 2.4.
func (express) Gather(card *spec.Card, assembly spec.Assembly, message []byte) (spec.Gathered, error) {
	if err := wellFormed(card); err != nil {
		return spec.Gathered{}, err
	}
	// Steps 1 to 3.
	if card.Count == 1 {
		return spec.Gathered{Assembly: assembly, Whole: true, Document: message}, nil
	}
	part, total, err := decodePart(card, message)
	if err != nil {
		return spec.Gathered{}, err
	}

	// Steps 4 to 6 (C2).
	if slices.Contains(assembly.Finished, part.ID) {
		return spec.Gathered{}, spec.ErrReplay.Errorf("the part's document is already finished")
	}
	siblings, others := separate(assembly.Held, part.ID)
	for _, sibling := range siblings {
		if sibling.Length != part.Length {
			return spec.Gathered{}, spec.ErrConflict.Errorf("two parts give their document different lengths")
		}
	}
	for _, sibling := range siblings {
		if sibling.Index == part.Index && bytes.Equal(sibling.Data, part.Data) {
			return spec.Gathered{}, spec.ErrReplay.Errorf("the part has arrived before")
		} else if sibling.Index == part.Index {
			return spec.Gathered{}, spec.ErrConflict.Errorf("another part has this index")
		}
	}

	// Steps 7 and 8.
	held := append(slices.Clone(assembly.Held), *part)
	if document, whole := join(append(siblings, *part), total); whole {
		finished := append(slices.Clone(assembly.Finished), part.ID)
		finished = finished[max(0, len(finished)-spec.MaxRemembered):]
		return spec.Gathered{Assembly: spec.Assembly{Held: others, Finished: finished}, Whole: true, Document: document}, nil
	}

	// Step 9 (C3).
	var abandoned []spec.Part
	if len(held) > 2*card.Count {
		abandoned, held = separate(held, held[0].ID)
	}
	return spec.Gathered{Assembly: spec.Assembly{Held: held, Finished: assembly.Finished}, Abandoned: abandoned}, nil
}
