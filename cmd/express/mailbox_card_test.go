package main

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/express/express/cmd/express/internal/qrcode"
)

func TestACardsImageIsPrivateEvenOverAPublicFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such permissions")
	}
	path := filepath.Join(t.TempDir(), "card.png")
	code, err := qrcode.New("EXPRESS-TEST")
	if err == nil {
		err = os.WriteFile(path, nil, 0o644)
	}
	if err == nil {
		err = savePNG(path, code)
	}
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || info.Size() == 0 {
		t.Errorf("got %v, %v", info, err)
	}
}
