package cluster

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"os"
)

// A spool is a temporary file whose key is only in memory, so that a worker's disk
// never has a share or an address. It is written once, and then read by any number of
// goroutines.
type spool struct {
	file    *os.File
	block   cipher.Block
	writing cipher.Stream
	bytes   int64
}

func newSpool(dir string) (*spool, error) {
	var key [32]byte
	_, _ = rand.Read(key[:]) // it never fails
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return nil, err
	}
	s := &spool{block: block}
	if s.file, err = os.CreateTemp(dir, "express-shard-"); err != nil {
		return nil, err
	}
	_ = os.Remove(s.file.Name()) // so that a crash leaves nothing; Windows refuses until it is closed
	s.writing = s.streamAt(0)
	return s, nil
}

// streamAt returns the key stream from an offset, which is a multiple of the block size.
func (s *spool) streamAt(offset int64) cipher.Stream {
	return cipher.NewCTR(s.block, binary.BigEndian.AppendUint64(make([]byte, 8), uint64(offset/aes.BlockSize)))
}

func (s *spool) Write(data []byte) (int, error) {
	encrypted := make([]byte, len(data))
	s.writing.XORKeyStream(encrypted, data)
	s.bytes += int64(len(data))
	return s.file.Write(encrypted)
}

// part returns what goes into one object.
func (s *spool) part(n uint32) ([]byte, error) {
	offset := int64(n) * partBytes
	data := make([]byte, max(0, min(s.bytes-offset, partBytes)))
	_, err := s.file.ReadAt(data, offset)
	s.streamAt(offset).XORKeyStream(data, data)
	return data, err
}

func (s *spool) close() {
	_, _ = s.file.Close(), os.Remove(s.file.Name()) // nothing in it is wanted any more
}
