/*
 * The honest server of section 11, in either role. Each algorithm runs atomically.
 *
 * A position is kept as an age: the number of log entries since then, up to OLD.
 * A seed is kept as one bit: whether it is the one in the writer's receipt for
 * that id. The length of the log and the number of attempts therefore need no bound.
 */

#define OLD (maxWindow + 1)
#define CAPACITY 3

/* The ids of operations. The writer's keys come first. */
#define OWNERS_REGISTRATION KEYS
#define RIVAL_REGISTRATION  (KEYS + 1)
#define NEXT_READ           (KEYS + 2)
#define RETIREMENT          (KEYS + 3)
#define IDS                 (KEYS + 4)
#define IS_WRITE(op)        (op < KEYS)
#define IS_REGISTRATION(op) (op == OWNERS_REGISTRATION || op == RIVAL_REGISTRATION)

typedef Operation {
	mtype state;		/* 0 if it is not pending; held also stands for offered */
	mtype sender, prover;	/* of the request, and of the proof share */
	bit seed;
	byte name;		/* a registration's address, or the counter of a read that a retirement may race */
	byte floor, count;
	short start
}

typedef Result { bit kept, seed; byte age }

Operation ops[IDS];
Result results[KEYS];
byte window = 1;
byte horizon;	/* as an age: no younger result has been forgotten (G19) */
byte mailboxes = 1, addresses[CAPACITY];

/* The mailbox at TARGET. A share or a reply is 1 if it holds the writer's message. */
mtype keyHolder;
bit share;
byte reads;
bit retained, retainedShare;
bit retired;

/* In suite 2, the table position on the writer's card. */
byte position;

/* The writer's receipts are here because they age with the log. */
bit hasReceipt[KEYS];
short receiptStart[KEYS];

/* What the properties count. No party reads these. */
byte applied;
bit appliedKey[KEYS], opened[KEYS];
bit unstored;	/* G12_DURABLE: the last entry is a write that is not on disk */

/* How often an address is among the first n mailboxes. */
#define TIMES(address, n) \
	((n > 0 && addresses[0] == address) + (n > 1 && addresses[1] == address) + (n > 2 && addresses[2] == address))
#define EXISTS(address) (TIMES(address, mailboxes) > 0)
#define TARGET_AT (addresses[1] == TARGET -> 1 : 2)

/* How often an audit of n mailboxes meets a write to an address, with the coefficient that the writer proved for. */
#define MEETS(address, n) \
	(suite == 1 || address == DUMMY -> TIMES(address, n) : (position < n && addresses[position] == address))

/* What a registration's name stands for. */
#define LISTS(name, address) (name == address || name == BOTH)
#define LENGTH(name)         (1 + (name == BOTH))
#define CLASHES(name)        (LISTS(name, TARGET) && EXISTS(TARGET) || LISTS(name, OTHER) && EXISTS(OTHER))

/* A retired mailbox loses its key with its last reply. */
#define HAS_KEY (EXISTS(TARGET) && (retained || !retired))

inline forget(op) {
	ops[op].state = 0; ops[op].sender = 0; ops[op].prover = 0; ops[op].seed = 0;
	ops[op].name = 0; ops[op].floor = 0; ops[op].count = 0; ops[op].start = 0
}

/* Steps 5 to 7 of Algorithm 37 (OnRequest). */
inline hold(op, from, address) {
	if
	:: !ops[op].state ->
		ops[op].state = held; ops[op].sender = from; ops[op].name = address;
		ops[op].floor = (IS_WRITE(op) && honest == A -> mailboxes : 0)	/* only A reads it, for a write */
	:: else
	fi;
	if
	:: ops[op].sender != from || ops[op].name != address -> reply = conflict
	:: else -> reply = (IS_WRITE(op) && ops[op].state != held -> challenge : pending)
	fi
}

/* Step 2 of Algorithm 37, and section 20.4. */
inline on_register(op, from, address) {
	if
	:: CLASHES(address) ->
		reply = (LISTS(address, TARGET) && EXISTS(TARGET) && !retired && (keyHolder == from || broken == G9_KEY) -> registered : duplicate)
	:: else -> hold(op, from, address)
	fi;
	printf("%e registers address %d under id %d: %e\n", from, address, op, reply)
}

/* Step 3 of Algorithm 37. */
inline on_write(op, from) {
	if
	:: results[op].kept && broken != G13_RESULT -> reply = replay
	:: else -> hold(op, from, 0)
	fi;
	printf("%e sends a key under id %d: %e\n", from, op, reply)
}

inline discard_reply() { retained = 0; retainedShare = 0 }

/* Step 4 of Algorithm 37 if op is NEXT_READ, and Algorithm 96 (OnRetire) if it is RETIREMENT. */
inline on_read(op, from, counter) {
	if
	:: !HAS_KEY || retired && counter > reads || (from != keyHolder && broken != G11_READ) -> reply = unauthorized
	:: else ->
		if
		:: counter == reads && retained -> reply = (op == RETIREMENT && !retired -> conflict : contents)
		:: counter == reads + 1 || (counter < reads && reads < maxReads + 1 && broken == G11_COUNTER) ->
			i = (retires -> counter : 0); hold(op, keyHolder, i)
		:: else -> reply = (counter <= reads -> replay : order)
		fi
	fi;
	printf("%e reads under id %d with counter %d: %e\n", from, op, counter, reply)
}

/* Algorithm 39 (OnAck). */
inline on_ack(from, counter) {
	if
	:: (from == keyHolder || broken == G11_ACK) && counter == reads ->
		discard_reply(); printf("%e acknowledges read %d\n", from, counter)
	:: else
	fi
}

/* Algorithm 38 (OnProof). The position is that of the writer's receipt: only the writer acts on step 8. */
#define DENIAL(op) (receiptStart[op] > (broken == G19_WINDOW -> window : horizon) -> expired : aborted)
inline on_proof(op, from, proofSeed) {
	if
	:: results[op].kept && (results[op].seed == proofSeed || broken == G16_RESULT) -> reply = written
	:: else ->
		if
		:: !ops[op].state -> reply = DENIAL(op)
		:: ops[op].state && from != ops[op].sender && broken != G8_TOKEN ->
			reply = (broken == G17_PENDING -> aborted : unauthorized)
		:: else ->
			if
			:: ops[op].state == held || (ops[op].seed != proofSeed && broken != G7_SEED) -> reply = DENIAL(op)
			:: else ->
				if
				:: ops[op].state == paired -> ops[op].state = proved; ops[op].prover = from
				:: else
				fi;
				reply = (ops[op].prover != from -> conflict : (ops[op].state == rejected -> audit : pending))
			fi
		fi
	fi;
	printf("a proof for id %d comes with the token of %e: %e\n", op, from, reply)
}

/* Algorithm 40 (Pair). A fresh seed is in no receipt, so newSeed is 0 unless a variant repeats one. */
inline pair(op, newSeed, n, age) {
	if
	:: IS_WRITE(op) ->
		ops[op].state = paired; ops[op].prover = 0; ops[op].seed = newSeed; ops[op].floor = 0;
		if
		:: ops[op].sender == CLIENT -> ops[op].count = n; ops[op].start = age
		:: else	/* nothing depends on these two for the adversary's key */
		fi;
		printf("id %d is paired: count %d, start %d entries ago, receipt's seed %d\n", op, n, age, newSeed)
	:: else -> ops[op].state = ready
	fi
}

/*
 * What the adversary finds when it adds its own correct opening to the honest
 * server's, if the write went to this target. A true proof opened at a permitted
 * point is accepted and shows nothing else (view_zero_knowledge). Any other use of
 * the writer's key or share is taken to give the target away.
 */
#define ACCEPT 255
#define SEES(op, target, point) ( \
	ops[op].sender == CLIENT && ops[op].prover == CLIENT && ops[op].seed && \
	MEETS(target, ops[op].count) == 1 && point != 1 -> ACCEPT : target)

/* Algorithm 21 (Query), at a point that this attempt has not been opened at. */
inline open(op, point) {
	printf("id %d is opened\n", op);
	if
	:: ops[op].sender == CLIENT || ops[op].prover == CLIENT ->
		CHECK(VERDICT, SEES(op, DUMMY, point) == SEES(op, TARGET, point))
	:: else
	fi;
	if
	:: ops[op].prover == CLIENT -> CHECK(OPENED, !opened[op]); opened[op] = 1
	:: else
	fi
}

/* Section 11.3. Proposed registrations count, since they may share a proposal. */
#define PROPOSED(op) (ops[op].state == proposed)
#define TAKEN(op, address) (PROPOSED(op) && (LISTS(ops[op].name, address) || address == BOTH))
#define CLAIMS(op) (PROPOSED(op) * LENGTH(ops[op].name))
#define REGISTRATION_FITS(op) ( \
	mailboxes + CLAIMS(OWNERS_REGISTRATION) + CLAIMS(RIVAL_REGISTRATION) + LENGTH(ops[op].name) <= CAPACITY && \
	(broken == G9_FITS || !(CLASHES(ops[op].name) || \
		TAKEN(OWNERS_REGISTRATION, ops[op].name) || TAKEN(RIVAL_REGISTRATION, ops[op].name))))

/* Section 21.3. */
#define READ_FITS(op) (!retires || broken == R3_COUNTER || \
	ops[op].name == reads + 1 && !PROPOSED(NEXT_READ) && !PROPOSED(RETIREMENT))

#define FITS(op) (IS_WRITE(op) || (IS_REGISTRATION(op) -> REGISTRATION_FITS(op) : READ_FITS(op)))

inline forget_result(op) { results[op].kept = 0; results[op].seed = 0; results[op].age = 0 }

/* Steps 1 and 6 of Algorithm 46 (Commit). */
inline next_position() {
	printf("the log grows\n");
	horizon = (horizon < window -> horizon + 1 : window);
	for (i : 0 .. KEYS - 1) {
		results[i].age = results[i].age + results[i].kept;
		if
		:: results[i].age >= horizon -> forget_result(i)
		:: else
		fi;
		receiptStart[i] = receiptStart[i] + (hasReceipt[i] && receiptStart[i] < OLD);
		ops[i].start = ops[i].start + (ops[i].sender == CLIENT && ops[i].state != held && ops[i].start < OLD)
	}
	unstored = 0
}

/* Algorithm 46 (Commit), with the flag 1. */
inline commit(op) {
	next_position();
	printf("id %d takes effect\n", op);
	if
	:: IS_REGISTRATION(op) ->
		keyHolder = (LISTS(ops[op].name, TARGET) && !EXISTS(TARGET) -> ops[op].sender : keyHolder);
		if
		:: ops[op].name == BOTH -> addresses[mailboxes] = OTHER; addresses[mailboxes + 1] = TARGET
		:: else -> addresses[mailboxes] = ops[op].name
		fi;
		mailboxes = mailboxes + LENGTH(ops[op].name)
	:: IS_WRITE(op) ->
		/* The adversary knows what its own keys add, and can undo it in its reply to a read. */
		if
		:: ops[op].sender == CLIENT ->
			share = share ^ (MEETS(TARGET, ops[op].count) > 0 && !retired);
			applied++; appliedKey[op] = 1; unstored = (broken == G12_DURABLE)
		:: else
		fi;
		results[op].kept = 1; results[op].seed = ops[op].seed; results[op].age = 0
	:: else ->
		reads = (retires -> ops[op].name : reads + 1); retained = 1; retainedShare = share; share = 0;
		retired = retired || op == RETIREMENT
	fi;
	forget(op)
}

/* A restart, with a window that the operator may have changed. */
inline restart(newWindow) {
	for (i : 0 .. IDS - 1) {
		if
		:: ops[i].state != proposed -> forget(i)
		:: else
		fi
	}
	share = share ^ unstored; unstored = 0;
	window = newWindow;
	printf("restart with window %d\n", window)
}
