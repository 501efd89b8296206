// Package fair shares a server's limited resources among network addresses.
//
// No address has a quota. One may use all of a resource that nobody else wants,
// so the many clients behind one proxy are slowed only when the server is full.
package fair

import (
	"container/heap"
	"container/list"
	"sync"
	"time"
)

// A Pool is a limited resource. It is safe for concurrent use, and its zero value
// with a Limit is ready.
//
// When it is full, a new claim evicts others if it can thereby fit. Each is the
// first of these that there is:
//
//  1. a claim whose lease has ended;
//  2. unless it is weak itself, a weak claim of a source that holds at least as
//     much as its own;
//  3. if Levels is set, a claim of the source that holds most, provided that this
//     leaves that source with no less than the new claim's will have. A weak claim
//     evicts only a weak one.
type Pool struct {
	Limit  int64 // on the sum of the weights
	Spare  int64 // room beyond that, for a source that holds nothing yet
	Levels bool

	mu       sync.Mutex
	used     int64
	accounts map[Source]*account // only those that hold or await something
	leases   leases
	round    list.List // of *account: those that wait, in the order of their turns
}

// An account is one source's part in a pool.
type account struct {
	load       int64
	weak, firm list.List     // of *Claim, oldest first
	waiting    list.List     // of *waiter, by rank
	turn       *list.Element // its place in the round, if it waits
}

// A Claim is a part of a pool. Its exported fields do not change while it is held.
type Claim struct {
	Source Source
	Weight int64
	// Evicted is called once the claim has been taken away, by the goroutine whose
	// claim took its place, and without the pool's lock.
	Evicted func()

	place *list.Element // in its account, while it is held
	weak  bool
	end   time.Time // of its lease; zero if it has none
	index int       // in the pool's leases
}

// Take adds a claim, with no lease, if it fits or can be made to.
func (p *Pool) Take(c *Claim) bool { return p.take(c, false) }

// TakeWeak is [Pool.Take] for a claim that is weak from the start.
func (p *Pool) TakeWeak(c *Claim) bool { return p.take(c, true) }

func (p *Pool) take(c *Claim, weak bool) bool {
	p.mu.Lock()
	evicted, fits := p.makeRoom(c, weak)
	if fits {
		p.add(c, weak)
	}
	p.unlock(evicted)
	return fits
}

// unlock hands what is free to those that wait, and tells the evicted.
func (p *Pool) unlock(evicted []*Claim) {
	p.serve()
	p.mu.Unlock()
	for _, c := range evicted {
		c.Evicted()
	}
}

// Release gives a claim back, if it is held.
func (p *Pool) Release(c *Claim) {
	p.mu.Lock()
	defer p.unlock(nil)
	p.remove(c)
}

// Lease makes a held claim firm, and lets anyone evict it after this time.
func (p *Pool) Lease(c *Claim, d time.Duration) { p.change(c, false, time.Now().Add(d)) }

// Keep makes a held claim firm, and cancels its lease.
func (p *Pool) Keep(c *Claim) { p.change(c, false, time.Time{}) }

// Weaken makes a held claim weak, and lets anyone evict it after this time.
func (p *Pool) Weaken(c *Claim, d time.Duration) { p.change(c, true, time.Now().Add(d)) }

func (p *Pool) change(c *Claim, weak bool, end time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.place == nil {
		return
	}
	if a := p.accounts[c.Source]; weak != c.weak {
		a.claims(c.weak).Remove(c.place)
		c.place, c.weak = a.claims(weak).PushBack(c), weak
	}
	p.setLease(c, end)
}

// Load returns how much a source holds.
func (p *Pool) Load(s Source) int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.load(s)
}

// Used returns how much all sources hold.
func (p *Pool) Used() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.used
}

func (p *Pool) load(s Source) int64 {
	if a := p.accounts[s]; a != nil {
		return a.load
	}
	return 0
}

// makeRoom evicts claims until c fits. If that cannot be done, it evicts none.
func (p *Pool) makeRoom(c *Claim, weak bool) (evicted []*Claim, fits bool) {
	var ends []time.Time
	limit := p.Limit
	if p.load(c.Source) == 0 {
		limit += p.Spare
	}
	for p.used+c.Weight > limit {
		victim := p.victim(c, weak)
		if victim == nil {
			for i, spared := range evicted {
				p.add(spared, spared.weak)
				p.setLease(spared, ends[i])
			}
			return nil, false
		}
		evicted, ends = append(evicted, victim), append(ends, victim.end)
		p.remove(victim)
	}
	return evicted, true
}

// victim returns the claim that gives way to c by the rules of [Pool], if any.
func (p *Pool) victim(c *Claim, weak bool) *Claim {
	if len(p.leases) > 0 && !p.leases[0].end.After(time.Now()) {
		return p.leases[0]
	}
	// The source that holds most, and the one that does among those with a weak claim.
	heaviest, loosest := new(account), new(account)
	for _, a := range p.accounts {
		if a.load > heaviest.load {
			heaviest = a
		}
		if a.load > loosest.load && a.weak.Len() > 0 {
			loosest = a
		}
	}
	own := p.load(c.Source)
	if !weak && loosest.load > 0 && loosest.load >= own {
		return loosest.weak.Front().Value.(*Claim)
	}
	if p.Levels && heaviest.load > 0 {
		newest := heaviest.claims(heaviest.weak.Len() > 0).Back().Value.(*Claim)
		if (newest.weak || !weak) && heaviest.load-newest.Weight >= own+c.Weight {
			return newest
		}
	}
	return nil
}

func (a *account) claims(weak bool) *list.List {
	if weak {
		return &a.weak
	}
	return &a.firm
}

func (p *Pool) open(s Source) *account {
	if p.accounts == nil {
		p.accounts = map[Source]*account{}
	}
	if p.accounts[s] == nil {
		p.accounts[s] = new(account)
	}
	return p.accounts[s]
}

// forget drops the account of a source that holds and awaits nothing.
func (p *Pool) forget(s Source) {
	if a := p.accounts[s]; a.load == 0 && a.turn == nil {
		delete(p.accounts, s)
	}
}

func (p *Pool) add(c *Claim, weak bool) {
	a := p.open(c.Source)
	c.place, c.weak = a.claims(weak).PushBack(c), weak
	a.load += c.Weight
	p.used += c.Weight
}

func (p *Pool) remove(c *Claim) {
	if c.place == nil {
		return
	}
	a := p.accounts[c.Source]
	a.claims(c.weak).Remove(c.place)
	c.place = nil
	p.setLease(c, time.Time{})
	a.load -= c.Weight
	p.used -= c.Weight
	p.forget(c.Source)
}

func (p *Pool) setLease(c *Claim, end time.Time) {
	if !c.end.IsZero() {
		heap.Remove(&p.leases, c.index)
	}
	if c.end = end; !end.IsZero() {
		heap.Push(&p.leases, c)
	}
}

// leases is a heap of the claims that have one, with the first to end on top.
type leases []*Claim

func (l *leases) Len() int           { return len(*l) }
func (l *leases) Less(i, j int) bool { return (*l)[i].end.Before((*l)[j].end) }

func (l *leases) Swap(i, j int) {
	h := *l
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (l *leases) Push(c any) {
	c.(*Claim).index = len(*l)
	*l = append(*l, c.(*Claim))
}

func (l *leases) Pop() any {
	h, last := *l, len(*l)-1
	c := h[last]
	h[last], *l = nil, h[:last]
	return c
}
