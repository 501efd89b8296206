package web

import (
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/net/idna"

	"github.com/express/express/spec"
)

// originPattern takes only hosts that a Content-Security-Policy can name, which
// leaves out IPv6 addresses, and only characters that mean nothing in one.
var originPattern = regexp.MustCompile(`^(https?)://([a-z0-9-]+(?:\.[a-z0-9-]+)*)(?::([0-9]{1,5}))?/?$`)

// origins returns both servers' origins in the form that a browser gives them.
func origins(servers [2]string) (clean [2]string, err error) {
	for b, text := range servers {
		if clean[b], err = origin(text); err != nil {
			return clean, fmt.Errorf("the address of server %v: %w", spec.Party(b), err)
		}
	}
	if clean[spec.A] == clean[spec.B] {
		return clean, fmt.Errorf("both servers are at %s, which would then see who writes to whom", clean[spec.A])
	}
	return clean, nil
}

// wrapping is what surrounds an address that was copied from a mail or a document.
const wrapping = "\"'`<>\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb\u200b\u200e\u200f\ufeff"

// origin takes an address as people give it: perhaps in quotes, without https://,
// or with a host name in another script.
func origin(text string) (string, error) {
	address := strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(wrapping, r) })
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	if u, err := url.Parse(address); err == nil {
		if ascii, err := idna.Lookup.ToASCII(u.Hostname()); err == nil {
			address = strings.Replace(address, u.Hostname(), ascii, 1)
		}
	}
	match := originPattern.FindStringSubmatch(strings.ToLower(address))
	if match == nil {
		return "", fmt.Errorf("%.80q is not https://HOST or https://HOST:PORT, with a host name or an IPv4 address, and no path", text)
	}
	scheme, host := match[1], match[2]
	if scheme == "http" && host != "127.0.0.1" && host != "localhost" {
		return "", fmt.Errorf("%.80q needs https: whoever reads both connections sees who writes to whom", text)
	}
	port, _ := strconv.Atoi(match[3]) // the pattern allows only digits
	if match[3] == "" || port == map[string]int{"http": 80, "https": 443}[scheme] {
		return scheme + "://" + host, nil
	}
	if port < 1 || port > 65535 {
		return "", fmt.Errorf("the port of %.80q is not from 1 to 65535", text)
	}
	return fmt.Sprintf("%s://%s:%d", scheme, host, port), nil
}
