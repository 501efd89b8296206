// The messages of a write (sections 8.1 and 8.2). Those of a mailbox's owner are in owner.ts.

import type { Share } from "./audit.js";
import { concat, u32, u64, u8, zeros, type Party, type Suite } from "./bytes.js";
import { decodeMessage, encodeMessage, readU64, readUint, Type } from "./codec.js";
import type { PublicPart } from "./dpf.js";
import { check, CLASSES, MAX_DETAIL, type ErrorClass } from "./errors.js";

export interface Challenge {
  seed: Uint8Array;
  position: bigint;
}

export interface Refusal {
  kind: ErrorClass;
  detail: string;
}

export function encodePublic({ salt, S, T, W }: PublicPart): Uint8Array {
  const bits = zeros((T.length + 7) >> 3);
  T.forEach((bit, j) => (bits[j >> 3] |= bit << (j & 7)));
  return concat(u8(T.length / 2), u32(W.length), salt, S, bits, W);
}

/** Encodes the field `key`, given the result of encodePublic. */
export function encodeKey(party: Party, root: Uint8Array, shared: Uint8Array): Uint8Array {
  return concat(u8(party), root, shared);
}

export function encodeWriteRequest(
  suite: Suite,
  deployment: Uint8Array,
  token: Uint8Array,
  key: Uint8Array,
): Uint8Array {
  return encodeMessage(suite, Type.WriteRequest, deployment, token, key);
}

export function encodeProofRequest(
  suite: Suite,
  id: Uint8Array,
  token: Uint8Array,
  { seed, position }: Challenge,
  share: Share,
): Uint8Array {
  return encodeMessage(suite, Type.ProofRequest, id, token, seed, u64(position), ...share);
}

/** Returns an encoded ProofRequest with zero bytes for its token and its share (Algorithm 52). */
export function encodeInquiry(proof: Uint8Array): Uint8Array {
  const token = 3 + 32; // after the header and the id
  const share = token + 16 + 16 + 8; // after the token, the seed and the position
  return new Uint8Array(proof).fill(0, token, token + 16).fill(0, share);
}

/** Returns the operation's id. */
export function decodePending(suite: Suite, bytes: Uint8Array): Uint8Array {
  return decodeMessage(suite, Type.Pending, bytes, (take) => take(32));
}

export function decodeChallenge(suite: Suite, bytes: Uint8Array): Challenge {
  return decodeMessage(suite, Type.Challenge, bytes, (take) => ({
    seed: take(16),
    position: readU64(take),
  }));
}

/** Returns the write's position in the log. */
export function decodeWritten(suite: Suite, bytes: Uint8Array): bigint {
  return decodeMessage(suite, Type.Written, bytes, readU64);
}

export function decodeRefusal(suite: Suite, bytes: Uint8Array): Refusal {
  return decodeMessage(suite, Type.Refusal, bytes, (take) => {
    const code = readUint(take, 1);
    check(code >= 1 && code <= CLASSES.length, "malformed", "class");
    const length = readUint(take, 2);
    check(length <= MAX_DETAIL, "limit", "detail");
    const detail = String.fromCharCode(...take(length));
    check(/^[ -~]*$/.test(detail), "malformed", "detail");
    return { kind: CLASSES[code - 1], detail };
  });
}
