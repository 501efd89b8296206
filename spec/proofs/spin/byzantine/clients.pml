/*
 * The honest clients. In each step a client gets the honest server's reply, and
 * whatever the other server claims. A request whose reply is lost is a step of the
 * adversary, in adversary.pml.
 */

/* The owner. In suite 2 it registers a run, unless a rival needs the room. */
#define OWNERS_NAME (suite == 2 && !rivals -> BOTH : TARGET)
bit card;		/* the writer has been given the address */
byte counter = 1;	/* of its next read */
byte readsSent, retirementsSent, acksSent;	/* the highest counters that it has ever sent */
mtype found;		/* a read's result, in memory and not yet stored */
bit foundShare;		/* the honest server's half of that result holds the message */
mtype stored;		/* what it stored for the read that held the message */
bit history;		/* for an outcome: it has lost a reply, or passed over a read */
bit late;		/* the card's date has passed. The margin makes one clock of the two clients' */

/* The writer. */
mtype phase = waiting;
byte key;		/* the id of its newest key */
byte failures;		/* it has taken the keys below this for failed */

/* Ends every step of every process. */
inline end_step() {
	CHECK(ONCE, applied <= 1);
	CHECK(CONFIRMED, phase != confirmed || appliedKey[key]);
	CHECK(FAILED, !(failures > 0 && appliedKey[0] || failures > 1 && appliedKey[1] || failures > 2 && appliedKey[2]));
	CHECK(READ, phase != confirmed || share || retainedShare || foundShare || stored);

	REACH(DELIVERED, phase == confirmed && stored == message);
	REACH(SPOILED, phase == confirmed && stored == damaged);
	REACH(RETRIED, phase == confirmed && failures > 0);
	REACH(TOO_LATE, phase == unsure && applied == 1);
	REACH(REFUSED, reply == audit && ops[key].prover == CLIENT);
	REACH(REREAD, stored == message && history);
	REACH(RESYNCED, stored == message && history);
	REACH(CROWDED, phase == confirmed && stored == message && addresses[1] == OTHER);
	REACH(PLACED, phase == confirmed && stored == message && position == 2);
	REACH(RUN, phase == confirmed && stored == message && position == 2);
	REACH(LAST_READ, phase == confirmed && stored == message && retired && !retained);
	REACH(VANISHED, applied == 1 && retired && !share && !retainedShare && !foundShare && !stored);

	reply = 0; claim = 0; id = 0; choice = 0; audited = 0; i = 0; lag = 0
}

inline raise(highest, n) { highest = (n > highest -> n : highest) }

/* Section 10.3. The owner passes over a counter only if both servers say replay (G18). */
inline read() {
	if
	:: id == RETIREMENT -> raise(retirementsSent, counter)
	:: else -> raise(readsSent, counter)
	fi;
	on_read(id, CLIENT, counter);
	if
	:: reply == contents && claim != replay ->
		foundShare = retainedShare;
		found = (claim == garbage -> damaged : (retainedShare -> message : nothing));
		if
		:: broken == G13_RETAIN -> discard_reply()
		:: broken == G13_STORE -> raise(acksSent, counter)
		:: else
		fi
	:: claim == replay && (reply == replay || broken == G18_REPLAY) ->
		counter++;
		history = history || sought == RESYNCED && !stored
	:: else
	fi;
	printf("the other server says %e, and the owner is at counter %d\n", claim, counter)
}

proctype owner() {
end:	do
	/*
	 * Algorithms 29 and 30, or 90 and 91. The other server always says Registered, since it
	 * gains nothing by refusing. It chooses the position that it reports for TARGET.
	 */
	:: atomic {
		!card ->
		if
		:: choice = 1
		:: suite == 2 -> choice = 2
		fi;
		d_step {
			on_register(OWNERS_REGISTRATION, CLIENT, OWNERS_NAME);
			card = reply == registered && (suite == 1 || choice == TARGET_AT || broken == S3_POSITION) || broken == G10_CONFIRM;
			position = (card && suite == 2 -> choice : 0);
			end_step()
		}
	   }

	:: d_step { retires && card && !late -> late = 1; printf("the card's date passes\n"); end_step() }

	/*
	 * The other server sends the half that fits, or one that does not, or refuses. After the
	 * date, reads and retirements come in any order, as they may from a restored owner.
	 */
	:: atomic {
		card && !found && counter <= maxReads ->
		if
		:: id = NEXT_READ
		:: late -> id = RETIREMENT
		fi;
		if
		:: claim = contents
		:: claim = garbage
		:: claim = replay
		fi;
		d_step { read(); end_step() }
	   }

	/* It stores the result and the next counter together, and may then acknowledge. */
	:: d_step {
		found ->
		printf("the owner stores %e\n", found);
		stored = (foundShare -> found : stored); found = 0; foundShare = 0;
		raise(acksSent, counter); counter++;
		end_step()
	   }

	/* It crashes first. */
	:: d_step {
		found ->
		printf("the owner crashes\n");
		history = history || sought == REREAD && foundShare && !stored;
		found = 0; foundShare = 0;
		end_step()
	   }

	/* Its counter goes down, as after a restore from a backup or order from both servers. */
	:: d_step { !found && counter > 1 -> counter--; printf("the owner is restored\n"); end_step() }
	od
}

/* Step 4 of Algorithm 51 (Deliver). The attempt's seed becomes the one in the receipt. */
inline take_challenge() {
	ops[key].seed = 1; results[key].seed = 0;
	hasReceipt[key] = 1; receiptStart[key] = ops[key].start;
	phase = proving;
	printf("the writer takes the challenge\n")
}

#define DENIES(r) (r == aborted || r == audit)

/* Steps 5 to 7 of Algorithm 51, and Algorithm 52 (Inquire). */
inline conclude() {
	if
	:: claim == written && (reply == written || broken == G12_BOTH) ->
		REACH(INQUIRED, phase == inquiring);
		phase = (late && broken != R4_DATE -> unsure : confirmed)
	:: DENIES(claim) && (DENIES(reply) || broken == G17_DENIAL || reply == expired && broken == G13_EXPIRED) ->
		failures++;
		if
		:: failures < maxKeys -> key++; phase = sending
		:: else -> phase = failed
		fi
	:: else -> phase = (reply == expired -> unsure : phase)
	fi;
	printf("the other server says %e, and the writer is %e\n", claim, phase)
}

proctype writer() {
end:	do
	:: d_step { phase == waiting && card && !late -> phase = sending; end_step() }

	/*
	 * Steps 1 to 4. The other server repeats the honest server's challenge, since
	 * any other makes the writer discard a key that it has not proved.
	 */
	:: d_step {
		phase == sending || phase == proving && broken == G6_REPROVE -> on_write(key, CLIENT);
		if
		:: reply == challenge -> take_challenge()
		:: else
		fi;
		end_step()
	   }
	:: d_step {
		phase == sending && broken == G7_COMPARE && ops[key].state && ops[key].state != held ->
		take_challenge(); end_step()
	   }

	/* An inquiry has a blank token, so it is a proof that the adversary could have sent. */
	:: atomic {
		phase == proving || phase == inquiring ->
		if
		:: claim = written
		:: claim = aborted
		fi;
		d_step { on_proof(key, (phase == proving -> CLIENT : ADVERSARY), 1); conclude(); end_step() }
	   }

	/* After a denial or a crash it inquires. The adversary can cause one at any time. */
	:: d_step { phase == proving -> phase = inquiring; printf("the writer inquires from now on\n"); end_step() }
	od
}
