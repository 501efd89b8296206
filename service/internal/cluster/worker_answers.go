package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

var (
	errBehind  = errors.New("the commit that the question is about has not come")
	errNoShard = errors.New("it does not have that shard")
)

// minAudits is how many audits a shard keeps however large it is: those that the server
// runs at once, and as many that wait for their decision.
const minAudits = 8

// sums answers a sumsQuestion. It remembers the answer, so asking again costs nothing.
func (g *group) sums(question []byte) ([]byte, error) {
	var q sumsQuestion
	encoding, err := unpack(question, &q)
	if err != nil {
		return nil, err
	}
	key, err := decodeKey(g.table.Suite, 1, encoding)
	switch {
	case err != nil:
		return nil, err
	case !q.Shards.without(g.set()).empty():
		return nil, errNoShard
	case q.Audit.Count > uint32(g.count):
		return nil, errBehind
	}
	answer, most := sumsAnswer{Audit: q.Audit, At: g.at}, max(g.affordable(), minAudits)
	var total spec.Sums
	start := time.Now()
	for i := range q.Shards.each() {
		s, rows := g.shards[i], g.layout.rows(i, int(q.Audit.Count))
		n := slices.IndexFunc(s.audits, func(a audit) bool { return a.name == q.Audit })
		if n < 0 {
			for len(s.audits) >= most { // most likely, that write was refused or given up
				s.audits[0].leaves.Release()
				s.audits = slices.Delete(s.audits, 0, 1)
			}
			leaves, sums := s.rows.Audit(key, q.Audit.Seed, rows)
			s.audits = append(s.audits, audit{name: q.Audit, sums: sums, leaves: leaves})
			n, g.auditTime = len(s.audits)-1, time.Since(start)
		}
		total = fast.AddSums(total, s.audits[n].sums)
		answer.Shards.add(i)
		answer.Rows += uint32(rows)
	}
	answer.Sums = [3]spec.Block{total.M.Block(), total.C1.Block(), total.C2.Block()}
	return pack(answer), nil
}

// takenRows answers a list of rowQuestions.
func (g *group) takenRows(questions []byte) (answer []byte, err error) {
	for len(questions) > 0 {
		var q rowQuestion
		if questions, err = unpack(questions, &q); err != nil {
			return nil, err
		}
		s := g.shards[int(q.Shard)]
		if s == nil {
			return nil, errNoShard
		} else if uint64(q.Offset)+uint64(q.Length) > uint64(g.table.Size) || len(answer)+int(q.Length) > piece {
			return nil, errMessage
		}
		taken, ok := s.taken[q.Ticket]
		if !ok {
			return nil, errBehind
		}
		answer = append(append(answer, pack(taken.at)...), taken.row[q.Offset:][:q.Length]...)
	}
	return answer, nil
}

// copyFor returns the copy that a partQuestion is about.
func (g *group) copyFor(q partQuestion) (*shardCopy, error) {
	switch s := g.shards[int(q.Shard)]; {
	case s == nil:
		return nil, errNoShard
	case s.copy == nil || s.copy.ticket != q.Ticket:
		return nil, errBehind
	case s.copy.err != nil:
		return nil, fmt.Errorf("it cannot write to its scratch directory: %w", s.copy.err)
	default:
		return s.copy, nil
	}
}
