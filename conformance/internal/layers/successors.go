package layers

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/big"
	"net/url"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

type (
	successor = [193]byte
	// A lineage is a deployment's two first pins, and the successors of each.
	lineage struct {
		Pins       [2][32]byte
		Successors [2][]successor
	}
	recogniseIn struct {
		Known lineage `json:",inline"`
		Party spec.Party
		Key   []byte // the certificate's SubjectPublicKeyInfo
		URIs  []string
	}
)

func (l lineage) deployment() *deployment.Deployment {
	d := new(deployment.Deployment)
	for b, list := range l.Successors {
		d.Servers[b].Key, d.Successors[b] = l.Pins[b], make([]deployment.Successor, len(list))
		for i := range list {
			must(binary.Decode(list[i][:], binary.BigEndian, &d.Successors[b][i]))
		}
	}
	return d
}

// ours reports whether an implementation is ref or fast. Successors belong to the
// transport, which they share and which no other Go port is tested with.
func ours(e spec.Implementation) bool {
	return e.Name() == "ref" || strings.HasPrefix(e.Name(), "fast/")
}

var (
	successorsCheck = suite.Define("successors.check", "Algorithm 97 (CheckSuccessors)", func(_ spec.Implementation, r lineage) (none, error) {
		d := r.deployment()
		return none{}, d.CheckSuccessors(d.Successors)
	}).Provided(ours)
	successorsRecognise = suite.Define("successors.recognise", "Algorithm 98 (Recognise)", func(_ spec.Implementation, r recogniseIn) (none, error) {
		if r.Party > spec.B {
			return none{}, fmt.Errorf("there is no party %d", r.Party)
		}
		certificate := &x509.Certificate{RawSubjectPublicKeyInfo: r.Key}
		for _, text := range r.URIs {
			uri, err := url.Parse(text)
			if err != nil {
				return none{}, err
			}
			certificate.URIs = append(certificate.URIs, uri)
		}
		d := r.Known.deployment()
		_, err := d.Recognise(d.Successors, r.Party, certificate)
		return none{}, err
	}).Provided(ours)
)

func init() {
	suite.Register(&suite.Layer{
		Name: "successors", Order: 130,
		Description: "The successors that replace a server's key, and the certificates that carry them (section 16.9).",
		Vectors:     func(f *suite.File) { successorVectors(f); certificateVectors(f) },
	})
}

// A family signs successors from the text of section 16.9. Keys 0 and 1 are A's and
// B's first, and the others are spare.
type family struct {
	lineage
	keys    [6]*ecdsa.PrivateKey
	digests [2][]byte // of each list's last successor
}

func newFamily(c *suite.Case) *family {
	f := &family{digests: [2][]byte{make([]byte, 32), make([]byte, 32)}}
	for i := range f.keys {
		f.keys[i] = must(ecdsa.ParseRawPrivateKey(elliptic.P256(), edited(c.Bytes(32), 0, 1)))
	}
	f.Pins = [2][32]byte{f.pin(0), f.pin(1)}
	return f
}

func (f *family) info(key int) []byte { return must(x509.MarshalPKIXPublicKey(f.keys[key].Public())) }

func (f *family) pin(key int) [32]byte { return sha256.Sum256(f.info(key)) }

// statement returns the six things that the next successor of server b signs.
func (f *family) statement(b spec.Party, key, next int) [][]byte {
	keyPin, nextPin := f.pin(key), f.pin(next)
	id := hash("deployment", f.Pins[0][:], f.Pins[1][:])[:16]
	return [][]byte{id, {byte(b)}, bigEndian(len(f.Successors[b])+1, 4), f.digests[b], keyPin[:], nextPin[:]}
}

// sign appends a successor with a signature by RFC 6979, which is the same in every run.
func (f *family) sign(b spec.Party, signer int, statement [][]byte) *family {
	f.digests[b] = hash("successor", statement...)
	var signature struct{ R, S *big.Int }
	must(asn1.Unmarshal(must(f.keys[signer].Sign(nil, f.digests[b], crypto.SHA256)), &signature))
	point := must(f.keys[signer].PublicKey.Bytes())
	x := slices.Concat(statement[4], statement[5], point, signature.R.FillBytes(make([]byte, 32)), signature.S.FillBytes(make([]byte, 32)))
	f.Successors[b] = append(slices.Clip(f.Successors[b]), successor(x))
	return f
}

// then appends a successor that names key, which also signs the next.
func (f *family) then(b spec.Party, signer, key int) *family {
	return f.sign(b, signer, f.statement(b, key, key))
}

// uri returns the lists as a certificate carries them, after a change to their bytes.
func (l lineage) uri(change func([]byte) []byte) string {
	x := []byte{1}
	for _, list := range l.Successors {
		x = append(x, byte(len(list)))
		for _, s := range list {
			x = append(x, s[:]...)
		}
	}
	return "data:application/x-express-successors;base64," + base64.StdEncoding.EncodeToString(change(x))
}

func successorVectors(file *suite.File) {
	add := func(name, comment string, class spec.Class, build func(*family)) {
		file.Case("check/"+name, "Algorithm 97", comment, func(c *suite.Case) {
			f := newFamily(c)
			build(f)
			_, err := successorsCheck.Try(c, suite.Fields(f.lineage))
			c.Require(spec.ClassOf(err) == class, "the check gives %v", err)
		})
	}
	many := func(n int) func(*family) {
		return func(f *family) {
			for range n {
				f.then(serverB, 1, 1)
			}
		}
	}
	add("none", "Both lists are empty.", 0, func(*family) {})
	add("both-servers", "A has replaced its key twice, and B once.", 0, func(f *family) { f.then(serverA, 0, 2).then(serverA, 2, 3).then(serverB, 1, 4) })
	add("offline-key", "A successor keeps the key and names an offline one, which signs the next.", 0, func(f *family) { f.sign(serverA, 0, f.statement(serverA, 0, 5)).then(serverA, 5, 2) })
	add("successors-64", "A list is as long as it may be.", 0, many(64))
	add("successors-65", "A list has one successor too many.", spec.ErrLimit, many(65))
	add("stolen-key-signs", "The TLS key signs although an offline key was named (K7).", spec.ErrMalformed, func(f *family) { f.sign(serverA, 0, f.statement(serverA, 0, 5)).then(serverA, 0, 2) })
	add("replaced-key-signs", "A key signs after it was replaced (K7).", spec.ErrMalformed, func(f *family) { f.then(serverB, 1, 2).then(serverB, 1, 3) })
	add("peer-signs", "A's key signs a successor for B (K7).", spec.ErrMalformed, func(f *family) { f.then(serverB, 0, 2) })
	add("key-returns", "A goes back to its first key (K2).", spec.ErrMalformed, func(f *family) { f.then(serverA, 0, 2).then(serverA, 2, 0) })
	add("peers-first-key", "A names the key that B has replaced (K3).", spec.ErrMalformed, func(f *family) { f.then(serverB, 1, 2).then(serverA, 0, 1) })
	add("shared-key", "Both servers name one new key (K3).", spec.ErrMalformed, func(f *family) { f.then(serverA, 0, 2).then(serverB, 1, 2) })
	for i, part := range []string{"deployment", "party", "number", "history"} {
		add("signed-for-other-"+part, "The second successor's signature is good, for another "+part+" (K1).", spec.ErrMalformed, func(f *family) {
			statement := f.then(serverA, 0, 2).statement(serverA, 3, 3)
			statement[i] = flipped(statement[i], len(statement[i])-1, 1)
			f.sign(serverA, 2, statement)
		})
	}
	for _, at := range []named[int]{{"key", 31}, {"next", 63}, {"signer", 128}, {"r", 129}, {"s", 192}} {
		add("flipped-"+at.name, "One bit of this field is flipped.", spec.ErrMalformed, func(f *family) { f.then(serverB, 1, 2).Successors[serverB][0][at.value] ^= 1 })
	}
	add("zero-signature", "Both r and s are 0.", spec.ErrMalformed, func(f *family) { clear(f.then(serverB, 1, 2).Successors[serverB][0][129:]) })
}

func certificateVectors(file *suite.File) {
	whole := func(x []byte) []byte { return x }
	// In each case, a client meets a certificate that claims to be A's.
	add := func(name, comment string, good bool, build func(known, shown *family) (key int, uris []string)) {
		file.Case("recognise/"+name, "Algorithm 98", comment, func(c *suite.Case) {
			known := newFamily(c)
			key, uris := build(known, new(*known))
			input := with(suite.Fields(known.lineage), in{"party": serverA, "key": known.info(key), "uris": uris})
			if good {
				successorsRecognise.Call(c, input)
			} else {
				successorsRecognise.Fail(c, spec.ErrMismatch, input)
			}
		})
	}
	shows := func(name, comment string, good bool, key int, build func(known, shown *family)) {
		add(name, comment, good, func(known, shown *family) (int, []string) {
			build(known, shown)
			return key, []string{shown.uri(whole)}
		})
	}
	add("first-key", "A certificate without the URI has the key of the deployment file.", true, func(_, _ *family) (int, []string) { return 0, nil })
	add("other-key", "A certificate without the URI has B's key.", false, func(_, _ *family) (int, []string) { return 1, nil })
	shows("new-successor", "The certificate extends the list that is known.", true, 3, func(known, shown *family) {
		known.then(serverA, 0, 2)
		shown.then(serverA, 0, 2).then(serverA, 2, 3)
	})
	shows("old-list-of-the-peer", "Only the server's own list must extend what is known.", true, 0, func(known, _ *family) { known.then(serverB, 1, 2) })
	shows("replaced-key", "A thief shows the public list with the old key (K2).", false, 0, func(_, shown *family) { shown.then(serverA, 0, 2) })
	shows("rolled-back", "A thief with the old key hides its successor (K4).", false, 0, func(known, _ *family) { known.then(serverA, 0, 2) })
	shows("forked", "A thief with the old key has signed a longer list of its own (K4).", false, 4, func(known, shown *family) {
		known.then(serverA, 0, 2)
		shown.then(serverA, 0, 3).then(serverA, 3, 4)
	})
	shows("known-key-of-the-peer", "The list is valid beside the one shown for B, and names a key that B is known to have (K3).", false, 2, func(known, shown *family) {
		known.then(serverB, 1, 2)
		shown.then(serverA, 0, 2)
	})
	shows("bad-list-of-the-peer", "A's own list is right, and the one that it shows for B is not.", false, 0, func(_, shown *family) { shown.then(serverB, 0, 2) })
	add("first-uri", "Other URIs are passed over, and so is a second one with successors.", true, func(known, shown *family) (int, []string) {
		return 2, []string{"https://example.org/", shown.then(serverA, 0, 2).uri(whole), known.uri(whole)}
	})
	for _, spoil := range []named[func([]byte) []byte]{
		{"version-2", func(x []byte) []byte { return edited(x, 0, 2) }},
		{"cut-short", func(x []byte) []byte { return x[:len(x)-1] }},
		{"trailing-byte", func(x []byte) []byte { return append(x, 0) }},
	} {
		add("uri-"+spoil.name, "The URI cannot be read, which is not the same as having none.", false, func(known, _ *family) (int, []string) {
			return 0, []string{known.uri(spoil.value)}
		})
	}
}
