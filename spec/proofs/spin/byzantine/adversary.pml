/*
 * Everything that the other server, other clients and the network can make the
 * honest server do, in any order and any number of times.
 */

#define STATE(s) (ops[id].state == s)
#define ANY_OF(variable, from, to) variable = from; do :: variable < to -> variable++ :: break od; skip

/* Algorithm 42. A takes any count and start that pass its checks. B pairs again on every new offer. */
inline offer_or_accept() {
	if
	:: honest == A && IS_WRITE(id) ->
		ANY_OF(audited, (broken == G9_FLOOR -> 1 : ops[id].floor), mailboxes);
		ANY_OF(lag, (broken == G17_START -> -1 : 0), OLD)
	:: else -> audited = mailboxes
	fi;
	if
	:: choice = 0
	:: (broken == G6_SEED || broken == G16_SEED) && IS_WRITE(id) && hasReceipt[id] -> choice = 1; lag = receiptStart[id]
	fi;
	d_step { pair(id, choice, audited, lag) }
}

/* Algorithm 43. The adversary's opening decides the honest server's verdict. */
inline decide() {
	if
	:: ops[id].state = ready
	:: ops[id].state = rejected
	fi
}

#define PERMITTED 3
#define WAS_OPENED (STATE(queried) || STATE(ready) || STATE(rejected))

/* A step of the pending operation id. */
inline advance() {
	if
	:: STATE(held) || honest == B -> offer_or_accept()
	:: STATE(proved) || IS_WRITE(id) && WAS_OPENED && broken == G6_REOPEN ->
		d_step { open(id, (honest == B && broken == G6_POINT -> 1 : PERMITTED)) };
		if
		:: honest == A -> ops[id].state = queried
		:: honest == B -> decide()
		fi
	:: STATE(queried) -> decide()

	/* Algorithms 44 and 45. A commits what it proposed, with B's flags. B commits what A names. */
	:: d_step { honest == A && STATE(ready) && FITS(id) -> ops[id].state = proposed }
	:: d_step { STATE(proposed) || honest == B && STATE(ready) && FITS(id) -> commit(id) }
	:: d_step { STATE(proposed) -> next_position(); forget(id) }

	/* A drop or a withdrawal. */
	:: d_step { !STATE(proposed) -> forget(id); printf("id %d is dropped\n", id) }
	fi
}

/* A request about the writer's key id: the adversary's own, or a copy of one that the writer sent. */
inline send_about_write() {
	if
	:: d_step { on_write(id, ADVERSARY) }
	:: d_step { on_write(id, CLIENT) }
	:: d_step { STATE(paired) -> on_proof(id, ADVERSARY, ops[id].seed) }
	:: d_step { hasReceipt[id] -> on_proof(id, CLIENT, 1) }
	fi
}

/* The same for the owner's mailbox. The adversary knows its address, from the owner's request. */
inline send_about_mailbox() {
	if
	:: d_step { on_register(OWNERS_REGISTRATION, CLIENT, OWNERS_NAME) }
	:: d_step { rivals -> on_register(OWNERS_REGISTRATION, ADVERSARY, TARGET) }
	:: d_step { rivals -> on_register(RIVAL_REGISTRATION, ADVERSARY, TARGET) }
	:: d_step { rivals -> on_register(RIVAL_REGISTRATION, ADVERSARY, OTHER) }
	:: d_step { rivals && suite == 2 -> on_register(RIVAL_REGISTRATION, ADVERSARY, BOTH) }
	:: d_step { reads < maxReads -> on_read(NEXT_READ, ADVERSARY, reads + 1) }
	:: d_step { retires && reads < maxReads -> on_read(RETIREMENT, ADVERSARY, reads + 1) }
	:: d_step { on_ack(ADVERSARY, reads) }
	:: readsSent > 0 -> ANY_OF(choice, 1, readsSent); d_step { on_read(NEXT_READ, CLIENT, choice) }
	:: retirementsSent > 0 -> ANY_OF(choice, 1, retirementsSent); d_step { on_read(RETIREMENT, CLIENT, choice) }
	:: acksSent > 0 -> ANY_OF(choice, 1, acksSent); d_step { on_ack(CLIENT, choice) }
	fi
}

#define PENDING(op) :: ops[op].state -> id = op

proctype adversary() {
end:	do
	:: atomic {
		if
		:: if
			PENDING(0) PENDING(1) PENDING(2)
			PENDING(OWNERS_REGISTRATION) PENDING(RIVAL_REGISTRATION) PENDING(NEXT_READ) PENDING(RETIREMENT)
		   fi;
		   advance()
		:: phase != waiting -> ANY_OF(id, 0, key); send_about_write()
		:: send_about_mailbox()
		:: d_step { next_position() }	/* any other entry of the log */
		:: ANY_OF(choice, 1, maxWindow); d_step { restart(choice) }
		:: d_step { (broken == G10_REMOVE || broken == R1_AUDIT && retired) && mailboxes > 1 -> mailboxes--; addresses[mailboxes] = 0 }
		fi;
		d_step { end_step() }
	   }
	od
}
