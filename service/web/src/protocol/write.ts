// A writer's algorithms (sections 9 and 10.2). They do no I/O: network/deliver.ts carries them.

import { locate, prove, statement } from "./audit.js";
import { equal, pair, type Pair, type Random } from "./bytes.js";
import { encodeTable, type Table } from "./codec.js";
import { gen } from "./dpf.js";
import { bounded, check, MAX_DEPTH, MAX_SIZE } from "./errors.js";
import { hash, shortHash } from "./hash.js";
import {
  encodeKey,
  encodeProofRequest,
  encodePublic,
  encodeWriteRequest,
  type Challenge,
} from "./messages.js";

/** One attempt at a write. */
export interface Write {
  /** The two WriteRequests. */
  requests: Pair<Uint8Array>;
  /** Algorithm 32 (FinishWrite): returns the two ProofRequests. It works once. */
  finish(challenges: Pair<Challenge>, random: Random): Pair<Uint8Array>;
}

/** Algorithm 26 (DummyAddress). */
export function dummyAddress(table: Table): Uint8Array {
  return shortHash("dummy", encodeTable(table));
}

export function sameChallenge([a, b]: Pair<Challenge>): boolean {
  return equal(a.seed, b.seed) && a.position === b.position;
}

/** Algorithm 31 (BeginWrite). */
export function beginWrite(
  { deployment, size }: Table,
  address: Uint8Array,
  contents: Uint8Array,
  random: Random,
): Write {
  check(contents.length === bounded(size, MAX_SIZE, "size"), "mismatch", "contents");
  const { shared, roots, leaves } = gen(MAX_DEPTH, locate(address), contents, random);
  const tokens = pair(() => random(16));
  const encoded = encodePublic(shared);
  let finished = false;
  return {
    requests: pair((b) =>
      encodeWriteRequest(deployment, tokens[b], encodeKey(b, roots[b], encoded)),
    ),
    finish(challenges, random) {
      // A second proof for the same keys, or one for a seed that only one server uses, would let a
      // server find the mailbox (G6, G7).
      check(!finished, "replay", "write");
      finished = true;
      check(sameChallenge(challenges), "diverged", "challenges");
      const [challenge] = challenges;
      const shares = prove(statement(leaves, challenge.seed, address), random);
      const id = hash("write id", deployment, encoded);
      return pair((b) => encodeProofRequest(id, tokens[b], challenge, shares[b]));
    },
  };
}
