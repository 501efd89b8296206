/*
 * Admission (section 16.8): two honest servers with too little room for their
 * clients. README.md says what is modelled and what is left out.
 *
 * -DCLIENTS=n  clients that each want one operation done
 * -DHEAVY=w    the weight of client 0's operation; the others weigh 1
 * -DFAULTS=n   faults in a run, of any kind
 * -DBROKEN=r   break rule r
 *
 * Each of the four limits is HEAVY or HEAVY + 1, in every combination.
 */

#ifndef BROKEN
#define BROKEN 0
#endif

/* The broken variants. */
#define ARRIVAL 1	/* each server admits halves in order of arrival, and keeps them */
#define UNWANTED 2	/* B's line does not give way to what A has offered */
#define SEATS 3		/* a half waits only while its request has a connection or its body a budget */
#define HOARD 4		/* A keeps a place for an operation that B did not take */
#define FOREVER 5	/* a place has no lease */
#define LEVELS 6	/* a half that A has not offered can evict one that it has */
#define TOGETHER 7	/* the leases in A's line are no longer than those in B's */

#define A 0
#define B 1
#define WEIGHT(x) ((x) == 0 -> HEAVY : 1)
#define SOURCE(x) ((x) == CLIENTS - 1)	/* the last client has an address of its own */
#define EACH(x) for (x : 0 .. CLIENTS - 1)
#define NOBODY 255

mtype = { none, waiting, paired, accepted, unknown, busy };

typedef Server {
	byte line, places;	/* the limits */
	mtype op[CLIENTS];	/* none, waiting or paired */
	bit placed[CLIENTS];
	byte leased[CLIENTS];	/* how many leases must still pass before it can be evicted, or 0 */
	bit ended[CLIENTS];	/* they have passed */
	bit done[CLIENTS]
}
Server at[2];

bit weak[CLIENTS];			/* at B: it is in the line, and A has not offered it */
bit wanted[CLIENTS];			/* at B: A has offered it, and it is not here */
bit due[CLIENTS];			/* at A: something has changed since it was last offered */
bit noPlace[CLIENTS];			/* at A: this exchange has no place left for it */
bit gone[CLIENTS];			/* the client has vanished, and left what it had sent */
bit proved[CLIENTS];			/* a read or registration is so at once, and a write when its client likes */

/* The exchange under way. */
bit offered[CLIENTS], proposed[CLIENTS];
mtype reply[CLIENTS];
#define BUILD 0
#define HANDLE 1
#define TAKE 2
byte phase;

byte faults;
bit finished;
#define FAULT (faults < FAULTS && !finished)

bit refused[2 * CLIENTS];	/* a request that would be refused again, until something changes */

hidden byte i, j, victim, used, most, load[2];	/* scratch, inside one step */
hidden byte fits, changed, doomed[CLIENTS];

inline news() { EACH(j) { due[j] = (at[A].op[j] == waiting); noPlace[j] = 0 } }

inline drop(s, x) {
	at[s].op[x] = none; at[s].placed[x] = 0; at[s].leased[x] = 0; at[s].ended[x] = 0;
	if
	:: s == A -> offered[x] = 0; proved[x] = 0
	:: else -> weak[x] = 0
	fi;
	changed = 1
}

inline lease(s, x) { at[s].leased[x] = 1; at[s].ended[x] = 0 }
inline tick(s, x) {
	at[s].ended[x] = at[s].ended[x] || at[s].leased[x] == 1;
	at[s].leased[x] = at[s].leased[x] - (at[s].leased[x] > 0)
}

/* Nothing is evicted for an operation that still would not fit. */
inline evict(s) {
	EACH(j) {
		if
		:: doomed[j] && fits -> drop(s, j)
		:: else
		fi;
		doomed[j] = 0
	}
	skip
}

/* Makes room in a line, and sets fits. Of the rules of eviction, the last that applies wins. */
#define IN_LINE(s, x) (!doomed[x] && (at[s].op[x] == waiting || (BROKEN == ARRIVAL && at[s].op[x] == paired)))
#define WEAK(s, x) (s == B && weak[x] && !doomed[x])
inline room_in_line(s, x, firm) {
	do
	:: load[0] = 0; load[1] = 0; victim = NOBODY;
		EACH(j) { load[SOURCE(j)] = load[SOURCE(j)] + (IN_LINE(s, j) -> WEIGHT(j) : 0) }
		fits = (load[0] + load[1] + WEIGHT(x) <= at[s].line);
		most = (load[1] > load[0]);
		EACH(j) { victim = (IN_LINE(s, j) && SOURCE(j) == most -> j : victim) }
		EACH(j) { victim = (WEAK(s, j) && SOURCE(j) == most -> j : victim) }
		victim = (victim != NOBODY && (firm || WEAK(s, victim) || BROKEN == LEVELS) &&
			load[most] - WEIGHT(victim) >= load[SOURCE(x)] + WEIGHT(x) -> victim : NOBODY);
		EACH(j) { victim = (firm && WEAK(s, j) && load[SOURCE(j)] >= load[SOURCE(x)] -> j : victim) }
		EACH(j) { victim = (firm && WEAK(s, j) && SOURCE(j) == most -> j : victim) }
		EACH(j) { victim = (IN_LINE(s, j) && at[s].ended[j] -> j : victim) }
		if
		:: fits || victim == NOBODY || BROKEN == ARRIVAL -> break
		:: else -> doomed[victim] = 1
		fi
	od;
	evict(s)
}

/* Takes a place, if need be from an operation whose lease has ended, and sets fits. */
inline take_place(s, x) {
	do
	:: used = 0; victim = NOBODY;
		EACH(j) {
			used = used + (at[s].placed[j] && j != x && !doomed[j] -> WEIGHT(j) : 0);
			victim = (at[s].op[j] == paired && at[s].ended[j] && !doomed[j] && BROKEN != FOREVER -> j : victim)
		}
		fits = (used + WEIGHT(x) <= at[s].places || BROKEN == ARRIVAL);
		if
		:: fits || victim == NOBODY -> break
		:: else -> doomed[victim] = 1
		fi
	od;
	evict(s);
	at[s].placed[x] = fits
}

inline pair(s, x) { at[s].op[x] = paired; lease(s, x); changed = 1 }

/* A request arrives. It needs a connection, and room for its body, only within this step. */
inline arrive(s, x) {
	changed = 0; used = 0;
	EACH(j) { used = used + (at[s].op[j] != none) }
	if
	:: BROKEN == SEATS && used > 0 -> fits = 0
	:: else -> room_in_line(s, x, (s == A || (wanted[x] && BROKEN != UNWANTED)))
	fi;
	if
	:: fits && s == A -> at[A].op[x] = waiting; changed = 1
	:: fits && s == B -> at[B].op[x] = waiting; lease(B, x); weak[x] = !wanted[x]; wanted[x] = 0; changed = 1
	:: else
	fi;
	refused[2 * x + s] = !fits
}

inline settle() {
	if
	:: changed -> news(); for (j : 0 .. 2 * CLIENTS - 1) { refused[j] = 0 }
	:: else
	fi
}

/* A client repeats each request until its operation is done, as section 16.4 says. */
#define SENDS(s) (!gone[x] && !at[A].done[x] && !at[B].done[x] && at[s].op[x] == none && !refused[2 * x + s])
proctype client(byte x) {
end:	do
	:: d_step { SENDS(A) -> arrive(A, x); settle() }
	:: d_step { SENDS(B) -> arrive(B, x); settle() }
	:: d_step { !gone[x] && at[A].op[x] == paired && !proved[x] -> proved[x] = 1 }

	/* Faults: the client vanishes, or a server drops its operation. */
	:: d_step { FAULT && !gone[x] && !at[B].done[x] -> faults++; gone[x] = 1 }
	:: d_step { FAULT && at[A].op[x] != none && !proposed[x] -> faults++; drop(A, x); settle() }
	:: d_step { FAULT && at[B].op[x] != none -> faults++; drop(B, x); settle() }
	od
}

/* A adds operations to its next exchange, in any order. */
inline offer(x) { changed = 0; take_place(A, x); settle(); offered[x] = fits; due[x] = !fits; noPlace[x] = !fits }
inline propose(x) { proposed[x] = 1; at[A].leased[x] = 0; at[A].ended[x] = 0 }
#define ADD(x) \
	:: d_step { phase == BUILD && due[x] && !offered[x] && !noPlace[x] -> offer(x) } \
	:: d_step { phase == BUILD && proved[x] && !proposed[x] -> propose(x) }

/* B decides the proposal, and then answers the offers. */
inline handle() {
	changed = 0;
	EACH(i) {
		if
		:: proposed[i] && at[B].op[i] == paired -> drop(B, i); at[B].done[i] = 1
		:: else
		fi
	}
	EACH(i) {
		if
		:: offered[i] && at[B].op[i] == none -> reply[i] = unknown; changed = changed || !wanted[i]; wanted[i] = 1
		:: offered[i] && at[B].op[i] == paired -> reply[i] = accepted; lease(B, i)
		:: offered[i] && at[B].op[i] == waiting ->
			changed = changed || weak[i]; weak[i] = 0;
			take_place(B, i);
			if
			:: fits -> reply[i] = accepted; pair(B, i)
			:: else -> reply[i] = busy; lease(B, i)
			fi
		:: else
		fi
	}
	settle()
}

/* A takes the replies, or does without them if they were lost. */
inline take(heard) {
	changed = !heard;
	EACH(i) {
		if
		:: heard && proposed[i] -> drop(A, i); proposed[i] = 0; at[A].done[i] = at[B].done[i]
		:: heard && offered[i] && reply[i] == accepted -> pair(A, i)
		:: else ->
			if
			:: heard && offered[i] && reply[i] == unknown && !at[A].leased[i] && !at[A].ended[i] ->
				at[A].leased[i] = (BROKEN == TOGETHER -> 1 : 2)
			:: heard && offered[i] && reply[i] == busy -> at[A].leased[i] = 0; at[A].ended[i] = 0
			:: else
			fi;
			at[A].placed[i] = at[A].placed[i] && (at[A].op[i] == paired || BROKEN == HOARD)
		fi;
		offered[i] = 0; reply[i] = 0; noPlace[i] = 0
	}
	settle()
}

#define ANY(set) (set[0] || set[1] || set[2] || set[CLIENTS - 1])
#define OVER(x) (gone[x] || at[A].done[x])
#define WITHIN(s) used = 0; load[0] = 0; \
	EACH(j) { used = used + at[s].placed[j] * WEIGHT(j); load[0] = load[0] + (at[s].op[j] == waiting) * WEIGHT(j) } \
	assert(BROKEN != 0 || (used <= at[s].places && load[0] <= at[s].line))

proctype servers() {
	do
	ADD(0) ADD(1) ADD(2)
#if CLIENTS > 3
	ADD(3)
#endif
	:: d_step { phase == BUILD && (ANY(offered) || ANY(proposed)) -> phase = HANDLE }
	:: d_step { phase == HANDLE -> handle(); phase = TAKE; WITHIN(A); WITHIN(B) }
	:: d_step { phase == TAKE -> take(1); phase = BUILD }
	:: d_step { phase == TAKE && FAULT -> faults++; take(0); phase = BUILD }
	:: d_step { FAULT -> faults = FAULTS }	/* a run need not have them all */

	/* A lease outlasts every honest step, so one passes only when nothing else can happen. */
	:: atomic {
		timeout && !(OVER(0) && OVER(1) && OVER(2) && OVER(CLIENTS - 1)) ->
		d_step {
			EACH(i) { tick(A, i); tick(B, i) }
			changed = 1; settle()
		}
	   }
	:: atomic { timeout && OVER(0) && OVER(1) && OVER(2) && OVER(CLIENTS - 1) -> finished = 1; break }
	od
}

#define EITHER(limit) if :: limit = HEAVY :: limit = HEAVY + 1 fi
init {
	byte x;
	atomic {
		EITHER(at[A].line); EITHER(at[A].places); EITHER(at[B].line); EITHER(at[B].places);
		EACH(x) { at[A].op[x] = none; at[B].op[x] = none; run client(x) }
		run servers()
	}
}

ltl progress { <> finished }
