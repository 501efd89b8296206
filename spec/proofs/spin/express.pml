/*
 * Two honest servers, one mailbox, its owner and its writers, under faults.
 * README.md says what is modelled and what is left out.
 *
 * -DWRITERS=n  writers that each deliver one message
 * -DREADS=n    reads that the owner makes meanwhile
 * -DFAULTS=n   faults in a run, of any kind
 * -DBROKEN=p   break the rule that property p rests on, and check only p
 *
 * Each step prints a line, which conformance/internal/replay runs on real servers.
 */

#ifndef BROKEN
#define BROKEN 0
#endif

/* The properties. */
#define ATOMIC    1	/* a write takes effect at both servers or at neither */
#define SAMEPOINT 2	/* both servers read at the same point */
#define NOLOSS    3	/* every acknowledged message is read, once */
#define ONEQUERY  4	/* no proof is opened at two points */
#define PROGRESS  5	/* once faults stop, every client finishes */
#define CHECK(p, holds) assert((BROKEN != 0 && BROKEN != p) || (holds))

#define A 0
#define B 1

/* An operation's id: the writes' keys come first, then the owner's reads. */
#define KEYS (WRITERS * (1 + FAULTS))
#define OPS (KEYS + READS)
#define READ(counter) (KEYS + (counter) - 1)

mtype = {
	none, held, offered, paired, proved, queried, ready, proposed,
	offer, query, accepted, answered, early, unknown,
	pending, challenge, written, aborted, unauthorized, shared, acked, replay, order
};

hidden byte i, j, n;	/* scratch, inside one step */
hidden mtype reply;

byte faults;
bit news;	/* another exchange could do something that the last did not */

#include "server.pml"
#include "exchange.pml"
#include "clients.pml"
#include "faults.pml"

init {
	atomic {
		d_step {
			for (i : 0 .. OPS - 1) { clear(A, i); clear(B, i) }
			empty_exchange(current); empty_exchange(late); empty_replies()
		}
		run exchange(); run owner(); run adversity();
		run writer();
#if WRITERS > 1
		run writer();
#endif
	}
}

#if !defined(SIMULATION) && (BROKEN == 0 || BROKEN == PROGRESS)
ltl progress { <> finished }
#endif
