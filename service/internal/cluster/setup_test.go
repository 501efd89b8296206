package cluster

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"unicode/utf16"
)

func TestPlaintextStaysOnLoopback(t *testing.T) {
	for urls, want := range map[string]string{
		"nats://127.0.0.1:4222, LOCALHOST,nats://[::1]:4222": "",
		"nats://192.0.2.1:4222":                              "refusing plaintext",
		"127.0.0.1,nats.example":                             "refusing plaintext",
		"nats://127.0.0.1.example":                           "refusing plaintext",
		"nats://localhost:secret@nats.example":               "refusing plaintext",
		"0.0.0.0:4222":                                       "refusing plaintext",
		"tls://127.0.0.1":                                    "needs credentials",
		"ws://127.0.0.1":                                     "must look like",
		"127.0.0.1,":                                         "must look like",
		"":                                                   "must look like",
	} {
		err := Bus{URLs: urls}.Check()
		if (err == nil) != (want == "") || (err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret"))) {
			t.Errorf("%q gave %v, want %q", urls, err, want)
		}
	}
	if onlyLoopback("tcp", "192.0.2.1:4222", nil) == nil || onlyLoopback("tcp", "[::1]:4222", nil) != nil {
		t.Error("the dialer does not go by the address that a name has")
	}
}

func TestSetupRefusesWhatCannotWork(t *testing.T) {
	good := Node{Host: "nats.example", Port: 4222, RoutePort: 6222}
	for want, nodes := range map[string][]Node{
		"there are 0":   nil,
		"there are 2":   {good, good},
		"two listeners": {good, good, good},
		"neither":       {{Host: "a\"}\n", Port: 1, RoutePort: 2}},
		"IP address":    {{Host: "0.0.0.0", Port: 1, RoutePort: 2}},
		"port 66000":    {{Host: "a", Port: 64000, RoutePort: 66000}},
	} {
		dir := filepath.Join(t.TempDir(), "new")
		_, err := Setup(dir, nodes)
		if _, absent := os.Stat(dir); err == nil || !strings.Contains(err.Error(), want) || absent == nil {
			t.Errorf("%v gave %v, want %q and no directory", nodes, err, want)
		}
	}
	dir := t.TempDir()
	if _, err := Setup(dir, []Node{good}); err != nil {
		t.Fatal(err)
	}
	if _, err := Setup(dir, []Node{good}); err == nil {
		t.Error("a second setup replaced the first")
	}
}

func TestCredentialsSurviveAnEditor(t *testing.T) {
	dir := t.TempDir()
	_, err := Setup(dir, []Node{{Host: "::1", Port: 4222, RoutePort: 6222}})
	data, failure := os.ReadFile(filepath.Join(dir, WorkerCredentials))
	if err != nil || failure != nil {
		t.Fatal(err, failure)
	}
	text := string(data)
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text)))
	for contents, good := range map[string]bool{
		"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"): true, string(wide): true, strings.TrimSpace(text): true,
		"": false, text[:strings.LastIndex(text, "-----BEGIN")]: false, text[10:]: false,
	} {
		path := filepath.Join(dir, "edited")
		if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := (Bus{Credentials: path}).mutualTLS(new(atomic.Bool)); (err == nil) != good {
			t.Errorf("%.40q gave %v", contents, err)
		}
	}
}

func TestASpoolIsEncryptedAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	s, err := newSpool(dir)
	if err != nil {
		t.Fatal(err)
	}
	data := make([]byte, partBytes+77)
	_, _ = rand.Read(data)
	_, err = s.Write(data[:33])
	if _, failure := s.Write(data[33:]); err != nil || failure != nil {
		t.Fatal(err, failure)
	}
	for n, want := range [][]byte{data[:partBytes], data[partBytes:], {}} {
		if got, err := s.part(uint32(n)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("part %d has %d bytes, %v", n, len(got), err)
		}
	}
	stored := make([]byte, 32)
	if _, err := s.file.ReadAt(stored, 0); err != nil || bytes.Equal(stored, data[:32]) {
		t.Errorf("the file has the plaintext, or %v", err)
	}
	s.close()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Error(left, err)
	}
}
