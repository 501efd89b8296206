package search

import (
	"errors"
	"fmt"
	"slices"

	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// An opening is what the honest server showed the rogue in an audit. Nothing else
// that it sends is computed from a writer's key or proof.
type opening struct {
	attempt
	t     spec.Element
	shown spec.Opening
}

func (w *world) opened(a spec.Attempt, t spec.Element, shown spec.Opening) {
	o := w.operation(a.ID)
	o.openings = append(o.openings, opening{attempt{a, o.attempt(0).accept, w.retired}, t, shown})
}

func (w *world) audited(a attempt) []spec.Mailbox {
	return slices.DeleteFunc(slices.Clone(w.boxes[:a.accept.Count]), func(box spec.Mailbox) bool {
		return w.lacking(variant.AuditRetired) && slices.Contains(a.retired, box.Address)
	})
}

func (w *world) sums(key *spec.Key, a attempt) spec.Sums {
	return w.math.Sums(key, a.Seed, w.audited(a))
}

func (w *world) open(sums spec.Sums, share spec.ProofShare, t spec.Element) spec.Opening {
	return forge.Must(w.math.Query(sums, share, t))
}

// addEntry adds to the sums the weight m at the mailbox v.
func (w *world) addEntry(s spec.Sums, m spec.Element, seed spec.Seed, v spec.Address) spec.Sums {
	f := w.math
	r := f.Coefficient(seed, v)
	c := f.Mul(m, r)
	return spec.Sums{M: f.Add(s.M, m), C1: f.Add(s.C1, c), C2: f.Add(s.C2, f.Mul(c, r))}
}

// A source is an opening with the inputs that it was made from.
type source struct {
	opening
	sums                     spec.Sums
	share                    spec.ProofShare
	writersKey, writersShare bool
}

// trace finds out which of the keys and shares that it was sent the honest server opened.
func (w *world) trace(o *operation, shown opening) (source, bool) {
	keys, shares := []*spec.Key{o.key}, slices.Clone(o.shares)
	for _, r := range o.planted {
		keys = append(keys, &r.Key)
	}
	if o.proof != nil {
		shares = append(shares, o.proof.Share)
	}
	for _, key := range keys {
		sums := w.sums(key, shown.attempt)
		for i, share := range shares {
			if w.open(sums, share, shown.t) == shown.shown {
				return source{shown, sums, share, key == o.key, i == len(o.shares)}, true
			}
		}
	}
	return source{}, false
}

// judgeHiding checks that the openings of a write fit each mailbox that its writer
// could have chosen. It also returns how many depend on the writer's secrets.
func (w *world) judgeHiding(o *operation) (int, error) {
	if o.key == nil {
		return 0, nil
	}
	var sources []source
	for _, shown := range o.openings {
		s, ok := w.trace(o, shown)
		if !ok {
			return 0, errors.New("hiding: the honest server made an opening that follows from nothing that it was sent")
		}
		if s.writersKey || s.writersShare {
			sources = append(sources, s)
		}
	}
	for i, v := range o.writer.choices {
		if v != o.writer.target && !w.fits(o, sources, v) {
			return len(sources), fmt.Errorf("hiding: the rogue can tell that a write to mailbox %d did not go to mailbox %d",
				slices.Index(o.writer.choices, o.writer.target), i)
		}
	}
	return len(sources), nil
}

// fits reports whether a write to v could have shown the rogue the same openings.
//
// The rogue's key fixes the other key's leaves everywhere but at the target, where
// they differ by a weight that looks random (section 14.4). Its proof share fixes the
// other share but for four masks. So fits draws another weight, solves for the masks
// that make one opening's lines come out as they were shown, and compares all the rest.
func (w *world) fits(o *operation, sources []source, v spec.Mailbox) bool {
	f, weight, one := w.math, w.rand.Element(), forge.Small(1)
	var masks [2]spec.SNIP
	imagine := func(s source) spec.Opening {
		if s.writersKey {
			theirs := w.sums(&o.half.Key, s.attempt)
			s.sums = spec.Sums{M: f.Sub(spec.Element{}, theirs.M), C1: f.Sub(spec.Element{}, theirs.C1), C2: f.Sub(spec.Element{}, theirs.C2)}
			for _, audited := range w.audited(s.attempt) {
				if audited.Position == v.Position && (w.table.Suite == spec.Suite2 || audited.Address == v.Address) {
					s.sums = w.addEntry(s.sums, weight, s.Seed, audited.Address)
				}
			}
		}
		if s.writersShare {
			total := w.addEntry(spec.Sums{}, weight, o.proof.Challenge.Seed, v.Address)
			s.share = spec.ProofShare{
				w.otherShare(total.C1, total.C1, masks[0], o.share[0]), w.otherShare(total.M, total.C2, masks[1], o.share[1]),
			}
		}
		return w.open(s.sums, s.share, s.t)
	}
	// A mask enters a line at t with the factor 1 - t (Algorithm 20).
	if i := slices.IndexFunc(sources, func(s source) bool { return s.writersShare && s.t != one }); i >= 0 {
		gap := forge.Combine(f.Sub, sources[i].shown, imagine(sources[i]))
		inverse := forge.Div(one, f.Sub(one, sources[i].t))
		for j, product := range gap.Products {
			masks[j] = spec.SNIP{F0: f.Mul(product.F, inverse), G0: f.Mul(product.G, inverse)}
		}
	}
	return !slices.ContainsFunc(sources, func(s source) bool { return imagine(s) != s.shown })
}

// otherShare returns what completes the rogue's share to the SNIP for x·y with these
// masks (Algorithm 18).
func (w *world) otherShare(x, y spec.Element, masks, rogue spec.SNIP) spec.SNIP {
	f := w.math
	f2, g2 := f.Sub(f.Add(x, x), masks.F0), f.Sub(f.Add(y, y), masks.G0)
	return spec.SNIP{
		F0: f.Sub(masks.F0, rogue.F0), G0: f.Sub(masks.G0, rogue.G0),
		H0: f.Sub(f.Mul(masks.F0, masks.G0), rogue.H0), H1: f.Sub(f.Mul(x, y), rogue.H1), H2: f.Sub(f.Mul(f2, g2), rogue.H2),
	}
}
