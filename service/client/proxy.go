package client

import "github.com/express/express/spec"

// Proxy returns a sentence that tells the user which proxy the client uses, or ""
// if none was asked for.
//
// Unless [Options.Proxy] is set, the proxy is the first of HTTPS_PROXY, ALL_PROXY
// and HTTP_PROXY that is set, in capitals or not. Such a proxy is not used for a
// server on loopback. [New] fails if the proxy's URL is unusable, or if NO_PROXY
// exempts a server that is not on loopback.
func (c *Client) Proxy() string { return c.proxy.String() }

// UsesProxy reports whether the client reaches at least one server through a proxy.
func (c *Client) UsesProxy() bool { return c.proxy.Applies(spec.A) || c.proxy.Applies(spec.B) }
