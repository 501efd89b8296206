// Package standin lets a test take the place of both servers, so that the real
// client runs with no socket and no TLS. Nothing outside this module can use it.
package standin

import (
	"context"
	"net/http"

	"github.com/express/express/spec"
)

type key struct{}

// With returns a context under which a client hands each request for server b to
// servers[b].
func With(ctx context.Context, servers [2]http.RoundTripper) context.Context {
	return context.WithValue(ctx, key{}, servers)
}

// Or returns what stands in for server b under ctx, or else network.
func Or(ctx context.Context, b spec.Party, network http.RoundTripper) http.RoundTripper {
	if servers, ok := ctx.Value(key{}).([2]http.RoundTripper); ok {
		return servers[b]
	}
	return network
}
