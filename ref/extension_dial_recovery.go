package ref

import "github.com/express/express/spec"

// DialedKeys derives k_A and k_B for one mailbox of a dialed card. Neither the
// dialer, nor one server, nor whoever can open the dial can compute both (D11).
//
// Spec: Algorithm 73 (DialedKeys). Paper: none.
func (e express) DialedKeys(seed spec.KeySeed, card *spec.Card, i int) (k [2]spec.MailboxKey, err error) {
	// Step 1.
	if _, _, err := e.Slot(card, i); err != nil {
		return k, err
	}
	// Step 2.
	for b := range k {
		k[b] = spec.MailboxKey(derive(card.Table.Suite, seed[:], "dialed key", card.Table.Bytes(), card.Secret[:], u32(i), []byte{byte(b)}))
	}
	return k, nil
}

// Decoys derives the secrets of the cards that pad one board's dials. Reading that
// board again gives the same decoys, just as it gives the same dials (D12).
//
// Spec: Algorithm 74 (Decoys). Paper: none.
func (express) Decoys(identity *spec.Identity, epoch uint64, rows []spec.Row, n int) ([][32]byte, error) {
	if err := wellFormed(identity); err != nil {
		return nil, err
	}
	// Step 1.
	if n < 1 || n > spec.MaxAcknowledged {
		return nil, spec.ErrLimit.Errorf("a board has from 1 to %d decoys, not %d", spec.MaxAcknowledged, n)
	}
	// Step 2.
	board := u64(epoch)
	for _, row := range rows {
		board = append(board, row[:]...)
	}
	d := hash(identity.Table.Suite, "decoy board", board)
	// Step 3.
	secrets := make([][32]byte, n)
	for j := range secrets {
		secrets[j] = [32]byte(derive(identity.Table.Suite, identity.Secret[:], "decoy", identity.Table.Bytes(), u32(identity.Count), d, u32(j)))
	}
	return secrets, nil
}
