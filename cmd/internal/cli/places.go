package cli

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"unicode/utf8"
)

// unquote removes the white space around text, and a pair of quotes that no shell
// removed.
func unquote(text string) string {
	const quotes = "\"'\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb"
	text = strings.TrimSpace(text)
	first, n := utf8.DecodeRuneInString(text)
	last, m := utf8.DecodeLastRuneInString(text[n:])
	if strings.ContainsRune(quotes, first) && strings.ContainsRune(quotes, last) {
		return text[n : len(text)-m]
	}
	return text
}

// ExpandHome replaces a ~ or ~user at the start of a path with that home folder.
// Shells leave it alone in quotes, after = and in files of settings. A name that
// is no user's, or is that of a file here, stays as it is.
func ExpandHome(path string) (string, error) {
	first, rest, _ := strings.Cut(filepath.ToSlash(path), "/")
	name, found := strings.CutPrefix(first, "~")
	if !found {
		return path, nil
	}
	if name == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("the ~ in %q stands for nothing: %w", path, err)
		}
		return filepath.Join(home, rest), nil
	}
	if account, err := user.Lookup(name); err == nil && !exists(first) {
		return filepath.Join(account.HomeDir, rest), nil
	}
	return path, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// tidyPath leaves the name of a file that exists alone. From any other it removes
// what pasting adds, and the file:// of a dragged file.
func tidyPath(text string) (string, error) {
	if exists(text) && !strings.HasPrefix(text, "~") {
		return text, nil
	}
	text = unquote(text)
	if u, err := url.Parse(text); err == nil && !strings.ContainsAny(text, " \n") {
		switch {
		case u.Scheme == "file" && u.Host == "" && u.Path != "":
			return filepath.FromSlash(u.Path), nil
		case (u.Scheme == "http" || u.Scheme == "https") && u.Host != "":
			return "", errors.New("this is a web address, and nothing is downloaded; save the file, and give its name")
		}
	}
	return ExpandHome(text)
}

// tidyAddress takes the HOST:PORT from a URL that has nothing else in it.
func tidyAddress(text string) (string, error) {
	text = unquote(text)
	if !strings.Contains(text, "://") {
		return strings.TrimSuffix(text, "/"), nil
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return "", errors.New("this is a URL with more in it than an address; give only HOST:PORT")
	case u.Port() != "":
		return u.Host, nil
	case u.Scheme == "https":
		return net.JoinHostPort(u.Hostname(), "443"), nil
	}
	return "", errors.New("this is a URL without a port; give HOST:PORT")
}
