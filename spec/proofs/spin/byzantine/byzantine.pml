/*
 * One honest server, one honest writer and one honest owner. The adversary is the
 * other server, every other client and the network. README.md says what is checked.
 *
 * A search has the nine settings below, which do not change during it. They come
 * from the environment, so that one compilation serves every search. Spin cannot
 * replay a run that way, so they may also be given with -D.
 */

#include "claims.pml"

#define A 0
#define B 1

byte honest;	/* the honest server's role */
byte maxKeys;	/* how many keys the writer may prove, up to KEYS */
byte maxReads;	/* the owner's highest counter */
byte maxWindow;	/* the greatest window */
byte rivals;	/* 1 if the adversary registers mailboxes */
byte suite;	/* 1 or 2 */
byte retires;	/* 1 if the card has a date, after which the owner retires it */
byte broken;	/* the variant, or 0 */
byte sought;	/* the one property to check or outcome to reach, or 0 for all properties */

#define KEYS 3

/* Addresses. */
#define DUMMY  0
#define TARGET 1	/* the owner's */
#define OTHER  2
#define BOTH   3	/* in a request of suite 2: the run of OTHER and then TARGET */

mtype = {
	CLIENT, ADVERSARY,	/* whose key, token, proof share or tag a request carries */
	held, paired, proved, queried, rejected, ready, proposed,
	pending, challenge, written, registered, contents,
	aborted, audit, expired, unauthorized, conflict, duplicate, replay, order,
	garbage, message, nothing, damaged,
	waiting, sending, proving, inquiring, confirmed, failed, unsure
};

/* The values of one step. They are 0 between steps, so they add no states. */
mtype reply, claim;	/* what the honest server and the other one tell a client */
byte id, choice, audited, i;
short lag;

#include "server.pml"
#include "clients.pml"
#include "adversary.pml"

init {
	atomic {
#ifdef HONEST
		honest = HONEST; maxKeys = MAX_KEYS; maxReads = MAX_READS; maxWindow = MAX_WINDOW;
		rivals = RIVALS; suite = SUITE; retires = RETIRES; broken = BROKEN; sought = SOUGHT;
#else
		c_code {
			now.honest = strcmp(getenv("HONEST"), "B") == 0;
			now.maxKeys = atoi(getenv("MAX_KEYS"));
			now.maxReads = atoi(getenv("MAX_READS"));
			now.maxWindow = atoi(getenv("MAX_WINDOW"));
			now.rivals = atoi(getenv("RIVALS"));
			now.suite = atoi(getenv("SUITE"));
			now.retires = atoi(getenv("RETIRES"));
			now.broken = atoi(getenv("BROKEN"));
			now.sought = atoi(getenv("SOUGHT"));
		};
#endif
		run owner(); run writer(); run adversary()
	}
}
