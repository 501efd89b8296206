package fuzz

import (
	"bytes"
	"crypto/ecdh"
	"crypto/hmac"
	"crypto/hpke"
	"crypto/sha256"
	"crypto/sha3"
	"crypto/subtle"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/express/express/conformance/dialing"
	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// FuzzDialRow takes its input as a row, and also as the plaintext under a correct
// seal, which gets it to the length, the padding and the terminal. Its first bytes
// are also a position under a correct mark.
func FuzzDialRow(f *testing.F) {
	type input struct {
		Identity, Row hexBytes
		Epoch         uint64 `json:",string"`
	}
	for _, in := range everyInput[input](f, "dial.open", 20) {
		f.Add([]byte(in.Identity), in.Epoch, []byte(in.Row))
	}
	f.Add(must(spec.Encode(&spec.Identity{Table: spec.Table{Size: 1}, Count: 1})), uint64(1), append(make([]byte, 32), "\x04\x1b[2J"...))
	f.Fuzz(func(t *testing.T, encoded []byte, epoch uint64, data []byte) {
		m, _ := spec.DecodeAny(encoded)
		identity, ok := m.(*spec.Identity)
		if !ok {
			return
		}
		open := func(row spec.Row) (spec.Dial, error) {
			return compare(t, "OpenDial", func(impl spec.Implementation) (spec.Dial, error) {
				return impl.(spec.Dialing).OpenDial(identity, epoch, row)
			})
		}
		contact := must(reference.(spec.Dialing).Publish(identity))
		row := spec.Row(new(tape(data)).take(spec.RowSize))
		_, _ = open(row)
		checkMarks(t, contact.Card(identity.Secret), row)

		plaintext := row[:208]
		info := binary.BigEndian.AppendUint32(append(domain(contact.Table.Suite, "dial"), contact.Table.Bytes()...), uint32(contact.Count))
		info = binary.BigEndian.AppendUint64(append(info, contact.Key[:]...), epoch)
		if contact.Lifetime != 0 {
			info = binary.BigEndian.AppendUint32(info, uint32(contact.Lifetime))
		}
		key := must(hpke.DHKEM(ecdh.X25519()).NewPublicKey(contact.Key[:]))
		dial, err := open(spec.Row(must(hpke.Seal(key, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), info, plaintext))))
		length, body := int(plaintext[32]), plaintext[33:]
		if valid := len(bytes.TrimRight(body, "\x00")) <= length && length <= len(body); valid != (err == nil) {
			t.Fatalf("the plaintext %x gave %v", plaintext, err)
		}
		if shown := plain.Line(string(dial.Introduction)); !utf8.ValidString(shown) || strings.ContainsFunc(shown, unicode.IsControl) {
			t.Fatalf("%q is shown as %q", dial.Introduction, shown)
		}
	})
}

// checkMarks looks for a card's mark in the row. In suite 2 it then puts one there whose
// position is the row's first four bytes, which counts exactly if it is in range.
func checkMarks(t *testing.T, card *spec.Card, row spec.Row) {
	placement := func() string {
		return must(compare(t, "Placement", func(impl spec.Implementation) (string, error) {
			position, placed, err := impl.(spec.Positional).Placement(card, row)
			return fmt.Sprint(position, placed, must(impl.(spec.Dialing).Acknowledged(card, row))), err
		}))
	}
	const none = "0 false false"
	if placement() != none || card.Table.Suite == spec.Suite1 {
		return
	}
	derive := func(key []byte, label string, x ...[]byte) []byte {
		mac := hmac.New(sha256.New, key)
		mac.Write(append(domain(spec.Suite2, label), slices.Concat(x...)...))
		return mac.Sum(nil)
	}
	k := derive(card.Secret[:], "acknowledgement", card.Table.Bytes(), binary.BigEndian.AppendUint32(nil, uint32(card.Count)), row[:32])
	block := row[32+16*(row[4]%spec.MaxAcknowledged):][:16]
	subtle.XORBytes(block[12:], row[:4], derive(k, "position"))
	copy(block, derive(k, "mark", block[12:])[:12])
	want := none
	if position := binary.BigEndian.Uint32(row[:]); position >= 1 && position <= uint32(spec.MaxMailboxes-card.Count) {
		want = fmt.Sprint(position, true, true)
	}
	if got := placement(); got != want {
		t.Fatalf("the position %x gives %q, and should give %q", row[:4], got, want)
	}
}

// FuzzBoard plays a script on the board servers of ref and fast, against a model.
func FuzzBoard(f *testing.F) {
	for i, in := range vectorInputs[struct{ Rand hexBytes }](f, "board.begin", 8)[:8] {
		f.Add(sha3.SumSHAKE128(in.Rand, 30+20*i))
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		if _, err := dialing.Run(script, reference.(spec.Dialing), kernels[0].(spec.Dialing)); err != nil {
			t.Fatal(err)
		}
	})
}

// FuzzBoardTampering changes one message of an epoch. ref and fast must end alike,
// and a change to a share on its way to the client must not go unnoticed.
func FuzzBoardTampering(f *testing.F) {
	for hop := range uint8(40) {
		f.Add(hop, uint16(hop)*13, []byte{1})
	}
	f.Fuzz(func(t *testing.T, hop uint8, at uint16, mask []byte) {
		_, _ = compare(t, "the epoch", func(impl spec.Implementation) ([]byte, error) {
			config := spec.BoardConfig{Board: spec.Board{Depth: 1}, Quorum: 1, Retained: 1, Pending: 2, Window: 8}
			board := must(local.NewBoard(impl.(spec.Dialing), config, sha3.NewSHAKE128()))
			transcript, hops, alteredShare := sha3.New256(), uint8(0), false
			board.Pair.Tap = func(h *local.Hop) {
				m, original := must(spec.Decode(h.Bytes)), bytes.Clone(h.Bytes)
				if refusal, ok := m.(*spec.Refusal); ok { // its detail is free text
					h.Bytes = must(spec.Encode(&spec.Refusal{Class: refusal.Class}))
				}
				if hops++; hops == hop {
					for i, x := range mask {
						h.Bytes[(int(at)+i)%len(h.Bytes)] ^= x
					}
					_, isShare := m.(*spec.ShareReply)
					alteredShare = isShare && !bytes.Equal(h.Bytes, original)
				}
				must(transcript.Write(h.Bytes))
			}
			posted := board.Post(spec.Row{1})
			_, rows, err := board.Turn()
			if err == nil && (alteredShare || (posted == nil && hop > hops && !slices.Contains(rows, spec.Row{1}))) {
				t.Fatalf("%s accepted the board %x", impl.Name(), rows)
			}
			return transcript.Sum([]byte{byte(spec.ClassOf(posted)), byte(spec.ClassOf(err))}), nil
		})
	})
}

// FuzzBoardState covers the reader of a board's snapshot and log. What it accepts
// must work, and must be accepted again after it is saved.
func FuzzBoardState(f *testing.F) {
	var stored [2]struct {
		Snapshot []byte
		Log      [][]byte
	}
	if err := json.Unmarshal(must(os.ReadFile("../fast/testdata/board-v1.json")), &stored); err != nil {
		f.Fatal(err)
	}
	for b, s := range stored {
		f.Add(b == 1, s.Snapshot, s.Log[0], slices.Concat(s.Log[1:min(2, len(s.Log))]...))
	}
	f.Fuzz(func(t *testing.T, atB bool, snapshot, first, second []byte) {
		config := spec.BoardConfig{Board: spec.Board{Depth: 1}, Quorum: 1, Retained: 3, Pending: 4, Window: 16}
		if atB {
			config.Party = spec.B
		}
		restore := func(snapshot []byte, log ...[]byte) (*fast.Server, error) {
			log = slices.DeleteFunc(log, func(record []byte) bool { return len(record) == 0 })
			return fast.Default().RestoreBoardServer(config, sha3.NewSHAKE128(), fast.Saved{Snapshot: bytes.NewReader(snapshot), Log: slices.Values(log)})
		}
		server, err := restore(snapshot, first, second)
		if err != nil {
			return
		}
		must(server.Tend(true))
		status := must(server.FromClient(&spec.EpochRequest{Board: config.Board, Party: config.Party})).(*spec.EpochReply)
		for epoch := status.Oldest; epoch <= status.Opened; epoch++ {
			must(server.FromClient(&spec.ShareRequest{Board: config.Board, Party: config.Party, Epoch: epoch}))
		}
		var saved bytes.Buffer
		open, _ := server.Snapshot()
		must(open.WriteTo(&saved))
		open.Close()
		if _, err := restore(saved.Bytes()); err != nil {
			t.Fatalf("the state cannot be restored again: %v", err)
		}
	})
}
