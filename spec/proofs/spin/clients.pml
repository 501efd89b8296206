/*
 * The writers (Algorithms 51 and 52) and the owner (section 10.3). A server
 * holds a request while its reply is Pending, so a request is a step only when
 * it changes something or has another reply.
 */

byte keys;		/* how many have been made */
byte proofs[KEYS];	/* the seed that each key was proved for, or 0 */
byte delivered;		/* the writes that both servers acknowledged */
byte writersDone;
byte readsBegun = (READS > 0), acksBegun;
bit finished;

#ifdef SIMULATION
/* A random run would spend its faults at once, so this spreads them out, and keeps some for a writer's crash. */
byte allowed, kind;
active proctype weather() {
	byte calm;
	do
	:: allowed < FAULTS && faults == allowed ->
		select(calm : 0 .. 12);
		do
		:: calm > 0 -> calm--
		:: else -> break
		od;
		select(kind : 0 .. 4);
		allowed++
	od
}
#define WRITER_CRASH (faults < allowed)
#define FAULT (faults < allowed && kind != 0 && !finished)
#else
#define FAULT (faults < FAULTS && !finished)
#define WRITER_CRASH FAULT
#endif

inline new_key() {
	assert(keys < KEYS);	/* a fault costs a writer at most one more attempt */
	key = keys; keys++;
	got[A] = 0; got[B] = 0; proving = 0; inquiring = 0
}

#define KEY_MOVES(s) (!proving && !got[s] && (ops[s].state[key] == none || ops[s].seed[key] != 0))
inline send_key(s) {
	on_write(s, key);
	if
	:: reply == challenge -> got[s] = ops[s].seed[key]; printf("keep %d %d\n", s, key)
	:: else
	fi
}

#define PROOF (inquiring -> 0 : proofs[key])
#define PROOF_MOVES(s) (proving && !got[s] && (inquiring -> ops[s].state[key] != proposed : \
	(ops[s].state[key] == none || ops[s].state[key] == paired || ops[s].seed[key] != proofs[key])))
#define DENIED 255
inline inquire() { inquiring = 1; got[A] = 0; got[B] = 0 }
inline send_proof(s) {
	if
	:: inquiring && ops[s].state[key] != none -> clear(s, key); printf("drop %d %d\n", s, key)	/* withdrawn */
	:: else
	fi;
	on_proof(s, key, PROOF);
	if
	:: reply == written -> got[s] = mem[s].result[key]
	:: reply == aborted -> toldAborted = toldAborted | (1 << key); check_atomic();
		if	/* a new key takes a denial from both (G17) */
		:: !inquiring -> inquire()
		:: inquiring && got[1 - s] == DENIED -> new_key()
		:: else -> got[s] = DENIED
		fi
	:: else
	fi
}

proctype writer() {
	byte key, got[2];	/* each server's seed, and later its position or DENIED */
	bit proving, inquiring;

	d_step { new_key() }
	do
	:: d_step { KEY_MOVES(A) -> send_key(A) }
	:: d_step { KEY_MOVES(B) -> send_key(B) }
	:: d_step {
		!proving && got[A] && got[B] ->
		printf("finish %d %d\n", key, got[A] == got[B]);
		if
		:: got[A] == got[B] -> proofs[key] = got[A]; got[A] = 0; got[B] = 0; proving = 1
		:: else -> new_key()
		fi
	   }
	:: d_step { PROOF_MOVES(A) -> send_proof(A) }
	:: d_step { PROOF_MOVES(B) -> send_proof(B) }
	:: atomic { proving && got[A] && got[B] -> break }

	/* A timer: Pending from one server after the other's challenge. */
	:: atomic { timeout && !proving && (got[A] || got[B]) -> d_step { new_key() } }

	/* Faults: the writer gives up early, or crashes and keeps only its receipt. */
	:: d_step { FAULT && !proving -> faults++; new_key() }
	:: d_step { WRITER_CRASH && proving && !inquiring -> faults++; inquire() }
	od;
	atomic {
		CHECK(ATOMIC, got[A] == got[B]);
		delivered = delivered | (1 << key); writersDone++;
		key = 0; got[A] = 0; got[B] = 0; proving = 0; inquiring = 0
	}
end:	false
}

#define READ_MOVES(s) (acksBegun < readsBegun && !got[s] && ops[s].state[READ(readsBegun)] == none)
inline send_read(s) {
	on_read(s, readsBegun);
	if
	:: reply == shared ->
		got[s] = 1; share[s] = mem[s].retainedShare; at[s] = mem[s].retainedAt;
		printf("keep %d %d\n", s, READ(readsBegun))
	:: reply == replay -> got[s] = 1	/* the result is gone, which only a broken server causes */
	:: else
	fi
}

proctype owner() {
	byte saved, share[2], at[2];
	bit got[2];

	do
	:: d_step { READ_MOVES(A) -> send_read(A) }
	:: d_step { READ_MOVES(B) -> send_read(B) }
	:: d_step {
		acksBegun < readsBegun && got[A] && got[B] ->
		CHECK(SAMEPOINT, at[A] == at[B] && share[A] == share[B]);
		printf("combine %d %d\n", readsBegun, share[A]);
		if
		:: share[A] == share[B] -> CHECK(NOLOSS, !(saved & share[A])); saved = saved | share[A]
		:: else	/* noise */
		fi;
		share[A] = 0; share[B] = 0; at[A] = 0; at[B] = 0; got[A] = 0; got[B] = 0;
		acksBegun++; on_ack(A, acksBegun); on_ack(B, acksBegun);
		readsBegun = (readsBegun < READS -> readsBegun + 1 : READS)
	   }
	:: atomic { acksBegun == READS && writersDone == WRITERS -> break }

	/* Fault: the owner crashes, and forgets the replies that it has not saved. */
	:: d_step {
		FAULT && (got[A] || got[B]) ->
		faults++; share[A] = 0; share[B] = 0; at[A] = 0; at[B] = 0; got[A] = 0; got[B] = 0
	   }
	od;
	/* Each acknowledged write was saved, or else is in the mailbox on both disks. */
	atomic {
		CHECK(NOLOSS, disk[A].share == disk[B].share && (saved ^ disk[A].share) == delivered && !(saved & disk[A].share));
		finished = 1; printf("finished %d\n", disk[A].share)
	}
end:	false
}
