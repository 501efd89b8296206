// The PRG (section 3), on blocks held as four little-endian 32-bit words.
//
// A write makes over 600 AES calls that mostly depend on each other. noble's cipher modes expand
// the key on every call, so this uses the block function under them, which noble exports as
// `unsafe`. That function looks up tables at secret indices: see "Cache timing" in docs/web.md.

import { unsafe } from "@noble/ciphers/aes.js";
import { swap32IfBE } from "@noble/ciphers/utils.js";
import type { Suite } from "./bytes.js";
import { bounded, MAX_SIZE } from "./errors.js";
import { shortHash } from "./hash.js";

const { encrypt, expandKeyLE } = unsafe;

/** Blocks laid end to end, four words each. A node's control bit is bit 0 of its first word. */
export type Words = Uint32Array;

/** An expanded AES key. */
type Schedule = Uint32Array;

export function toWords(blocks: Uint8Array): Words {
  return swap32IfBE(new Uint32Array(new Uint8Array(blocks).buffer));
}

export function toBytes(words: Words): Uint8Array {
  return new Uint8Array(swap32IfBE(words.slice()).buffer);
}

/** AES(key, x) for a single block. */
export function aes(key: Uint8Array, x: Uint8Array): Uint8Array {
  const w = toWords(x);
  const { s0, s1, s2, s3 } = encrypt(expandKeyLE(key), w[0], w[1], w[2], w[3]);
  return toBytes(Uint32Array.of(s0, s1, s2, s3));
}

/** Writes MMO(key, x) at `out[at]`, with `first` in place of the first word of x. */
function mmo(key: Schedule, first: number, x: Words, out: Words, at: number): void {
  const y = encrypt(key, first, x[1], x[2], x[3]);
  out[at] = y.s0 ^ first;
  out[at + 1] = y.s1 ^ x[1];
  out[at + 2] = y.s2 ^ x[2];
  out[at + 3] = y.s3 ^ x[3];
}

/** Step 1 of Algorithm 6, which is the same for a whole tree. */
export function treeKey(suite: Suite, salt: Uint8Array): Schedule {
  return expandKeyLE(shortHash(suite, "prg tree", salt));
}

/** Algorithm 6 (Expand): writes the left child of `x` and then the right into `children`. */
export function expand(key: Schedule, x: Words, children: Words): void {
  mmo(key, x[0] & ~1, x, children, 0);
  mmo(key, x[0] | 1, x, children, 4);
}

/** Step 2 of Algorithm 7, which is the same for every leaf. */
export function payloadKey(suite: Suite, salt: Uint8Array): Schedule {
  return expandKeyLE(shortHash(suite, "prg payload", salt));
}

/** Algorithm 7 (Stream). */
export function stream(key: Schedule, leaf: Words, size: number): Uint8Array {
  const blocks = (bounded(size, MAX_SIZE, "size") + 15) >> 4;
  const out = new Uint32Array(4 * blocks);
  // The counter is below 2^20, so it touches the first word only.
  for (let j = 0; j < blocks; j++) mmo(key, leaf[0] ^ j, leaf, out, 4 * j);
  return toBytes(out).subarray(0, size);
}
