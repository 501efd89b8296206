package fair

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
)

// A Source stands for a network address in a server's accounts, which therefore
// hold no address. It is 16 bits of a hash under a key that lasts as long as the
// process, so each value stands for some 65,000 IPv4 addresses, and nobody
// outside can choose an address that shares another's.
type Source uint16

var sourceKey = rand.Text()

// siteBits is the prefix by which IPv6 addresses are grouped. One subscriber
// commonly has a /56 or a /48, and could pose as many under a longer prefix.
const siteBits = 48

// SourceOf returns the source of a connection from "host:port". All whose host is
// not an IP address have one source.
func SourceOf(remote string) Source {
	parsed, _ := netip.ParseAddrPort(remote)
	address := parsed.Addr().Unmap()
	if address.Is6() {
		address = netip.PrefixFrom(address, siteBits).Masked().Addr()
	}
	digest := sha256.Sum256(append([]byte(sourceKey), address.AsSlice()...))
	return Source(binary.BigEndian.Uint16(digest[:]))
}
