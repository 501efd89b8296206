package home

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/bits"
	"os"

	"filippo.io/age"

	"github.com/express/express/service/internal/files"
)

// The entries of a home's directory that have to do with its lock.
const (
	lockedDir = "locked" // the tree of a locked home
	// movingDir exists only while the tree is being converted. What a kill leaves of it is
	// deleted unasked, so it has a name that no user would give a directory.
	movingDir = "express-moving.tmp"
	keyName   = "key.json" // in a locked tree

	mailboxesDir = "mailboxes"
	dialingDir   = "dialing"
	sendingDir   = "sending"
	queuesDir    = "queue"

	sealedSuffix = ".age"
)

// ErrNeedsKey is reported for what a locked home does only after [Home.WithKey].
var ErrNeedsKey = errors.New("the home is locked, and this needs its passphrase or identity file")

// A tree is the directory that holds a home's mailboxes, ledgers and dialing state, with the
// keys for the secrets in it. Without a recipient it is the home's own directory, and
// nothing is encrypted.
type tree struct {
	dir       string
	recipient *age.HybridRecipient
	identity  *age.HybridIdentity // nil unless the user has given the key
}

// A keyFile is the file key.json of a locked tree.
type keyFile struct {
	Recipient  string `json:"recipient"`  // of the tree's own identity
	Identity   []byte `json:"identity"`   // that identity, encrypted to the user's [Key]
	Passphrase bool   `json:"passphrase"` // whether that key is a passphrase

	recipient *age.HybridRecipient
	info      fs.FileInfo
}

// maxKeyBytes allows for a key file with [maxIdentities] recipients.
const maxKeyBytes = 256 << 10

// keyFile returns the home's key file as it is now, or nil if the home is not locked.
func (h *Home) keyFile() (*keyFile, error) {
	if _, err := os.Lstat(h.path(movingDir)); err == nil {
		return nil, fmt.Errorf("%s is being locked or unlocked, or that was interrupted; run the same command again", h.dir)
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%s cannot be opened: %w", h.dir, fs.ErrPermission)
	}
	if !exists(h.path(lockedDir)) {
		return nil, nil
	}
	path := h.path(lockedDir, keyName)
	info, err := os.Stat(path)
	if known := h.known.Load(); err == nil && known != nil && os.SameFile(known.info, info) && known.info.ModTime().Equal(info.ModTime()) {
		return known, nil
	}
	file := &keyFile{info: info}
	if err == nil {
		_, err = files.ReadChecked(path, maxKeyBytes, file)
	}
	if err == nil {
		file.recipient, err = age.ParseHybridRecipient(file.Recipient)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; it is the key to all that the locked home has stored, so restore it from a backup", err)
	}
	h.known.Store(file)
	return file, nil
}

// tree returns the home's tree as it is now.
func (h *Home) tree() (tree, error) {
	if h.fixed != nil {
		return *h.fixed, nil
	}
	file, err := h.keyFile()
	if file == nil {
		return tree{dir: h.dir}, err
	}
	t := tree{dir: h.path(lockedDir), recipient: file.recipient}
	if h.opened != nil && h.opened.Recipient == file.Recipient {
		t.identity = h.identity
	}
	return t, nil
}

// over returns a home whose tree is t, whatever the disk says.
func (h *Home) over(t tree) *Home {
	other := *h
	other.fixed = &t
	return &other
}

func (t tree) locked() bool { return t.recipient != nil }

// readable fails if the tree's secrets cannot be opened.
func (t tree) readable() error {
	if t.locked() && t.identity == nil {
		return ErrNeedsKey
	}
	return nil
}

// suffix ends the name of every file that holds a secret.
func (t tree) suffix() string {
	if t.locked() {
		return sealedSuffix
	}
	return ""
}

// encrypt appends to dst the age file that holds all the pieces.
func encrypt(dst []byte, to []age.Recipient, pieces ...[]byte) ([]byte, error) {
	out := bytes.NewBuffer(dst)
	w, err := age.Encrypt(out, to...)
	if err != nil {
		return nil, err
	}
	for _, piece := range pieces {
		if _, err := w.Write(piece); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return out.Bytes(), err
}

func decrypt(file []byte, with ...age.Identity) ([]byte, error) {
	r, err := age.Decrypt(bytes.NewReader(file), with...)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// paddingMark comes between a secret and the zeros that pad it.
const paddingMark = 0x80

// seal returns a secret as the tree stores it. Its length then shows only as one of eight
// steps between two powers of two, since an exact length can identify a document.
func (t tree) seal(secret []byte) ([]byte, error) {
	if !t.locked() {
		return secret, nil
	}
	step := 1 << max(8, bits.Len(uint(len(secret)))-4)
	padding := make([]byte, step-len(secret)%step)
	padding[0] = paddingMark
	return encrypt(nil, []age.Recipient{t.recipient}, secret, padding)
}

// unseal undoes seal.
func (t tree) unseal(stored []byte) ([]byte, error) {
	if err := t.readable(); err != nil || !t.locked() {
		return stored, err
	}
	padded, err := decrypt(stored, t.identity)
	secret, marked := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{paddingMark})
	if err != nil || !marked {
		return nil, fmt.Errorf("%w: it does not decrypt", files.ErrDamaged)
	}
	return secret, nil
}

// loadSecret returns the secret in a file of the tree.
func (t tree) loadSecret(path string) ([]byte, error) {
	if err := t.readable(); err != nil {
		return nil, err
	}
	stored, err := files.ReadShared(path, maxFileBytes+maxFileBytes/4)
	if err != nil {
		return nil, err
	}
	secret, err := t.unseal(stored)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return secret, nil
}

// storeSecret replaces a file of the tree t.
func (h *Home) storeSecret(t tree, path string, secret []byte) error {
	sealed, err := t.seal(secret)
	if err != nil {
		return err
	}
	return h.store(path, sealed)
}

// Locked reports whether the home is locked, with or without its key at hand.
func (h *Home) Locked() (bool, error) {
	t, err := h.tree()
	return t.locked(), err
}

// DialingDir returns the directory for the state of package dialing.
func (h *Home) DialingDir() string { return h.inTree(dialingDir) }

// inTree returns the path of a directory at the top of the home's tree.
func (h *Home) inTree(name string) string {
	if exists(h.path(lockedDir)) {
		return h.path(lockedDir, name)
	}
	return h.path(name)
}

// Seal returns a secret in the form in which to store it under [Home.DialingDir]. That is
// the secret itself unless the home is locked. Seal needs no key, and all secrets of up to
// 255 bytes give the same length.
func (h *Home) Seal(secret []byte) ([]byte, error) {
	t, err := h.tree()
	if err != nil {
		return nil, err
	}
	return t.seal(secret)
}

// Unseal undoes [Home.Seal].
func (h *Home) Unseal(stored []byte) ([]byte, error) {
	t, err := h.tree()
	if err == nil {
		err = t.readable()
	}
	if err != nil {
		return nil, err
	}
	return t.unseal(stored)
}
