/*
 * What goes wrong. A client's request that is lost needs no step, since the
 * client repeats it. One whose reply is lost is a repeated request.
 */

/* A gives up on a request that is on its way. One such can be under way at a time. */
inline leave_behind() {
	late.sent = 1; late.mark = current.mark; late.entries = current.entries;
	for (i : 0 .. OPS - 1) {
		late.rank[i] = current.rank[i]; late.kind[i] = current.kind[i];
		late.value[i] = current.value[i]; late.t[i] = current.t[i]
	}
	printf("delay\n")
}

#define SENT (phase != BUILD)

inline fault() { faults++; news = 1 }

/* The faults that one server can meet with one operation. */
mtype = { dropped, keyAgain, proofAgain, readAgain, ackAgain };
#define MAY(condition, kind, s, id) :: FAULT && (condition) -> what = kind; where = s; which = id
#define DROP(s, id) MAY(ops[s].state[id] != none && ops[s].state[id] != proposed, dropped, s, id)
#define KEY_AT(s, id) DROP(s, id) MAY(id < keys, keyAgain, s, id) MAY(proofs[id], proofAgain, s, id)
#define ABOUT_KEY(id) KEY_AT(A, id) KEY_AT(B, id)
#define ABOUT_READ(s, counter) DROP(s, READ(counter)) \
	MAY(counter <= readsBegun, readAgain, s, counter) MAY(counter <= acksBegun, ackAgain, s, counter)

proctype adversity() {
	mtype what;
	byte where, which;

end:	do
	/* A server crashes. What A has sent may still arrive, and so may what B has. */
	:: d_step { FAULT -> fault(); crash(A); end_exchange(); status() }
	:: d_step { FAULT && SENT && !late.sent -> fault(); leave_behind(); crash(A); end_exchange(); status() }
	:: d_step { FAULT -> fault(); crash(B); status() }

	/* An exchange or its reply is lost; or it arrives late, perhaps a second time. */
	:: d_step { FAULT && SENT -> fault(); end_exchange() }
	:: d_step { FAULT && SENT && !late.sent -> fault(); leave_behind(); end_exchange() }

	/* A server drops an operation, or gets any earlier request again. */
	:: atomic {
	if
#if READS > 0
	ABOUT_READ(A, 1) ABOUT_READ(B, 1)
#endif
#if READS > 1
	ABOUT_READ(A, 2) ABOUT_READ(B, 2)
#endif
	ABOUT_KEY(0)
#if KEYS > 1
	ABOUT_KEY(1)
#endif
#if KEYS > 2
	ABOUT_KEY(2)
#endif
#if KEYS > 3
	ABOUT_KEY(3)
#endif
#if KEYS > 4
	ABOUT_KEY(4)
#endif
#if KEYS > 5
	ABOUT_KEY(5)
#endif
#if KEYS > 6 || WRITERS > 2 || READS > 2
#error "at most 6 keys, 2 writers and 2 reads"
#endif
	fi;
	d_step {
		fault();
		if
		:: what == dropped -> clear(where, which); printf("drop %d %d\n", where, which)
		:: what == keyAgain -> on_write(where, which)
		:: what == proofAgain -> on_proof(where, which, proofs[which])
		:: what == readAgain -> on_read(where, which)
		:: what == ackAgain -> on_ack(where, which)
		fi;
		what = 0; where = 0; which = 0
	}
	}
	od
}
