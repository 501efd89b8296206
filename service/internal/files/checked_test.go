package files

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/spec"
)

type sample struct {
	Unread int    `json:"unread"`
	Text   string `json:"text,omitempty"`
	Key    []byte `json:"key"`
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestNoFlippedBitOrCutChangesACheckedFileUnnoticed(t *testing.T) {
	want := sample{10, "a b é", []byte("key")}
	data, err := EncodeChecked(want)
	noError(t, err)
	check := func(changed []byte) {
		var got sample
		if _, err := decodeChecked(changed, &got); !errors.Is(err, ErrDamaged) && (err != nil || !reflect.DeepEqual(got, want)) {
			t.Errorf("%q gave %+v, %v", changed, got, err)
		}
	}
	for i := range 8 * len(data) {
		flipped := bytes.Clone(data)
		flipped[i/8] ^= 1 << (i % 8)
		check(flipped)
		check(data[:i/8])
	}
}

func TestCheckedFilesOfEachVersion(t *testing.T) {
	current, err := EncodeChecked(sample{Unread: 1})
	noError(t, err)
	later := `"version":3,"unread":1}`
	for text, want := range map[string]struct {
		old bool
		err error
	}{
		string(current): {},
		"\ufeff" + string(bytes.ReplaceAll(current, []byte("\n"), []byte("\r\n"))): {},
		string(bytes.Replace(current, []byte(": 2,"), []byte(": 1,"), 1)):          {err: ErrDamaged},
		string(checksum([]byte(later))) + later:                                    {err: spec.ErrVersion},
		`{"version": 1, "unread": 1}`:                                              {old: true},
		`{"version": 1, "unreae": 1}`:                                              {err: ErrDamaged},
		`{"version": 2, "unread": 1}`:                                              {err: ErrDamaged},
		string(current) + string(bytes.Repeat([]byte(" "), 1000)):                  {err: spec.ErrLimit},
	} {
		var got sample
		path := filepath.Join(t.TempDir(), "file.json")
		noError(t, os.WriteFile(path, []byte(text), Private))
		if old, err := ReadChecked(path, 1000, &got); old != want.old || !errors.Is(err, want.err) || (err == nil && got.Unread != 1) {
			t.Errorf("%.200q gave %+v, %v, %v", text, got, old, err)
		}
	}
}

// asOnWindows takes the paths of the code that are for Windows, on any system.
func asOnWindows(t *testing.T) {
	before := windows
	windows = true
	t.Cleanup(func() { windows = before })
}

func TestAFileIsReplacedWhileItIsRead(t *testing.T) {
	asOnWindows(t)
	path := filepath.Join(t.TempDir(), "file.json")
	for _, missing := range []string{path, filepath.Join(path, "below")} {
		if _, err := ReadChecked(missing, 1000, &sample{}); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a missing file gave %v", err)
		}
	}
	noError(t, Write(path, []byte("first"), Private))
	reader, err := openShared(path)
	noError(t, err)
	noError(t, WriteChecked(path, sample{Unread: 2}))
	first, err := io.ReadAll(reader)
	noError(t, errors.Join(err, reader.Close()))
	var second sample
	if _, err := ReadChecked(path, 1000, &second); err != nil || string(first) != "first" || second.Unread != 2 {
		t.Errorf("read %q, and then %+v, %v", first, second, err)
	}
}

func TestAFileInUseIsWaitedFor(t *testing.T) {
	asOnWindows(t)
	for _, c := range []struct {
		failure, want error
		lasts, most   time.Duration
	}{
		{errorSharingViolation, nil, time.Second, inUsePatience},
		{errorAccessDenied, errorAccessDenied, time.Hour, 2 * inUsePatience},
		{fs.ErrNotExist, fs.ErrNotExist, time.Second, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := whileInUse(func() error {
				if time.Since(start) < c.lasts {
					return &os.LinkError{Err: c.failure}
				}
				return nil
			})
			if !errors.Is(err, c.want) || time.Since(start) > c.most {
				t.Errorf("%v for %v gave %v after %v", c.failure, c.lasts, err, time.Since(start))
			}
		})
	}
}
