/* The properties, outcomes and broken variants. The check script reads these lists. */

#define ONCE      1	/* property: the message is applied at most once */
#define CONFIRMED 2	/* property: a confirmed write was applied */
#define FAILED    3	/* property: a write that the writer took for failed is never applied */
#define READ      4	/* property: a confirmed write stays until the owner stores it, or stores that it was damaged */
#define OPENED    5	/* property: no proof is opened at two points */
#define VERDICT   6	/* property: the verdict does not depend on the target */

/* Spin reports the text of a failed assertion, which here starts with the property's number. */
#define CHECK(property, holds) assert((sought != property && sought != 0) || (holds))

/* The second word of each comment names the bounds to search, which the check script defines. */
#define DELIVERED 11	/* outcome least:  the write is confirmed and the owner stores the message */
#define SPOILED   12	/* outcome least:  the write is confirmed and the owner stores that it was damaged */
#define RETRIED   13	/* outcome keys:   a second key is confirmed after the first has failed */
#define INQUIRED  14	/* outcome least:  an inquiry confirms a write */
#define TOO_LATE  15	/* outcome least:  an applied write is reported as expired */
#define REFUSED   16	/* outcome least:  the audit rejects the writer's proof */
#define REREAD    17	/* outcome least:  the owner stores the message after a crash made it lose the first reply */
#define RESYNCED  18	/* outcome reads:  a restored owner passes over a read, and stores the message from a later one */
#define CROWDED   19	/* outcome rivals: the message is delivered to a mailbox registered after the adversary's */
#define PLACED    51	/* outcome placed: in suite 2, the same */
#define RUN       52	/* outcome run:    the message is delivered to the second mailbox of a run */
#define LAST_READ 53	/* outcome dated:  the owner stores a confirmed message, and the mailbox is retired and has no key */
#define VANISHED  54	/* outcome dated:  a write to the retired mailbox is applied, and is in no share */

#define REACH(outcome, holds) assert(sought != outcome || !(holds))

/* After the bounds come the honest server's roles, the property that must fail, and what the variant changes. */
#define G6_POINT    21	/* variant least  B  VERDICT:   the server opens at the point 1 */
#define G6_REOPEN   22	/* variant least  AB OPENED:    the server opens a proof at a second point */
#define G6_SEED     23	/* variant least  AB OPENED:    a seed can come again */
#define G6_REPROVE  24	/* variant least  AB ONCE:      the writer proves one key for a second challenge */
#define G7_COMPARE  25	/* variant least  AB CONFIRMED: the writer takes the other server's challenge without comparing */
#define G7_SEED     26	/* variant least  AB VERDICT:   the server takes a proof made for another seed */
#define G8_TOKEN    27	/* variant least  AB VERDICT:   the server ignores the token */
#define G9_FITS     28	/* variant rivals AB VERDICT:   the log takes two registrations of one address */
#define G9_KEY      29	/* variant rivals AB READ:      the server confirms a registration of an address that has another key */
#define G9_FLOOR    30	/* variant least  A  VERDICT:   the server takes a count below floor */
#define G10_CONFIRM 31	/* variant least  AB VERDICT:   the owner gives out the address on one server's word */
#define G10_REMOVE  32	/* variant least  AB VERDICT:   the server removes a mailbox */
#define G11_READ    33	/* variant reads  AB READ:      a read needs no tag */
#define G11_ACK     34	/* variant least  AB READ:      an acknowledgement needs no tag */
#define G11_COUNTER 35	/* variant reads  AB READ:      an old read request makes a new read */
#define G12_DURABLE 36	/* variant least  AB READ:      the server confirms a write before it has stored it */
#define G12_BOTH    37	/* variant least  AB CONFIRMED: the writer takes one server's Written for success */
#define G13_RESULT  38	/* variant window AB FAILED:    the server takes a key under an id that has a result */
#define G13_EXPIRED 39	/* variant keys   AB ONCE:      the writer begins again after expired */
#define G13_RETAIN  40	/* variant least  AB READ:      the server discards a read's reply once it has sent it */
#define G13_STORE   41	/* variant least  AB READ:      the owner acknowledges a read before it has stored it */
#define G16_RESULT  42	/* variant least  AB CONFIRMED: a result answers a proof for any seed */
#define G16_SEED    43	/* variant least  AB CONFIRMED: a seed can come again */
#define G17_DENIAL  44	/* variant keys   AB ONCE:      the writer begins again on one server's denial */
#define G17_PENDING 45	/* variant least  AB FAILED:    an inquiry about a write that is still pending counts as denied */
#define G17_START   46	/* variant keys   A  ONCE:      the server takes a start above its position */
#define G18_REPLAY  47	/* variant reads  AB READ:      the owner passes over a read on one server's replay */
#define G19_WINDOW  48	/* variant window AB FAILED:    the server says aborted by its present window */
#define S3_POSITION 61	/* variant run    AB VERDICT:   the owner takes the position from the other server */
#define R1_AUDIT    62	/* variant dated  AB VERDICT:   a retired mailbox leaves the audit */
#define R3_COUNTER  63	/* variant dated  AB READ:      a read and a retirement take effect with one counter */
#define R4_DATE     64	/* variant dated  AB READ:      the writer reports success after the card's date */
