/* The state machine of section 11. A share is the set of writes added to it. */

typedef Durable {
	byte position;
	byte share;
	byte result[KEYS];	/* where each write was applied, or 0 */
	byte reads;
	bit retained;
	byte retainedShare, retainedAt;
	/* A's outstanding proposal, or the last that B decided. */
	byte entries, from;
	byte rank[OPS], seed[OPS];	/* an entry's place, from 1, and its seed */
	bit flag[OPS]
}

typedef Volatile {
	mtype state[OPS];
	byte nonce[OPS];	/* A's */
	byte seed[OPS];		/* B's nonce, which stands for the hash of both */
	byte t[OPS];
	byte turn[OPS];		/* at A, the place among the ready operations */
	byte waiting
}

Durable mem[2], disk[2];
Volatile ops[2];

/* Fresh randomness is a counter that no crash resets. */
byte nonces[OPS], seeds[OPS], points[KEYS];

/* What the properties speak of. */
typedef Opened { byte t[KEYS] }
Opened opened[2];
byte toldAborted;

inline copy(to, source) {
	to.position = source.position; to.share = source.share; to.reads = source.reads;
	to.retained = source.retained; to.retainedShare = source.retainedShare; to.retainedAt = source.retainedAt;
	to.entries = source.entries; to.from = source.from;
	for (j : 0 .. KEYS - 1) { to.result[j] = source.result[j] }
	for (j : 0 .. OPS - 1) { to.rank[j] = source.rank[j]; to.seed[j] = source.seed[j]; to.flag[j] = source.flag[j] }
}

/*
 * On disk, A has a write only where B has it. If only B has it, it is in A's
 * outstanding proposal. A write that a client was told is aborted is nowhere.
 */
inline check_atomic() {
	for (j : 0 .. KEYS - 1) {
		CHECK(ATOMIC, disk[A].result[j] == disk[B].result[j] || (disk[A].result[j] == 0 && disk[A].rank[j] != 0));
		CHECK(ATOMIC, disk[B].result[j] == 0 || !(toldAborted & (1 << j)))
	}
}

inline store(s) {
	copy(disk[s], mem[s]);
	check_atomic();
	printf("store %d\n", s)
}

inline clear(s, id) {
	ops[s].state[id] = none;
	ops[s].nonce[id] = 0; ops[s].seed[id] = 0; ops[s].t[id] = 0; ops[s].turn[id] = 0
}

inline drop(s, id) {
	if
	:: ops[s].state[id] != proposed -> clear(s, id)
	:: else
	fi
}

inline make_ready(s, id) {
	ops[s].state[id] = ready;
	if
	:: s == A -> ops[A].waiting++; ops[A].turn[id] = ops[A].waiting
	:: else
	fi
}

/* Algorithm 40 (Pair). */
inline pair(s, id, drawn) {
	ops[s].seed[id] = drawn; ops[s].t[id] = 0;
	if
	:: id < KEYS -> ops[s].state[id] = paired
	:: else -> make_ready(s, id)
	fi
}

/* Algorithm 21 (Query). A key has one proof, so its id names the proof. */
inline open(s, id, point) {
	CHECK(ONEQUERY, opened[s].t[id] == 0 || opened[s].t[id] == point);
	opened[s].t[id] = point; ops[s].t[id] = point
}

inline read_and_clear(s) {
	mem[s].reads++; mem[s].retained = 1;
	mem[s].retainedShare = mem[s].share; mem[s].retainedAt = mem[s].position;
	mem[s].share = 0
}

/* Algorithm 46 (Commit) for each entry. The service then drops each id. */
inline commit(s) {
	for (n : 1 .. mem[s].entries) {
		for (i : 0 .. OPS - 1) {
			if
			:: mem[s].rank[i] == n ->
				mem[s].position++;
				if
				:: mem[s].flag[i] && i < KEYS ->
					CHECK(ATOMIC, mem[s].result[i] == 0);
					mem[s].share = mem[s].share ^ (1 << i); mem[s].result[i] = mem[s].position
				:: mem[s].flag[i] && i >= KEYS -> read_and_clear(s)
				:: else
				fi;
				clear(s, i)
			:: else
			fi
		}
	}
}

/* Steps 5 to 7 of Algorithm 37. */
inline hold(s, id) {
	if
	:: ops[s].state[id] == none -> ops[s].state[id] = held
	:: else
	fi;
	reply = (id < KEYS && ops[s].seed[id] != 0 -> challenge : pending)
}

/* Every reply to a client waits for the store, as in the service. */
inline replied(s) { store(s); news = 1 }

/* Algorithm 37 (OnRequest) for a write. */
inline on_write(s, id) {
	if
	:: mem[s].result[id] != 0 -> reply = replay
	:: else -> hold(s, id)
	fi;
	printf("write %d %d %e\n", s, id, reply);
	replied(s)
}

/* Algorithm 37 (OnRequest) for a read. */
inline on_read(s, counter) {
	if
	:: BROKEN == SAMEPOINT && counter == mem[s].reads + 1 -> read_and_clear(s)	/* outside the log */
	:: else
	fi;
	if
	:: counter == mem[s].reads && mem[s].retained ->
		reply = shared;
		mem[s].retained = (BROKEN != NOLOSS)	/* broken: a reply is sent once */
	:: counter == mem[s].reads + 1 -> hold(s, READ(counter))
	:: counter > mem[s].reads + 1 -> reply = order
	:: else -> reply = replay
	fi;
	printf("read %d %d %d %e\n", s, READ(counter), counter, reply);
	replied(s)
}

/* Algorithm 38 (OnProof). Seed 0 is the blank proof of Algorithm 52 (Inquire).
   An honest writer proves an id for one seed, so a result here needs no seed (G16). */
#define TAKES(s, id, proof) (ops[s].seed[id] == proof || (BROKEN == ONEQUERY && ops[s].seed[id] != 0))
inline on_proof(s, id, proof) {
	if
	:: mem[s].result[id] != 0 -> reply = written
	:: else ->
		if
		:: ops[s].state[id] != none && proof == 0 -> reply = unauthorized
		:: proof != 0 && TAKES(s, id, proof) ->
			reply = pending;
			if
			:: ops[s].state[id] == paired -> ops[s].state[id] = proved
			:: else
			fi
		:: else -> reply = aborted
		fi
	fi;
	printf("proof %d %d %d %d %e\n", s, id, proof, mem[s].result[id], reply);
	replied(s)
}

/* Algorithm 39 (OnAck). */
inline on_ack(s, counter) {
	reply = (counter > mem[s].reads -> order : acked);
	if
	:: counter == mem[s].reads -> mem[s].retained = 0; mem[s].retainedShare = 0; mem[s].retainedAt = 0
	:: else
	fi;
	printf("ack %d %d %e\n", s, counter, reply);
	replied(s)
}

/* A crash keeps the disk, and with it the operations in A's proposal. */
inline crash(s) {
	copy(mem[s], disk[s]);
	ops[s].waiting = 0;
	for (i : 0 .. OPS - 1) {
		clear(s, i);
		if
		:: s == A && mem[A].rank[i] != 0 -> ops[A].state[i] = proposed; ops[A].seed[i] = mem[A].seed[i]
		:: else
		fi
	}
	printf("crash %d\n", s)
}
