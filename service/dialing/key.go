package dialing

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
)

// A key is 32 bytes, stored in hexadecimal: a secret or a digest.
type key [32]byte

func randomKey() (k key) {
	_, _ = rand.Read(k[:]) // it never fails
	return k
}

func (k key) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, k[:]), nil }

func (k *key) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(string(text))
	if err != nil || len(decoded) != len(k) {
		return errors.New("a key is not 64 hexadecimal digits")
	}
	*k = key(decoded)
	return nil
}
