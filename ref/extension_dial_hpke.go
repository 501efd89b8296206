package ref

import (
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"
)

// This file is the one mode and suite of RFC 9180 that dialing uses, with the
// RFC's names. Package crypto/hpke cannot serve here, because it takes no
// ephemeral key from its caller. Package fast does use it, so each checks the
// other.

// The suite_id of the KEM (RFC 9180 section 4.1) and of the whole (section 5.1).
const (
	kemSuite  = "KEM\x00\x20"
	hpkeSuite = "HPKE\x00\x20\x00\x01\x00\x03"
)

// publicKey is X25519(k, 9).
//
// Spec: section 17.3. Paper: none.
func publicKey(k [32]byte) [32]byte {
	return [32]byte(must(ecdh.X25519().NewPrivateKey(k[:])).PublicKey().Bytes())
}

// x25519 is X25519(k, u). It fails if that is all zeros.
//
// Spec: section 17.3. Paper: none.
func x25519(k, u [32]byte) ([]byte, error) {
	return must(ecdh.X25519().NewPrivateKey(k[:])).ECDH(must(ecdh.X25519().NewPublicKey(u[:])))
}

// labeledExtract is LabeledExtract of RFC 9180 section 4.
//
// Spec: section 17.3. Paper: none.
func labeledExtract(suite string, salt []byte, label string, ikm []byte) []byte {
	return must(hkdf.Extract(sha256.New, append([]byte("HPKE-v1"+suite+label), ikm...), salt))
}

// labeledExpand is LabeledExpand of RFC 9180 section 4.
//
// Spec: section 17.3. Paper: none.
func labeledExpand(suite string, prk []byte, label string, info []byte, length byte) []byte {
	labeledInfo := slices.Concat([]byte{0, length}, []byte("HPKE-v1"+suite+label), info)
	return must(hkdf.Expand(sha256.New, prk, string(labeledInfo), int(length)))
}

// hpkeContext returns the cipher and the nonce of a context's first message,
// from the Diffie-Hellman value that sender and recipient both find.
//
// Spec: section 17.3. Paper: section 6.2.
func hpkeContext(dh []byte, enc, pkR [32]byte, info []byte) (cipher.AEAD, []byte) {
	// ExtractAndExpand, of RFC 9180 section 4.1.
	eaePRK := labeledExtract(kemSuite, nil, "eae_prk", dh)
	sharedSecret := labeledExpand(kemSuite, eaePRK, "shared_secret", slices.Concat(enc[:], pkR[:]), 32)

	// KeySchedule, of section 5.1, in base mode: there is no pre-shared key.
	const modeBase = 0
	context := slices.Concat([]byte{modeBase},
		labeledExtract(hpkeSuite, nil, "psk_id_hash", nil),
		labeledExtract(hpkeSuite, nil, "info_hash", info))
	secret := labeledExtract(hpkeSuite, sharedSecret, "secret", nil)
	key := labeledExpand(hpkeSuite, secret, "key", context, chacha20poly1305.KeySize)
	baseNonce := labeledExpand(hpkeSuite, secret, "base_nonce", context, chacha20poly1305.NonceSize)
	return must(chacha20poly1305.New(key)), baseNonce
}
