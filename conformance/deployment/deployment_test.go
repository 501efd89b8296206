package deployment_test

import (
	"bytes"
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/express/express/conformance/deployment"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

func start(t *testing.T) (trial *service.Trial, dir string) {
	dir = t.TempDir()
	config := service.DefaultConfig()
	config.TimeoutSeconds = 600 // a stalled machine must not make a server drop a write
	trial, err := service.StartTrial(dir, []int{1, 20000}, service.Options{Config: &config}, func(d *service.Deployment) { d.AddTable(spec.Suite2, 160) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := trial.Close(); err != nil {
			t.Error(err)
		}
	})
	return trial, dir
}

func run(t *testing.T, d *service.Deployment, cases ...string) (passed bool, text string) {
	report, err := deployment.Run(t.Context(), d, [2]string{}, runner.Options{Cases: cases, Timeout: 2 * time.Minute})
	var out strings.Builder
	if err == nil {
		err = report.WriteText(&out)
	}
	if err != nil {
		t.Fatal(err)
	}
	return report.Passed, out.String()
}

func TestOurServersPass(t *testing.T) {
	t.Parallel()
	trial, _ := start(t)
	for _, cases := range [][]string{{"deployment/suite2"}, {"deployment/status", "deployment/t*", "deployment/p*", "deployment/h*", "deployment/r*", "deployment/w*"}} {
		t.Run(cases[0], func(t *testing.T) {
			t.Parallel()
			if passed, text := run(t, trial.Deployment, cases...); !passed || !strings.Contains(text, " 0 skipped") {
				t.Error(text)
			}
		})
	}
}

// A fault replaces some of server B's replies.
type fault func(request, reply spec.Message) spec.Message

func refusal(class spec.Class, instead spec.Message) fault {
	return func(_, reply spec.Message) spec.Message {
		if r, ok := reply.(*spec.Refusal); ok && r.Class == class {
			return instead
		}
		return reply
	}
}

// faulty returns the deployment with a front for B that has the fault, takes
// TLS 1.2, and knows nothing of peers.
func faulty(t *testing.T, trial *service.Trial, dir string, f fault) *service.Deployment {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		recorded := httptest.NewRecorder()
		trial.Servers[spec.B].Handler().ServeHTTP(recorded, r)
		response := recorded.Body.Bytes()
		if reply, err := spec.DecodeAny(response); err == nil {
			request, _ := spec.DecodeAny(body)
			response, _ = spec.SuiteID(response[1] == 2).Encode(f(request, reply))
		}
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Cache-Control", "no-store")
		w.WriteHeader(recorded.Code)
		_, _ = w.Write(response)
	}))
	key := filepath.Join(service.TrialDir(dir, spec.B), "key.pem")
	identity, err := tls.LoadX509KeyPair(key, key)
	if err != nil {
		t.Fatal(err)
	}
	server.TLS = &tls.Config{Certificates: []tls.Certificate{identity}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	d := *trial.Deployment
	d.Servers[spec.B].Address = server.Listener.Addr().String()
	return &d
}

func TestFaultyServersFail(t *testing.T) {
	t.Parallel()
	trial, dir := start(t)
	none := func(_, reply spec.Message) spec.Message { return reply }
	if passed, text := run(t, faulty(t, trial, dir, none), "deployment/table", "deployment/write/replay"); !passed {
		t.Fatalf("the front alone makes checks fail:\n%s", text)
	}
	forgetful := refusal(spec.ErrConflict, &spec.Refusal{Class: spec.ErrAborted})
	if passed, text := run(t, faulty(t, trial, dir, forgetful), "deployment/write/false-proof"); !passed {
		t.Errorf("a server that forgets a rejected write is blamed:\n%s", text)
	}
	for id, f := range map[string]fault{
		"tls/version":        none,
		"peer/stranger":      none,
		"register/duplicate": refusal(spec.ErrDuplicate, &spec.Registered{}),
		"write/everywhere":   refusal(spec.ErrAudit, &spec.Written{}),
		"write/false-proof":  refusal(spec.ErrConflict, &spec.Written{}),
		"write/replay":       refusal(spec.ErrReplay, &spec.Challenge{}),
		"write/hijack":       refusal(spec.ErrUnauthorized, &spec.Refusal{Class: spec.ErrAudit}),
		"read/out-of-order":  refusal(spec.ErrOrder, &spec.Acked{}),
		"retire/whole":       refusal(spec.ErrDuplicate, &spec.Registered{}),
		"retire/refused":     refusal(spec.ErrConflict, &spec.Refusal{Class: spec.ErrReplay}),
		"retire/late-write": func(_, reply spec.Message) spec.Message {
			if _, ok := reply.(*spec.Written); ok {
				return &spec.Refusal{Class: spec.ErrAudit}
			}
			return reply
		},
		"suite2/run/duplicate":        refusal(spec.ErrDuplicate, &spec.Registered{Position: 1}),
		"suite2/write/wrong-position": refusal(spec.ErrAudit, &spec.Written{}),
		"suite2/run/whole": func(_, reply spec.Message) spec.Message {
			if registered, ok := reply.(*spec.Registered); ok {
				registered.Position++
			}
			return reply
		},
		"write/cover": func(_, reply spec.Message) spec.Message {
			if written, ok := reply.(*spec.Written); ok {
				written.Position++
			}
			return reply
		},
		"table/20000": func(_, reply spec.Message) spec.Message {
			if read, ok := reply.(*spec.ReadReply); ok {
				read.Ciphertext[len(read.Ciphertext)-1] ^= 1
			}
			return reply
		},
	} {
		if passed, text := run(t, faulty(t, trial, dir, f), "deployment/"+id); passed {
			t.Errorf("%s missed its fault:\n%s", id, text)
		}
	}
}

func TestWhatIsNotOfferedIsSkippedAndNamed(t *testing.T) {
	t.Parallel()
	trial, dir := start(t)
	older := faulty(t, trial, dir, func(request, reply spec.Message) spec.Message {
		if _, ok := request.(*spec.RetireRequest); ok {
			return &spec.Refusal{Class: spec.ErrMalformed}
		}
		return reply
	})
	older.Suite2Tables = nil
	passed, text := run(t, older, "deployment/retire", "deployment/suite2", "deployment/table/1")
	for _, want := range []string{"server B does not retire mailboxes", "no table of suite 2", "1 passed, 0 failed, 0 known failures, 4 skipped"} {
		if !passed || !strings.Contains(text, want) {
			t.Errorf("the run should pass and say %q:\n%s", want, text)
		}
	}
}
