package home

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"filippo.io/age"
	"filippo.io/age/armor"
	"golang.org/x/text/unicode/norm"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

const (
	maxPassphrase  = 1024     // bytes
	fairPassphrase = 20       // characters
	maxKeyText     = 64 << 10 // bytes of a file with a passphrase, identities or a recipient
	maxIdentities  = 16       // in one file
	// maxWorkFactor bounds the memory that a key file can have scrypt take, to 1 GiB.
	maxWorkFactor = 20
)

// ErrWrongKey is reported for a key that does not open a locked home.
var ErrWrongKey = errors.New("that does not open this home")

// A Key locks and opens a home: a passphrase, or the age identities in a file. The one
// that [Home.Prove] returns only locks.
type Key struct {
	recipients []age.Recipient
	identities []age.Identity
	passphrase bool
	short      bool
}

// Short reports whether the key is a passphrase of so few characters that it may be guessed.
func (k Key) Short() bool { return k.short }

// Passphrase returns the key for a passphrase. White space around it does not count, and
// neither does the way in which a keyboard composes its accents.
func Passphrase(text string) (Key, error) {
	if len(text) > maxPassphrase {
		return Key{}, spec.ErrLimit.Errorf("the passphrase has more than %d bytes", maxPassphrase)
	}
	switch text = norm.NFKC.String(strings.TrimSpace(text)); {
	case text == "":
		return Key{}, spec.ErrMalformed.Errorf("the passphrase is empty")
	case strings.ContainsAny(text, "\r\n"):
		return Key{}, spec.ErrMalformed.Errorf("a passphrase is one line, and this has several")
	case strings.ContainsFunc(text, func(r rune) bool { return r == unicode.ReplacementChar || (unicode.IsControl(r) && r != '\t') }):
		return Key{}, spec.ErrMalformed.Errorf("the passphrase has a control character, or is in neither UTF-8 nor UTF-16")
	}
	recipient, err := age.NewScryptRecipient(text)
	if err != nil {
		return Key{}, err
	}
	identity, err := age.NewScryptIdentity(text)
	if err != nil {
		return Key{}, err
	}
	identity.SetMaxWorkFactor(maxWorkFactor)
	return Key{recipients: []age.Recipient{recipient}, identities: []age.Identity{identity}, passphrase: true, short: utf8.RuneCountInString(text) < fairPassphrase}, nil
}

// LoadPassphrase is [Passphrase] of a text file in UTF-8 or UTF-16.
func LoadPassphrase(path string) (Key, error) { return loadKey(path, Passphrase) }

// LoadKey returns the key in an identity file, as age-keygen writes it, in UTF-8 or
// UTF-16. If the file has several identities, each opens a home that it has locked.
func LoadKey(path string) (Key, error) { return loadKey(path, parseIdentities) }

func loadKey(path string, parse func(string) (Key, error)) (Key, error) {
	data, err := files.Read(path, maxKeyText)
	if err != nil {
		return Key{}, err
	}
	key, err := parse(string(files.Text(data)))
	if err != nil {
		return Key{}, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

var (
	commentText   = regexp.MustCompile(`(?m)(^|\r)[^\S\r\n]*#[^\r\n]*`)
	identityText  = regexp.MustCompile(`(?i)AGE-SECRET-KEY-(PQ-)?1[0-9A-Z]*`)
	recipientText = regexp.MustCompile(`(?i)\bage1[0-9a-z]+`)
)

// parseIdentities quotes nothing of the text in an error, since it is secret.
func parseIdentities(text string) (key Key, _ error) {
	found := identityText.FindAllString(commentText.ReplaceAllString(text, ""), -1)
	switch {
	case len(found) > maxIdentities:
		return key, spec.ErrLimit.Errorf("there are %d identities, and at most %d are taken", len(found), maxIdentities)
	case strings.HasPrefix(text, "age-encryption.org/") || strings.Contains(text, armor.Header):
		return key, spec.ErrMalformed.Errorf("the file is itself encrypted; decrypt it with age first")
	case len(found) == 0:
		return key, spec.ErrMalformed.Errorf("there is no identity in it: one starts with AGE-SECRET-KEY-, and age-keygen makes it. SSH keys and plugins are not taken")
	}
	parsed, err := age.ParseIdentities(strings.NewReader(strings.ToUpper(strings.Join(found, "\n"))))
	if err != nil {
		return key, spec.ErrChecksum.Errorf("an identity has a wrong, missing or extra character")
	}
	for _, identity := range parsed {
		switch identity := identity.(type) {
		case *age.X25519Identity:
			key.recipients = append(key.recipients, identity.Recipient())
		case *age.HybridIdentity:
			key.recipients = append(key.recipients, identity.Recipient())
		}
	}
	key.identities = parsed
	return key, nil
}

// parseRecipient returns the one age recipient in a text, with its usual spelling.
func parseRecipient(text string) (age.Recipient, string, error) {
	if identityText.MatchString(text) {
		return nil, "", spec.ErrMalformed.Errorf("that is a secret identity, and not its recipient, which starts with age1")
	}
	found := recipientText.FindAllString(string(files.Text([]byte(text))), 2)
	if len(found) != 1 {
		return nil, "", spec.ErrMalformed.Errorf("give one recipient, which starts with age1; 'age-keygen -y' prints it")
	}
	text = strings.ToLower(found[0])
	parsed, err := age.ParseRecipients(strings.NewReader(text))
	if err != nil {
		return nil, "", spec.ErrChecksum.Errorf("the recipient has a wrong, missing or extra character, or is a plugin's")
	}
	return parsed[0], text, nil
}

// WithKey returns the home with its secrets open. That changes nothing on disk. A home
// that is not locked is returned as it is.
func (h *Home) WithKey(key Key) (*Home, error) {
	file, err := h.keyFile()
	if file == nil {
		return h, err
	}
	opened := *h
	opened.opened = file
	if opened.identity, err = file.open(key); err != nil {
		return nil, err
	}
	return &opened, nil
}

// WantsPassphrase reports whether the home is locked with a passphrase.
func (h *Home) WantsPassphrase() bool {
	file, _ := h.keyFile() // whatever uses the key reports a failure
	return file != nil && file.Passphrase
}

func (f *keyFile) open(key Key) (*age.HybridIdentity, error) {
	wanted := "an identity file"
	if f.Passphrase {
		wanted = "a passphrase"
	}
	if key.passphrase != f.Passphrase || len(key.identities) == 0 {
		return nil, fmt.Errorf("%w, which is locked with %s", ErrWrongKey, wanted)
	}
	text, err := decrypt(f.Identity, key.identities...)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return nil, fmt.Errorf("%w: it is not the %s that locked it", ErrWrongKey, wanted[strings.Index(wanted, " ")+1:])
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w: %w", keyName, files.ErrDamaged, err)
	}
	identity, err := age.ParseHybridIdentity(string(text))
	if err != nil || identity.Recipient().String() != f.Recipient {
		return nil, fmt.Errorf("%s has been tampered with: what is read now is encrypted to someone else. Stop watch and listen, and restore it from a backup", keyName)
	}
	return identity, nil
}

// newKeyFile draws an identity for a new tree, and encrypts it to the key. If the key has
// identities, it checks that they get it back.
func newKeyFile(key Key) (*keyFile, *age.HybridIdentity, error) {
	hybrid := func(r age.Recipient) bool { _, ok := r.(*age.HybridRecipient); return ok }
	if slices.ContainsFunc(key.recipients, func(r age.Recipient) bool { return hybrid(r) != hybrid(key.recipients[0]) }) {
		return nil, nil, spec.ErrMismatch.Errorf("the file has both post-quantum identities and others, which would undo their protection; lock with one kind")
	}
	identity, err := age.GenerateHybridIdentity()
	if err != nil {
		return nil, nil, err
	}
	file := &keyFile{Recipient: identity.Recipient().String(), Passphrase: key.passphrase}
	if file.Identity, err = encrypt(nil, key.recipients, []byte(identity.String())); err == nil && len(key.identities) > 0 {
		_, err = file.open(key)
	}
	return file, identity, err
}

// A challengeFile recognises the answer to the last [Home.Challenge].
type challengeFile struct {
	Digest []byte `json:"digest"`
}

const challengeName = "challenge.json"

func challengeDigest(recipient, code string) []byte {
	sum := sha256.Sum256([]byte(recipient + " " + code))
	return sum[:]
}

// Challenge returns an armored age file that holds a random code, for a recipient whose
// identity is on another machine. Whoever decrypts it passes the code to [Home.Prove].
func (h *Home) Challenge(recipient string) ([]byte, error) {
	to, recipient, err := parseRecipient(recipient)
	if err != nil {
		return nil, err
	}
	code := rand.Text()
	file, err := encrypt(nil, []age.Recipient{to}, []byte(code+"\n"))
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	w := armor.NewWriter(&text)
	if _, err := w.Write(file); err != nil {
		return nil, err
	}
	err = errors.Join(w.Close(), h.storeJSON(h.path(challengeName), challengeFile{challengeDigest(recipient, code)}))
	return text.Bytes(), err
}

// Prove returns the key that locks the home to a recipient, given the code of the last
// [Home.Challenge]. There is no other way to lock it without the identity, since all that
// is read for a recipient that no one can decrypt is lost.
func (h *Home) Prove(recipient, code string) (Key, error) {
	to, recipient, err := parseRecipient(recipient)
	if err != nil {
		return Key{}, err
	}
	var file challengeFile
	if _, err := files.ReadChecked(h.path(challengeName), maxKeyBytes, &file); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Key{}, err
	}
	if !bytes.Equal(file.Digest, challengeDigest(recipient, strings.ToUpper(strings.Join(strings.Fields(code), "")))) {
		return Key{}, spec.ErrMismatch.Errorf("that is not the code in the last challenge for this recipient")
	}
	return Key{recipients: []age.Recipient{to}}, nil
}
