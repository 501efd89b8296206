package fast

import (
	"bytes"
	"slices"

	"github.com/express/express/spec"
)

var _ spec.Messaging = (*Implementation)(nil)

// partRoom is section 18.1's room, for a card with several mailboxes.
func partRoom(card *spec.Card) (int, error) {
	const overhead = spec.SealOverhead + spec.PartOverhead
	if card.Table.Size <= overhead {
		return 0, spec.ErrLimit.Errorf("a card with several mailboxes needs them to have more than %d bytes, not %d", overhead, card.Table.Size)
	}
	return card.Table.Size - overhead, nil
}

// partCount is section 18.1's parts(length). For 0, Go's division gives 0 or -1.
func partCount(length, room int) int { return max(0, (length-1)/room) + 1 }

// Split is Algorithm 80.
func (*Implementation) Split(card *spec.Card, id spec.DocumentID, document []byte) ([][]byte, error) {
	if err := encodable(card); err != nil {
		return nil, err
	}
	most, room := int64(card.Table.Size-spec.SealOverhead), 0
	if card.Count > 1 {
		var err error
		if room, err = partRoom(card); err != nil {
			return nil, err
		}
		most = min(int64(card.Count)*int64(room), spec.MaxDocument)
	}
	if int64(len(document)) > most {
		return nil, spec.ErrLimit.Errorf("the document has %d bytes, and the card takes at most %d", len(document), max(most, 0))
	}
	if card.Count == 1 {
		return [][]byte{document}, nil
	}

	messages := make([][]byte, partCount(len(document), room))
	part := spec.Part{ID: id, Length: len(document)}
	for ; part.Index < len(messages); part.Index++ {
		n := min(room, len(document))
		part.Data, document = document[:n], document[n:]
		var err error
		if messages[part.Index], err = card.Table.Suite.Encode(&part); err != nil {
			return nil, err
		}
	}
	return messages, nil
}

// Place is Algorithm 81. It reports [spec.ErrFull] if one of the next m
// mailboxes may be unread.
func (*Implementation) Place(card *spec.Card, cursor spec.Cursor, m int) ([]int, spec.Cursor, error) {
	if err := encodable(card); err != nil {
		return nil, spec.Cursor{}, err
	}
	switch count := uint(card.Count); {
	case uint(cursor.Next) >= count || uint(cursor.Unread) > count:
		return nil, spec.Cursor{}, spec.ErrLimit.Errorf("the cursor is not on a card of %d mailboxes", count)
	case uint(m-1) >= count:
		return nil, spec.Cursor{}, spec.ErrLimit.Errorf("a card of %d mailboxes cannot take %d messages at once", count, m)
	case m > card.Count-cursor.Unread:
		return nil, spec.Cursor{}, spec.ErrFull.Errorf("%d mailboxes are needed, and only %d are known to be empty", m, card.Count-cursor.Unread)
	}
	indices := make([]int, m)
	for j := range indices {
		indices[j] = cursor.Next
		if cursor.Next++; cursor.Next == card.Count {
			cursor.Next = 0
		}
	}
	cursor.Unread += m
	return indices, cursor, nil
}

// decodeAs decodes a message that must have the type M, called name in errors.
func decodeAs[M spec.Message](suite spec.SuiteID, message []byte, name string) (none M, _ error) {
	decoded, err := suite.Decode(message)
	if err != nil {
		return none, err
	}
	if m, ok := decoded.(M); ok {
		return m, nil
	}
	return none, spec.ErrMalformed.Errorf("the message is not %s", name)
}

// Gather is Algorithm 82. It copies a part's data only into a whole document.
func (*Implementation) Gather(card *spec.Card, assembly spec.Assembly, message []byte) (spec.Gathered, error) {
	var none spec.Gathered
	if err := encodable(card); err != nil {
		return none, err
	}
	if card.Count == 1 {
		return spec.Gathered{Assembly: assembly, Whole: true, Document: message}, nil
	}
	room, err := partRoom(card)
	if err != nil {
		return none, err
	}
	part, err := decodeAs[*spec.Part](card.Table.Suite, message, "a part of a document")
	if err != nil {
		return none, err
	}
	total := partCount(part.Length, room)
	switch {
	case total > card.Count:
		return none, spec.ErrLimit.Errorf("a document of %d bytes cannot come through this card", part.Length)
	case part.Index >= total || part.Index*room+len(part.Data) != min((part.Index+1)*room, part.Length):
		return none, spec.ErrMalformed.Errorf("a document of %d bytes has no part %d of %d bytes", part.Length, part.Index, len(part.Data))
	case slices.Contains(assembly.Finished, part.ID):
		return none, spec.ErrReplay.Errorf("the document has already arrived")
	}
	pieces, missing, err := lineUp(assembly.Held, part, total)
	if err != nil {
		return none, err
	}

	var out spec.Gathered
	held, leaving := append(slices.Clip(assembly.Held), *part), part.ID
	switch {
	case missing == 0:
		out.Whole, out.Document = true, bytes.Join(pieces, nil)
		kept := assembly.Finished[max(0, len(assembly.Finished)+1-spec.MaxRemembered):]
		assembly.Finished = append(slices.Clip(kept), part.ID)
	case len(held) > 2*card.Count:
		leaving = held[0].ID
		out.Abandoned = slices.DeleteFunc(slices.Clone(held), func(p spec.Part) bool { return p.ID != leaving })
	}
	if out.Whole || out.Abandoned != nil {
		held = slices.DeleteFunc(held, func(p spec.Part) bool { return p.ID == leaving })
	}
	out.Assembly = spec.Assembly{Held: held, Finished: assembly.Finished}
	return out, nil
}

// lineUp is steps 5 and 6 of Gather. It returns the data of each part of the new
// part's document by index, and how many are still missing.
func lineUp(held []spec.Part, part *spec.Part, total int) (pieces [][]byte, missing int, err error) {
	var have [spec.MaxCardMailboxes]bool
	pieces, missing = make([][]byte, total), total
	for _, p := range held {
		switch {
		case p.ID != part.ID:
		case p.Length != part.Length:
			return nil, 0, spec.ErrConflict.Errorf("the document's parts disagree about its length")
		case uint(p.Index) < uint(total) && !have[p.Index]:
			have[p.Index], pieces[p.Index] = true, p.Data
			missing--
		}
	}
	switch {
	case !have[part.Index]:
		pieces[part.Index] = part.Data
		return pieces, missing - 1, nil
	case bytes.Equal(pieces[part.Index], part.Data):
		return nil, 0, spec.ErrReplay.Errorf("part %d has already arrived", part.Index)
	}
	return nil, 0, spec.ErrConflict.Errorf("part %d has already arrived with other data", part.Index)
}
