//go:build !linux

package store

import (
	"os"

	"go.etcd.io/bbolt"
)

func shed(*bbolt.Tx) {}

func fdatasync(file *os.File) error { return file.Sync() }
