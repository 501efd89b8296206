package home

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/express/express/service"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// SendOptions say which of a card's mailboxes to write to, and how.
type SendOptions struct {
	Slot int
	// Again sends the message even if an earlier attempt may have delivered it,
	// in which case the two destroy each other.
	Again bool
	// Delivered, if set, is called on success, while a repeat is still safe.
	// It is told whether it was an earlier call that delivered the message.
	Delivered func(earlier bool)
}

// A receiptFile is all that a sender's disk ever holds of a write.
type receiptFile struct {
	Version  int    `json:"version"`
	ID       []byte `json:"id"`
	Position uint64 `json:"position"`
}

// Send writes a message to a card's mailbox. After a failure or a crash, calling
// it again with the same card, slot and message delivers it exactly once, or
// reports [service.ErrInDoubt].
//
// For that it keeps a receipt from just before the proof is sent until the
// outcome is known. The file's name is a keyed digest, so only someone who has
// the card and the exact message can tell what it was for.
func (h *Home) Send(ctx context.Context, client *service.Client, card *spec.Card, message []byte, options SendOptions) error {
	_, key, err := express.Slot(card, options.Slot)
	if err != nil {
		return err
	}
	if err := client.Deployment().Offers(card.Table); err != nil {
		return err
	}
	path := filepath.Join(h.dir, "sending", receiptName(key, message))

	earlier := false
	if !options.Again {
		if earlier, err = deliveredBefore(ctx, client, card.Table, path); err != nil {
			return err
		}
	}
	if !earlier {
		err = client.Send(ctx, card, options.Slot, message, func(r service.Receipt) error {
			if err := files.MakeDir(filepath.Dir(path), files.PrivateDir); err != nil {
				return fmt.Errorf("%w; set %s to a directory that can be written to", err, Variable)
			}
			return files.WriteJSON(path, receiptFile{1, r.ID[:], r.Position}, files.Private)
		})
	}
	if errors.Is(err, service.ErrInDoubt) {
		return err
	}
	if err != nil {
		_ = files.Remove(path) // if it stays, the servers will say that it was aborted
		return err
	}
	if options.Delivered != nil {
		options.Delivered(earlier)
	}
	if err := files.Remove(path); err != nil {
		return fmt.Errorf("the message was delivered, but its receipt is still on disk: %w", err)
	}
	return nil
}

func receiptName(messageKey [32]byte, message []byte) string {
	digest := hmac.New(sha256.New, messageKey[:])
	digest.Write([]byte("Express receipt name"))
	digest.Write(message)
	return fmt.Sprintf("%x.json", digest.Sum(nil)[:16])
}

// deliveredBefore finds out what became of the write whose receipt is at path,
// if there is one.
func deliveredBefore(ctx context.Context, client *service.Client, table spec.Table, path string) (bool, error) {
	var file receiptFile
	err := files.ReadJSON(path, 4096, &file, files.IgnoreUnknown)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if _, system := errors.AsType[*fs.PathError](err); system {
		return false, err
	}
	if err != nil || len(file.ID) != len(spec.ID{}) {
		return false, fmt.Errorf("%w: the receipt %s is not intact", service.ErrInDoubt, path)
	}
	err = client.Inquire(ctx, service.Receipt{Table: table, ID: spec.ID(file.ID), Position: file.Position})
	if errors.Is(err, service.ErrInDoubt) {
		return false, err
	}
	return err == nil, nil
}
