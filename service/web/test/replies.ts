// Replies for mock servers to send.

import { concat, u16, u64, u8, zeros } from "../src/protocol/bytes.js";
import { encodeMessage, isType, suiteOf, Type } from "../src/protocol/codec.js";
import { CLASSES, type ErrorClass } from "../src/protocol/errors.js";

export const pending = encodeMessage(1, Type.Pending, zeros(32));

export function challenge(seed = 0): Uint8Array {
  return encodeMessage(1, Type.Challenge, zeros(16).fill(seed), u64(0n));
}

export function written(position = 0n): Uint8Array {
  return encodeMessage(1, Type.Written, u64(position));
}

export function refusal(kind: ErrorClass): Uint8Array {
  return encodeMessage(1, Type.Refusal, concat(u8(CLASSES.indexOf(kind) + 1), u16(0)));
}

/** Returns a reply with the suite of a request. */
export function inSuiteOf(request: Uint8Array, reply: Uint8Array): Uint8Array {
  return new Uint8Array(reply).fill(suiteOf(request), 1, 2);
}

/** What an honest server answers to either request of a write. */
export function honestReply(request: Uint8Array): Uint8Array {
  return inSuiteOf(request, isProof(request) ? written() : challenge());
}

export function isProof(request: Uint8Array): boolean {
  return isType(request, Type.ProofRequest);
}
