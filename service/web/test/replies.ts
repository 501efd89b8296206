// Replies for mock servers to send.

import { concat, u16, u64, u8, zeros } from "../src/protocol/bytes.js";
import { encodeMessage, isType, Type } from "../src/protocol/codec.js";
import { CLASSES, type ErrorClass } from "../src/protocol/errors.js";

export const pending = encodeMessage(Type.Pending, zeros(32));

export function challenge(seed = 0): Uint8Array {
  return encodeMessage(Type.Challenge, zeros(16).fill(seed), u64(0n));
}

export function written(position = 0n): Uint8Array {
  return encodeMessage(Type.Written, u64(position));
}

export function refusal(kind: ErrorClass): Uint8Array {
  return encodeMessage(Type.Refusal, concat(u8(CLASSES.indexOf(kind) + 1), u16(0)));
}

export function isProof(request: Uint8Array): boolean {
  return isType(request, Type.ProofRequest);
}
