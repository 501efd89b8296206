package store

import (
	"errors"
	"hash/fnv"
	"os"
)

// The database's first two pages each hold a meta record, which names the root of
// one transaction's tree. bbolt writes them in turn. If the newer is damaged, it
// silently goes back to the older, and so undoes a change that clients were told
// of. The store therefore keeps a spare copy of the newer record in the unused
// half of the older one's page, and mends a damaged record before it reads on.
//
// A record follows its page's header. In version 2 of bbolt's format it is
//
//	u32(magic) ‖ u32(version) ‖ u32(page size) ‖ u32(flags) ‖ bucket header ‖
//	u64(freelist) ‖ u64(pages) ‖ u64(transaction) ‖ u64(FNV-1a of all that)
type meta [64]byte

func (m *meta) freelist() uint64    { return native.Uint64(m[32:]) }
func (m *meta) pages() uint64       { return native.Uint64(m[40:]) }
func (m *meta) transaction() uint64 { return native.Uint64(m[48:]) }

func (m *meta) sum() uint64 {
	sum := fnv.New64a()
	_, _ = sum.Write(m[:56]) // never fails
	return sum.Sum64()
}

func (m *meta) valid() bool { return m.sum() == native.Uint64(m[56:]) }

// standIn returns what takes the place of the record before this one, if that is
// lost: the same tree, under the number of the transaction before.
func (m *meta) standIn() meta {
	older := *m
	native.PutUint64(older[48:], m.transaction()-1)
	native.PutUint64(older[56:], older.sum())
	return older
}

// metaPages is the start of an open database file.
type metaPages struct {
	file     *os.File
	pageSize int64
}

// recordAt and spareAt say where a transaction's record is, and its spare copy.
func (p metaPages) recordAt(transaction uint64) int64 {
	return int64(transaction%2)*p.pageSize + pageHeader
}

func (p metaPages) spareAt(transaction uint64) int64 {
	return int64((transaction+1)%2)*p.pageSize + p.pageSize/2
}

func (p metaPages) read(offset int64) (m meta, err error) {
	_, err = p.file.ReadAt(m[:], offset)
	return m, err
}

func (p metaPages) write(m meta, offset int64) error {
	_, err := p.file.WriteAt(m[:], offset)
	return err
}

// keepSpare copies the record of the newest transaction. The copy reaches the disk
// with the next sync at the latest.
func (p metaPages) keepSpare(newest uint64) error {
	m, err := p.read(p.recordAt(newest))
	if err != nil {
		return err
	}
	return p.write(m, p.spareAt(newest))
}

// settle makes sure that the newest transaction is on the disk, and not only in
// the system's cache: its last sync may have failed, or its process been killed
// just before. Linux does not try a failed page again unless it is written again.
//
// It also leaves two valid records, and no spare but the newest's. A crash can leave
// the spare of a transaction that it undid, whose number will be used again.
func (p metaPages) settle(newest uint64) error {
	m, err := p.read(p.recordAt(newest))
	older, failure := p.read(p.recordAt(newest - 1))
	if err = errors.Join(err, failure); err != nil {
		return err
	}
	if !older.valid() {
		older = m.standIn()
	}
	return errors.Join(
		p.write(m, p.recordAt(newest)), p.write(meta{}, p.spareAt(newest+1)),
		p.write(older, p.recordAt(newest-1)), p.write(m, p.spareAt(newest)), p.file.Sync())
}

// A Repair says what [Open] found of the database's meta pages.
type Repair int

const (
	// Intact means that both were sound.
	Intact Repair = iota
	// Mended means that one was damaged and has been rebuilt. Nothing was lost.
	Mended
	// Unmended means that one was damaged beyond repair. If it was the older, nothing
	// was lost. If it was the newer, the state is one transaction behind.
	Unmended
)

// diagnose examines the record that bbolt did not choose, given the transaction
// that it did. If the repair is Mended, it also returns what should stand there.
func (p metaPages) diagnose(chosen uint64) (Repair, meta, error) {
	m, err := p.read(p.recordAt(chosen))
	other, failure := p.read(p.recordAt(chosen + 1))
	switch err = errors.Join(err, failure); {
	case err != nil:
		return Intact, other, err
	case other == m.standIn(): // an earlier start found the damage, and nothing was stored since
		return Unmended, other, nil
	case other.valid():
		return Intact, other, nil
	}
	spare, err := p.read(p.spareAt(chosen + 1))
	if err != nil || (spare.valid() && spare.transaction() == chosen+1) {
		return Mended, spare, err
	}
	// There is no spare of the older record, nor in version 1 of any. But the
	// checksum is long enough to tell which byte is wrong, if only one is.
	for i := range other {
		for guess := other; guess[i]+1 != other[i]; {
			if guess[i]++; guess.valid() && (guess.transaction() == chosen+1 || guess.transaction() == chosen-1) {
				return Mended, guess, nil
			}
		}
	}
	return Unmended, other, nil
}
