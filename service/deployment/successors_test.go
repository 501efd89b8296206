package deployment_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

type key struct {
	*ecdsa.PrivateKey
	pin deployment.Pin
}

func newKey() key {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	return key{private, must(deployment.PinOf(&private.PublicKey))}
}

// shows returns the parts of a certificate that count.
func (k key) shows(s deployment.Successors) *x509.Certificate {
	return &x509.Certificate{RawSubjectPublicKeyInfo: must(x509.MarshalPKIXPublicKey(k.Public())), URIs: s.URIs()}
}

func deploymentOf(a, b key) *deployment.Deployment {
	return must(deployment.New([2]deployment.Endpoint{{Address: "a.example:1", Key: a.pin}, {Address: "b.example:1", Key: b.pin}}, []int{64}))
}

// signs returns s with a successor for server b, whether or not that is valid.
func (k key) signs(d *deployment.Deployment, s deployment.Successors, b spec.Party, next, signer key) deployment.Successors {
	s, _ = d.Succeed(s, b, k.PrivateKey, next.pin, signer.pin)
	return s
}

func TestAttacksOnSuccessors(t *testing.T) {
	a0, a1, a2, b0, b1, offline, thief := newKey(), newKey(), newKey(), newKey(), newKey(), newKey(), newKey()
	d := deploymentOf(a0, b0)
	var none deployment.Successors
	one := a0.signs(d, none, spec.A, a1, a1)
	two := a1.signs(d, one, spec.A, a2, a2)
	committed := a0.signs(d, none, spec.A, a0, offline)
	ofB := b0.signs(d, none, spec.B, b1, b1)
	fork := a0.signs(d, none, spec.A, thief, thief)
	onlyA := func(list ...deployment.Successor) deployment.Successors { return deployment.Successors{list, nil} }
	changed := func(change func(*deployment.Successor)) deployment.Successors {
		s := one[spec.A][0]
		change(&s)
		return onlyA(s)
	}
	// One key signs at two places if it names itself, or is named by two forks.
	kept := a0.signs(d, none, spec.A, a0, a0)
	otherCommitted := a0.signs(d, none, spec.A, a1, offline)
	// A's first key may sign for B, if B commits to it.
	lent := b0.signs(d, none, spec.B, b0, a0)

	for _, c := range []struct {
		name         string
		known, shown deployment.Successors
		holder       key
		refusal      string
	}{
		{"the first key", none, none, a0, ""},
		{"two successors at once", none, two, a2, ""},
		{"one more than is known", one, two, a2, ""},
		{"the same statement, signed again", one, a0.signs(d, none, spec.A, a1, a1), a1, ""},
		{"the offline key's successor", committed, offline.signs(d, committed, spec.A, a1, offline), a1, ""},
		{"less of the other server than is known", ofB, none, a0, ""},
		{"a fork of the other server", ofB, b0.signs(d, none, spec.B, thief, thief), a0, ""},

		{"K1: another deployment", none, a0.signs(deploymentOf(a0, b1), none, spec.A, a1, a1), a1, "wrong signature"},
		{"K1: the other party", none, onlyA(a0.signs(d, lent, spec.B, a1, a1)[spec.B][1]), a1, "wrong signature"},
		{"K1: another number", none, onlyA(kept[spec.A][0], one[spec.A][0]), a1, "wrong signature"},
		{"K1: another predecessor", none, onlyA(otherCommitted[spec.A][0], offline.signs(d, committed, spec.A, a2, offline)[spec.A][1]), a2, "wrong signature"},
		{"K1: another key", none, changed(func(s *deployment.Successor) { s.Key = thief.pin }), thief, "wrong signature"},
		{"K1: another next signer", none, changed(func(s *deployment.Successor) { s.NextSigner = thief.pin }), a1, "wrong signature"},
		{"K1: a stranger's signature", none, thief.signs(d, none, spec.A, thief, thief), thief, "may not sign"},
		{"K1: a signer off the curve", none, changed(func(s *deployment.Successor) { s.Signer[9]++ }), a1, "no valid signer"},
		{"K1: a forged list of the other server", none, thief.signs(d, none, spec.B, thief, thief), a0, "may not sign"},
		{"K2: the first key with the whole list", none, two, a0, "not the one"},
		{"K2: a middle key with the whole list", none, two, a1, "not the one"},
		{"K2: a return to a replaced key", none, a1.signs(d, one, spec.A, a0, a0), a0, "was replaced"},
		{"K3: the other server's first key", none, a0.signs(d, none, spec.A, b0, b0), b0, "other server"},
		{"K3: its successor, as shown", none, a0.signs(d, ofB, spec.A, b1, b1), b1, "other server"},
		{"K3: its successor, as known", ofB, a0.signs(d, none, spec.A, b1, b1), b1, "other server"},
		{"K4: a rollback to the start", one, none, a0, "rolled back"},
		{"K4: a rollback by one", two, one, a1, "rolled back"},
		{"K4: a rollback of a commitment", committed, none, a0, "rolled back"},
		{"K4: a fork", one, fork, thief, "signed twice"},
		{"K4: a longer fork", one, thief.signs(d, fork, spec.A, a2, a2), a2, "signed twice"},
		{"K4: a fork in the next signer", one, otherCommitted, a1, "signed twice"},
		{"K7: a stolen key after a commitment", none, a0.signs(d, committed, spec.A, thief, thief), thief, "may not sign"},
	} {
		_, err := d.Recognise(c.known, spec.A, c.holder.shows(c.shown))
		if (err == nil) != (c.refusal == "") || (err != nil && (spec.ClassOf(err) != spec.ErrMismatch || !strings.Contains(err.Error(), c.refusal))) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.refusal)
		}
	}

	// K8: the file overrules what is remembered, and is extended by it.
	d.Successors = one
	if got := d.Known(thief.signs(d, fork, spec.A, a2, a2), two, ofB); !slices.Equal(got[spec.A], two[spec.A]) || len(got[spec.B]) != 1 {
		t.Errorf("known: %v", got)
	}
	// K3: two valid lists that share a key are never known together.
	if got := d.Known(b0.signs(d, none, spec.B, a1, a1)); len(got[spec.B]) != 0 {
		t.Errorf("known: %v", got)
	}
}

func TestTheLongestListsFitAndNoLonger(t *testing.T) {
	t.Parallel()
	keys := [2]key{newKey(), newKey()}
	d := deploymentOf(keys[0], keys[1])
	for b, k := range keys {
		for range deployment.MaxSuccessors {
			// Only one list is checked each time, which is quicker.
			var alone deployment.Successors
			alone[b] = d.Successors[b]
			d.Successors[b] = k.signs(d, alone, spec.Party(b), k, k)[b]
		}
	}
	path := filepath.Join(t.TempDir(), "deployment.json")
	if err := d.Save(path); err != nil {
		t.Fatal(err)
	}
	loaded := must(deployment.Load(path))
	if _, err := loaded.Recognise(loaded.Successors, spec.A, keys[0].shows(d.Successors)); err != nil || len(loaded.Successors[spec.B]) != deployment.MaxSuccessors {
		t.Error(err)
	}
	if _, err := d.Succeed(d.Successors, spec.A, keys[0].PrivateKey, keys[0].pin, keys[0].pin); !errors.Is(err, spec.ErrLimit) {
		t.Errorf("one more gave %v", err)
	}
}

func TestDamagedSuccessorsAreRefused(t *testing.T) {
	a0, a1 := newKey(), newKey()
	d := deploymentOf(a0, newKey())
	one := a0.signs(d, d.Successors, spec.A, a1, a1)
	certificate, whole := a1.shows(one), one.URIs()[0].Opaque
	for n := range len(whole) {
		for _, text := range []string{whole[:n], whole + whole[n:]} {
			certificate.URIs = []*url.URL{{Scheme: "data", Opaque: text}}
			if _, err := d.Recognise(d.Successors, spec.A, certificate); !errors.Is(err, spec.ErrMismatch) {
				t.Fatalf("%q gave %v", text, err)
			}
		}
	}

	start, digits, _ := strings.Cut(whole, ",")
	data := must(base64.StdEncoding.DecodeString(digits))
	for _, wrong := range [][]byte{slices.Concat([]byte{2}, data[1:]), slices.Concat(data, []byte{0}), data[:len(data)-1]} {
		certificate.URIs = []*url.URL{{Scheme: "data", Opaque: start + "," + base64.StdEncoding.EncodeToString(wrong)}}
		if _, err := deployment.SuccessorsIn(certificate); !errors.Is(err, spec.ErrMalformed) {
			t.Errorf("%x gave %v", wrong, err)
		}
	}
	if _, err := d.Succeed(d.Successors, spec.A, must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)), a1.pin, a1.pin); !errors.Is(err, spec.ErrMalformed) {
		t.Errorf("a key on another curve gave %v", err)
	}
	if d.Successors.URIs() != nil || strings.Contains(string(must(json.Marshal(d))), "successors") {
		t.Error("a deployment with no successors says something of them")
	}

	path := filepath.Join(t.TempDir(), "keys", "known.json")
	if err := errors.Join(d.Remember(path, one), d.Remember(path, deployment.Successors{})); err != nil || len(must(d.Recall(path))[spec.A]) != 1 {
		t.Fatalf("a shorter list replaced a longer one, or: %v", err)
	}
	d.Successors = one
	file, stored := string(must(json.Marshal(d))), string(must(os.ReadFile(path)))
	for _, lists := range []string{`"]]`, `"],[],[]]`} {
		if _, err := deployment.Parse([]byte(strings.Replace(file, `"],[]]`, lists, 1))); !errors.Is(err, spec.ErrMalformed) {
			t.Errorf("lists that end in %s gave %v", lists, err)
		}
	}
	item := string(must(one[spec.A][0].MarshalText()))
	for _, wrong := range []string{"", item[2:], "zz" + item[2:], strings.Repeat("0", 64) + item[64:], item + "00", item + "z", item + `"],["` + item} {
		if _, err := deployment.Parse([]byte(strings.Replace(file, item, wrong, 1))); !errors.Is(err, spec.ErrMalformed) {
			t.Errorf("the file with %.20q gave %v", wrong, err)
		}
		must(0, os.WriteFile(path, []byte(strings.Replace(stored, item, wrong, 1)), 0o600))
		if _, err := d.Recall(path); !errors.Is(err, spec.ErrMalformed) {
			t.Errorf("the memory with %.20q gave %v", wrong, err)
		}
	}
}
