package store

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

// The page checker is stricter than bbolt's own, and must not lock an operator
// out of a healthy database, however that has grown and shrunk.
func TestHealthyTreesPass(t *testing.T) {
	path := filepath.Join(t.TempDir(), dbName)
	// Small pages make for a deep tree.
	bolt, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, PageSize: 1024, FreelistType: bbolt.FreelistMapType})
	check(t, err)
	defer func() { check(t, bolt.Close()) }()
	file, err := os.Open(path)
	check(t, err)
	defer func() { check(t, file.Close()) }()

	choices := rand.New(rand.NewPCG(1, 2))
	for round := range 200 {
		check(t, bolt.Update(func(tx *bbolt.Tx) (err error) {
			bucket, first, step := fmt.Sprint(choices.IntN(2)), choices.Uint64N(2000), 1+choices.Uint64N(2)
			deleting := choices.IntN(5) < 2
			for i := range choices.Uint64N(1 << choices.IntN(12)) {
				if key := u64(first + i*step); deleting {
					err = remove(tx, bucket, key)
				} else {
					err = put(tx, bucket, key, make([]byte, choices.IntN(1<<choices.IntN(12))))
				}
				if err != nil {
					return err
				}
			}
			return nil
		}))
		if err := bolt.View(func(tx *bbolt.Tx) error { return checkPages(file, tx) }); err != nil {
			t.Fatalf("round %d: %v", round, err)
		}
	}
}
