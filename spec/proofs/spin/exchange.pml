/*
 * Algorithm 53 (Exchange), in three steps. A crash between a change and its store
 * is the same as one before the change, since no message leaves in between.
 */

typedef Exchange {
	bit sent;
	byte mark;		/* A's position, where the proposal starts */
	byte entries;
	byte rank[OPS];
	mtype kind[OPS];	/* offer, query or none */
	byte value[OPS];	/* the seed of an entry or a query; an offer's nonce */
	byte t[OPS]
}

Exchange current, late;	/* late was given up on, and may still arrive */

/* B's reply to the current exchange. */
byte markB;
mtype replies[OPS];
byte replySeed[OPS];
bit replyFlag[OPS];

#define BUILD 0
#define HANDLE 1
#define TAKE 2
byte phase;

inline empty_exchange(x) {
	x.sent = 0; x.mark = 0; x.entries = 0;
	for (j : 0 .. OPS - 1) { x.rank[j] = 0; x.kind[j] = none; x.value[j] = 0; x.t[j] = 0 }
}

inline empty_replies() {
	markB = 0;
	for (j : 0 .. OPS - 1) { replies[j] = none; replySeed[j] = 0; replyFlag[j] = 0 }
}

inline end_exchange() { empty_exchange(current); empty_replies(); phase = BUILD }

/* Algorithm 44 (Propose), then Algorithm 41 (Advance) for every operation. */
hidden byte fresh;
inline build() {
	fresh = (mem[A].entries == 0);
	if
	:: fresh ->
		for (n : 1 .. ops[A].waiting) {
			for (i : 0 .. OPS - 1) {
				if
				:: ops[A].turn[i] == n ->
					mem[A].entries++; mem[A].rank[i] = mem[A].entries; mem[A].seed[i] = ops[A].seed[i];
					ops[A].state[i] = proposed; ops[A].turn[i] = 0
				:: else
				fi
			}
		}
		ops[A].waiting = 0
	:: else
	fi;
	current.sent = 1; current.mark = mem[A].position;
	current.entries = (fresh || BROKEN != PROGRESS -> mem[A].entries : 0);	/* broken: never repeated */
	n = (current.entries > 0);
	for (i : 0 .. OPS - 1) {
		if
		:: ops[A].state[i] == held -> nonces[i]++; ops[A].nonce[i] = nonces[i]; ops[A].state[i] = offered
		:: ops[A].state[i] == proved -> points[i]++; open(A, i, points[i]); ops[A].state[i] = queried
		:: else
		fi;
		if
		:: ops[A].state[i] == offered -> current.kind[i] = offer; current.value[i] = ops[A].nonce[i]; n++
		:: ops[A].state[i] == queried -> current.kind[i] = query; current.value[i] = ops[A].seed[i]; current.t[i] = ops[A].t[i]; n++
		:: ops[A].state[i] == proposed && current.entries > 0 -> current.rank[i] = mem[A].rank[i]; current.value[i] = mem[A].seed[i]
		:: else
		fi
	}
	printf("build %d %d\n", n, current.entries)
}

/* B's halves of Algorithms 42 and 43, for one operation. */
inline on_advance(x, id) {
	if
	:: x.kind[id] == offer && ops[B].state[id] != none ->
		if
		:: ops[B].nonce[id] != x.value[id] -> seeds[id]++; ops[B].nonce[id] = x.value[id]; pair(B, id, seeds[id])
		:: else
		fi;
		reply = accepted
	:: x.kind[id] == query && ops[B].seed[id] == x.value[id] ->
		if
		:: ops[B].state[id] == proved -> open(B, id, x.t[id]); make_ready(B, id)
		:: else
		fi;
		reply = (ops[B].state[id] == paired -> early : (ops[B].t[id] == x.t[id] -> answered : replay))
	:: else -> reply = unknown
	fi;
	printf("reply %d %e\n", id, reply)
}

/* Steps 3 and 4. Only the current exchange's replies reach A. */
hidden byte repeated;
inline handle(x, heard) {
	printf("handle %d\n", heard);
	repeated = (x.entries > 0 && x.entries == mem[B].entries && x.mark == mem[B].from);
	for (i : 0 .. OPS - 1) {
		repeated = repeated && x.rank[i] == mem[B].rank[i] && (x.rank[i] == 0 || x.value[i] == mem[B].seed[i])
	}
	if
	:: x.entries > 0 && !repeated && x.mark == mem[B].position ->	/* Algorithm 45 */
		mem[B].entries = x.entries; mem[B].from = x.mark;
		for (i : 0 .. OPS - 1) {
			mem[B].rank[i] = x.rank[i];
			mem[B].seed[i] = (x.rank[i] != 0 -> x.value[i] : 0);
			mem[B].flag[i] = (x.rank[i] != 0 && ops[B].state[i] == ready && ops[B].seed[i] == x.value[i])
		}
		commit(B);
		repeated = 1
	:: else
	fi;
	for (i : 0 .. OPS - 1) {
		if
		:: repeated && x.rank[i] != 0 -> clear(B, i); replyFlag[i] = (heard -> mem[B].flag[i] : replyFlag[i])
		:: (repeated || x.mark == mem[B].position) && x.kind[i] != none ->
			on_advance(x, i);
			if
			:: heard -> replies[i] = reply; replySeed[i] = ops[B].seed[i]
			:: else
			fi
		:: else
		fi
	}
	markB = (heard -> mem[B].position : markB)
}

/* Steps 5 and 6: A's halves of Algorithms 42, 43 and 45. */
inline take() {
	if
	:: current.entries > 0 && markB == current.mark + current.entries ->
		for (i : 0 .. OPS - 1) { mem[A].flag[i] = replyFlag[i] }
		commit(A);
		mem[A].entries = 0;
		for (i : 0 .. OPS - 1) { mem[A].rank[i] = 0; mem[A].seed[i] = 0; mem[A].flag[i] = 0 }
		news = 1
	:: else
	fi;
	for (i : 0 .. OPS - 1) {
		if
		:: replies[i] == accepted && ops[A].state[i] == offered && ops[A].nonce[i] == current.value[i] ->
			pair(A, i, replySeed[i]); news = 1
		:: replies[i] == answered && ops[A].state[i] == queried && ops[A].seed[i] == current.value[i] ->
			make_ready(A, i); news = 1
		:: current.kind[i] == query && (replies[i] == unknown || replies[i] == replay) -> drop(A, i); news = 1
		:: else
		fi
	}
	CHECK(ATOMIC, markB == mem[A].position);	/* honest servers never diverge */
	printf("take\n")
}

inline status() {
	for (j : A .. B) {
		n = 0;
		for (i : 0 .. OPS - 1) { n = n + (ops[j].state[i] != none) }
		printf("status %d %d %d\n", j, mem[j].position, n)
	}
	skip
}

/*
 * The real A also makes exchanges that change nothing. Leaving those out lets
 * the model come to rest, which is when its timers fire.
 */
proctype exchange() {
end:	do
	:: d_step {
		phase == BUILD && news -> news = 0; build();
		if
		:: BROKEN != ATOMIC -> store(A)	/* broken: proposed before it is stored */
		:: else
		fi;
		if
		:: n > 0 -> phase = HANDLE
		:: else -> end_exchange()
		fi
	   }
	:: d_step { phase == HANDLE -> handle(current, 1); store(B); phase = TAKE }
	:: d_step { phase == TAKE -> take(); end_exchange(); status() }
	:: d_step { late.sent -> handle(late, 0); store(B); empty_exchange(late); news = 1; status() }
	od
}
