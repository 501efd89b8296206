package fuzz

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// FuzzSuccessors shows a client a certificate with any key and any successors. One that is
// accepted has lists that encode alike, is accepted again, and is not the other server's.
func FuzzSuccessors(f *testing.F) {
	const scheme, mediaType = "data", "application/x-express-successors;base64,"
	type input struct {
		Pins [2]hexBytes
		Key  hexBytes
		URIs []string
	}
	for _, in := range vectorInputs[input](f, "successors.recognise", 10) {
		for _, uri := range in.URIs {
			if text, ok := strings.CutPrefix(uri, scheme+":"+mediaType); ok {
				f.Add([]byte(slices.Concat(in.Pins[:]...)), []byte(in.Key), must(base64.StdEncoding.DecodeString(text)))
			}
		}
	}
	f.Fuzz(func(t *testing.T, pins, key, lists []byte) {
		d, in := new(deployment.Deployment), tape(pins)
		for b := range d.Servers {
			d.Servers[b].Key = deployment.Pin(in.take(32))
		}
		uri := &url.URL{Scheme: scheme, Opaque: mediaType + base64.StdEncoding.EncodeToString(lists)}
		certificate := &x509.Certificate{RawSubjectPublicKeyInfo: key, URIs: []*url.URL{uri}}
		shown, err := d.Recognise(d.Successors, spec.A, certificate)
		if err != nil {
			if !errors.Is(err, spec.ErrMismatch) {
				t.Fatalf("the refusal is %v", err)
			}
			return
		}
		if !shown.IsZero() && shown.URIs()[0].String() != uri.String() {
			t.Fatalf("%x is carried again as %v", lists, shown.URIs())
		}
		if _, err := d.Recognise(shown, spec.B, certificate); err == nil && d.Servers[spec.A].Key != d.Servers[spec.B].Key {
			t.Fatal("one certificate is taken for both servers (K3)")
		}
		if _, err := d.Recognise(shown, spec.A, certificate); err != nil {
			t.Fatalf("a certificate is refused once its successors are known: %v", err)
		}
	})
}
