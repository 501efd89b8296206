package spec

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

// samples has a valid message of each type that the text defines.
func samples() []Message {
	table, board := Table{Deployment: Deployment{1}, Size: 160}, Board{Deployment{1}, MaxBoardDepth}
	e, _ := DecodeElement(Block{7, 15: 0xff})
	key := Key{Party: B, Root: Block{2}, Salt: Salt{3}, W: []byte("abc"),
		Corrections: []Correction{{Block{4}, [2]uint8{1, 0}}, {Block{6}, [2]uint8{0, 1}}, {Block{8}, [2]uint8{1, 1}}}}
	attempt, opening := Attempt{ID{1}, Seed{2}}, Opening{Products: [2]Evaluations{{F: e}, {H: e}}, Out: e}
	return []Message{
		&key,
		&Card{Table: table, Secret: [32]byte{9}, Count: 3},
		&Card{Table: table, Count: 1, Assigned: &Address{5}},
		&RegisterRequest{table, B, true, [16]byte{1}, MailboxKey{2}},
		&WriteRequest{Deployment{1}, Token{2}, key},
		&ProofRequest{ID{1}, Token{2}, Challenge{Seed{3}, 4}, ProofShare{{G0: e}, {H2: e}}},
		&ReadRequest{table, B, Address{1}, 2, Tag{3}},
		&AckRequest{table, A, Address{1}, 2, Tag{3}},
		&Pending{ID{1}}, &Registered{Address: Address{1}}, &Challenge{Seed{1}, 2}, &Written{1 << 63},
		&ReadReply{1, Head{2}, []byte{3}}, &Acked{}, &Refusal{ErrBusy, "later"}, &Refusal{Class: ErrFull},
		&Offer{ID{1}, Nonce{2}}, &Accept{Offer{ID{1}, Nonce{2}}, Nonce{3}, MaxMailboxes, 5},
		&Query{attempt, e, opening}, &Answer{attempt, opening},
		&Proposal{1, Head{2}, []Attempt{attempt, {}}}, &Decision{1, Head{2}, []bool{true, false}},

		&Identity{table, 2, [32]byte{1}, 0}, &Contact{table, MaxCardMailboxes, [32]byte{2}, 0},
		&EpochRequest{board, B}, &ShareRequest{board, A, 1 << 63}, &EpochReply{4, 3, 2, 1},
		&ShareReply{1, 2, Head{3}, [2]Commitment{{4}, {5}}, [32]byte{6}, 1, bytes.Repeat([]byte{7}, 2*RowSize)},
		&CloseRequest{board, 1, [32]byte{2}}, &OpenRequest{board, 1, [2]Commitment{{2}, {3}}}, &Pledge{1, Commitment{2}},

		&Card{Table: table, Count: 3, Expires: MaxExpires}, &RetireRequest{table, B, Address{1}, 2, Tag{3}},
		&Identity{table, 2, [32]byte{1}, 1}, &Contact{table, 1, [32]byte{2}, MaxLifetime},

		&Part{DocumentID{1}, MaxDocument, 255, []byte{2}},
		&Frame{Card{Table: table, Count: 1, Assigned: &Address{5}}, true, 1, 2, []byte{3}},
	}
}

func mustEncode(t *testing.T, m Message) []byte {
	t.Helper()
	data, err := Encode(m)
	if err != nil {
		t.Fatalf("%T: %v", m, err)
	}
	return data
}

func TestEachMessageHasOneEncoding(t *testing.T) {
	for _, m := range samples() {
		data := mustEncode(t, m)
		input := bytes.Clone(data)
		got, err := Decode(input)
		clear(input) // the message must not share it
		if err != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("%T came back as %+v, %v", m, got, err)
		}
		for n := range data {
			if _, err := Decode(data[:n]); !errors.Is(err, ErrMalformed) {
				t.Errorf("%T cut to %d bytes: %v", m, n, err)
			}
		}
		if _, err := Decode(append(data, 0)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%T with a byte more: %v", m, err)
		}
		for bit := range 8 * len(data) {
			flipped := bytes.Clone(data)
			flipped[bit/8] ^= 1 << (bit % 8)
			got, err := Decode(flipped)
			if err == nil && !bytes.Equal(mustEncode(t, got), flipped) {
				t.Errorf("%T with bit %d flipped has a second encoding", m, bit)
			} else if err != nil && ClassOf(err) == 0 {
				t.Errorf("%T with bit %d flipped: no class in %v", m, bit, err)
			}
		}
	}
}

func TestEncodeRefusesWhatHasNoEncoding(t *testing.T) {
	one := []Correction{{}}
	for _, c := range []struct {
		m    Message
		want Class
	}{
		{nil, ErrMalformed},
		{(*Offer)(nil), ErrMalformed},
		{&Key{W: []byte{1}}, ErrLimit},
		{&Key{Corrections: make([]Correction, 256+1), W: []byte{1}}, ErrLimit},
		{&Key{Corrections: one}, ErrLimit},
		{&Key{Party: 2, Corrections: one, W: []byte{1}}, ErrMalformed},
		{&Key{Root: Block{1}, Corrections: one, W: []byte{1}}, ErrMalformed},
		{&Key{Corrections: []Correction{{T: [2]uint8{0, 2}}}, W: []byte{1}}, ErrMalformed},
		{&Card{Table: Table{Size: -1}, Count: 1}, ErrLimit},
		{&Card{Table: Table{Size: 1}, Count: 1<<16 + 1}, ErrLimit},
		{&Card{Table: Table{Size: 1}, Count: 2, Assigned: &Address{}}, ErrMalformed},
		{&Refusal{}, ErrMalformed},
		{&Refusal{ErrBusy, "\x1b[2J"}, ErrMalformed},
		{&Proposal{}, ErrLimit},
	} {
		if _, err := Encode(c.m); ClassOf(err) != c.want {
			t.Errorf("%+v: got %v, want %v", c.m, err, c.want)
		}
		if key, ok := c.m.(*Key); ok && ClassOf(key.Check()) != c.want {
			t.Errorf("%+v: Check gave %v, want %v", key, key.Check(), c.want)
		}
	}
}

func TestDecodeDoesNotAllocateForAClaimedSize(t *testing.T) {
	data := mustEncode(t, &ReadReply{Ciphertext: make([]byte, MaxSize)})[:100]
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := Decode(data)
	runtime.ReadMemStats(&after)
	if n := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrMalformed) || n > MaxSize/16 {
		t.Errorf("got %v after allocating %d bytes", err, n)
	}
}

func TestRefuse(t *testing.T) {
	for _, c := range []struct {
		err  error
		want Refusal
	}{
		{ErrBusy, Refusal{ErrBusy, ""}},
		{ErrFull.Errorf("caf\u00e9\n"), Refusal{ErrFull, "caf??"}},
		{ErrLimit.Errorf("%s", strings.Repeat("x", 600)), Refusal{ErrLimit, strings.Repeat("x", MaxDetail)}},
		{errors.New("open state.db: denied"), Refusal{ErrUnavailable, ""}},
		{nil, Refusal{ErrUnavailable, ""}},
	} {
		got := Refuse(c.err)
		if *got != c.want || !errors.Is(got.Err(), c.want.Class) {
			t.Errorf("%v: got %+v", c.err, got)
		}
		mustEncode(t, got)
	}
}

func TestCardSurvivesPastingAndCatchesEveryTypo(t *testing.T) {
	card := samples()[1].(*Card)
	text, err := FormatCard(card)
	if err != nil {
		t.Fatal(err)
	}
	pasted := "\ufeff " + strings.ToLower(text[:30]) + "-\r\n\u00a0\u200b" + text[30:] + "\n"
	if got, err := ParseCard(pasted); err != nil || !reflect.DeepEqual(got, card) {
		t.Errorf("got %+v, %v", got, err)
	}
	for i := len("EXPRESS-"); i < len(text); i++ {
		typos := []string{text[:i], text[:i] + text[i+1:]}
		for _, r := range "ABCDEFGHIJKLMNOPQRSTUVWXYZ01234567=" {
			typos = append(typos, text[:i]+string(r)+text[i+1:], text[:i]+string(r)+text[i:])
		}
		for _, typo := range typos {
			if _, err := ParseCard(typo); typo != text && !errors.Is(err, ErrChecksum) {
				t.Fatalf("%s: got %v", typo, err)
			}
		}
	}
}

// The tables in the text and the values in this package must not drift apart.
func TestPackageMatchesText(t *testing.T) {
	var text string
	for _, file := range []string{"encoding.md", "dialing.md", "documents.md", "retiring.md"} {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		text += string(data)
	}
	expect := func(row string) {
		if !strings.Contains(text, row) {
			t.Errorf("the text has no row starting %q", row)
		}
	}
	for c := Class(1); c.valid(); c++ {
		expect(fmt.Sprintf("| %d | `%s` |", uint8(c), c))
	}
	if n := len(regexp.MustCompile("(?m)^\\| \\d+ \\| `").FindAllString(text, -1)); n != len(classNames)-1 {
		t.Errorf("encoding.md has %d classes, and the package has %d", n, len(classNames)-1)
	}
	for _, m := range samples() {
		expect(fmt.Sprintf("| 0x%02x | `%s` |", m.code(), reflect.TypeOf(m).Elem().Name()))
	}
	for name, value := range map[string]int{
		"MaxDepth": MaxDepth, "MaxSize": MaxSize, "MaxMailboxes": MaxMailboxes, "MaxEntries": MaxEntries,
		"MaxCardMailboxes": MaxCardMailboxes, "MaxCardText": MaxCardText, "MaxDetail": MaxDetail, "SealOverhead": SealOverhead,
		"RowSize": RowSize, "MaxBoardDepth": MaxBoardDepth, "MaxIntroduction": MaxIntroduction,
		"MaxAcknowledged": MaxAcknowledged, "MaxRetainedBytes": MaxRetainedBytes,
		"PartOverhead": PartOverhead, "MaxDocument": MaxDocument, "MaxRemembered": MaxRemembered, "FrameOverhead": FrameOverhead,
	} {
		written := strconv.Itoa(value)
		if value > 1<<20 {
			written = fmt.Sprintf("2^%d", len(strconv.FormatInt(int64(value-1), 2)))
		}
		expect(fmt.Sprintf("| `%s` | %s |", name, written))
	}
}
