// A writer's algorithms (sections 9, 10.2 and 20.3). They do no I/O: network/deliver.ts carries them.

import { locate, prove, statement } from "./audit.js";
import { concat, equal, pair, u32, zeros, type Pair, type Random } from "./bytes.js";
import { encodeTable, type Table } from "./codec.js";
import { gen } from "./dpf.js";
import { bounded, check, MAX_DEPTH, MAX_MAILBOXES, MAX_SIZE } from "./errors.js";
import { hash, shortHash } from "./hash.js";
import {
  encodeKey,
  encodeProofRequest,
  encodePublic,
  encodeWriteRequest,
  type Challenge,
} from "./messages.js";

/** The depth of a write's keys in suite 2. */
const POSITION_DEPTH = 30;

/** One attempt at a write. */
export interface Write {
  /** The two WriteRequests. */
  requests: Pair<Uint8Array>;
  /** Algorithm 32 (FinishWrite): returns the two ProofRequests. It works once. */
  finish(challenges: Pair<Challenge>, random: Random): Pair<Uint8Array>;
}

/** Algorithm 26 (DummyAddress). */
export function dummyAddress(table: Table): Uint8Array {
  return shortHash(table.suite, "dummy", encodeTable(table));
}

export function sameChallenge([a, b]: Pair<Challenge>): boolean {
  return equal(a.seed, b.seed) && a.position === b.position;
}

/** A number as a point: 16 big-endian bytes. */
export function pointAt(x: number): Uint8Array {
  return concat(zeros(12), u32(x));
}

/** Algorithm 92 (BeginWriteAt), which in suite 1 is Algorithm 31 (BeginWrite). */
export function beginWrite(
  { table, address, position }: { table: Table; address: Uint8Array; position: number },
  contents: Uint8Array,
  random: Random,
): Write {
  const size = bounded(table.size, MAX_SIZE, "size");
  check(table.suite === 1 || position < MAX_MAILBOXES, "limit", "position");
  check(contents.length === size, "mismatch", "contents");
  if (table.suite === 1) return begin(table, MAX_DEPTH, locate(address), address, contents, random);
  check((position === 0) === equal(address, dummyAddress(table)), "mismatch", "position");
  return begin(table, POSITION_DEPTH, pointAt(position), address, contents, random);
}

/** Algorithm 31 from its call to Gen on. */
export function begin(
  { suite, deployment }: Omit<Table, "size">,
  depth: number,
  point: Uint8Array,
  address: Uint8Array,
  contents: Uint8Array,
  random: Random,
): Write {
  const { shared, roots, leaves } = gen(suite, depth, point, contents, random);
  const tokens = pair(() => random(16));
  const encoded = encodePublic(shared);
  let finished = false;
  return {
    requests: pair((b) =>
      encodeWriteRequest(suite, deployment, tokens[b], encodeKey(b, roots[b], encoded)),
    ),
    finish(challenges, random) {
      // A second proof for the same keys, or one for a seed that only one server uses, would let a
      // server find the mailbox (G6, G7).
      check(!finished, "replay", "write");
      finished = true;
      check(sameChallenge(challenges), "diverged", "challenges");
      const [challenge] = challenges;
      const shares = prove(statement(leaves, challenge.seed, address), random);
      const id = hash(suite, "write id", deployment, encoded);
      return pair((b) => encodeProofRequest(suite, id, tokens[b], challenge, shares[b]));
    },
  };
}
