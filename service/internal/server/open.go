package server

import (
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/internal/memory"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// ErrDamagedState is what [Open] reports, with the file at fault, for a state
// directory that it cannot trust.
var ErrDamagedState = store.ErrDamaged

// window is the number of log entries for which a server remembers results.
const window = 1 << 16

// Open loads the server in dir, checks its state and replays its log.
func Open(dir string, options Options) (*Server, error) {
	s := newServer(dir, options.Logger)
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if options.Express == nil {
		options.Express = fast.Default()
	}
	if err := s.configure(dir, options.Config); err != nil {
		return nil, err
	}
	s.metrics, s.cluster = newMetrics(), options.Cluster

	var err error
	s.db, err = store.Open(filepath.Join(dir, stateDir), s.deployment.ID(), s.party, func(db *store.DB) error {
		shared := &budget{measure: memory.Measure}
		for _, table := range s.deployment.AllTables() {
			if err := s.loadTable(db, options.Express, table, shared); err != nil {
				return err
			}
		}
		return s.addBoard(db, options.Express)
	})
	if err != nil {
		return nil, err
	}
	if err := s.startCluster(); err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	switch s.db.Repair {
	case store.Mended:
		s.log.Warn("a meta page of the database was damaged and has been rebuilt; nothing was lost, but check the disk")
	case store.Unmended:
		s.log.Error("a meta page of the database is damaged beyond repair; if the servers now differ, that is the cause, and not a rollback")
		for _, n := range s.tables {
			n.unmended = true
		}
	}
	return s, nil
}

// loadTable restores a table of mailboxes, within the memory budget.
func (s *Server) loadTable(db *store.DB, express *fast.Implementation, table spec.Table, shared *budget) error {
	start, name, each := time.Now(), wire.TableName(table), footprintOf(table)
	config := spec.Config{
		Party: s.party, Table: table,
		Capacity: s.config.capacity(table.Size), Pending: s.config.machinePending(), Window: window,
	}
	var rows ClusterTable
	if s.cluster != nil {
		rows, each = s.cluster.Table(name, table), footprint{entry: each.entry}
	}
	registered, err := db.Registered(name)
	if err != nil {
		return err
	}
	retired, err := db.Retired(name)
	if err != nil {
		return err
	}
	if err := shared.load(registered+1, retired, each); err != nil {
		return err
	}
	stored, err := db.RestoreOnto(name, express, config, rows)
	if err != nil {
		return err
	}
	n := s.addTable(name, config, stored, start)
	n.budget, n.footprint, n.counted = shared, each, registered+1
	stored.Machine.LimitMemory(n.mayGrow)
	return n.spread(rows)
}

// addTable starts to serve a table whose loading began at start.
func (s *Server) addTable(name string, config spec.Config, stored *store.Table, start time.Time) *node {
	n := newNode(s, name, config, stored)
	s.tables = append(s.tables, n)
	writes, _ := stored.Logged()
	status := stored.Machine.Status()
	n.checkpointed.Store(status.Position)
	n.listed.Store(int64(status.Mailboxes))
	n.metrics.gauge("express_replay_seconds", "About how long a restart would take to repeat the log.", n.replaySeconds)
	n.log.Info("table loaded", "mailboxes", status.Mailboxes, "position", status.Position,
		"replayed_writes", writes, "took", time.Since(start).Round(time.Millisecond))
	return n
}

// configure reads all that is in dir, apart from the state.
func (s *Server) configure(dir string, config *Config) error {
	state, err := loadKeyState(dir)
	if err != nil {
		return err
	}
	s.deployment, s.party = state.deployment, state.party
	if s.keys, err = newKeyring(dir, state, s.log); err != nil {
		return err
	}
	if err := s.loadTokens(); err != nil {
		return err
	}
	if config != nil {
		s.config = *config
		return config.check()
	}
	return s.loadConfig()
}

// Flush does the work that accepted writes have put off. A server does that by
// itself; a measurement calls Flush so as to count it.
func (s *Server) Flush() {
	for _, n := range s.tables {
		n.flush()
	}
}

// Checkpoint writes out every table that has changed, so that the next [Open]
// has no log to replay.
func (s *Server) Checkpoint() (err error) {
	for _, n := range s.tables {
		err = errors.Join(err, n.checkpoint())
	}
	return err
}

// Close closes the server's files, after [Server.Serve] has returned. Nothing
// that a client was told depends on it.
func (s *Server) Close() (err error) {
	for _, n := range s.tables {
		err = errors.Join(err, n.store.Sync())
	}
	return errors.Join(err, s.db.Close())
}
