// The notation of section 1.

export { concatBytes as concat } from "@noble/hashes/utils.js";
export { equalBytes as equal } from "@noble/ciphers/utils.js";

/** 0 is server A and 1 is server B. */
export type Party = 0 | 1;

/** Suite 1 is the paper's, and section 20 says how suite 2 differs. */
export type Suite = 1 | 2;

/** One value for each party: A's, then B's. */
export type Pair<T> = [T, T];

/** A source of random bytes. Each call returns `n` new ones. */
export type Random = (n: number) => Uint8Array;

/** The system's source. The algorithms take theirs as an argument, so that a test can fix it. */
export const random: Random = (n) => crypto.getRandomValues(new Uint8Array(n));

/** Runs `f` for A and then for B, which is the order in which algorithms draw randomness. */
export function pair<T>(f: (b: Party) => T): Pair<T> {
  return [f(0), f(1)];
}

export function zeros(n: number): Uint8Array {
  return new Uint8Array(n);
}

export function u8(...values: number[]): Uint8Array {
  return new Uint8Array(values);
}

export function u16(n: number): Uint8Array {
  return u8(n >>> 8, n);
}

export function u32(n: number): Uint8Array {
  return u8(n >>> 24, n >>> 16, n >>> 8, n);
}

export function u64(n: bigint): Uint8Array {
  const bytes = zeros(8);
  new DataView(bytes.buffer).setBigUint64(0, n);
  return bytes;
}

/** Reads a big-endian integer. One above 2^53 is rounded. */
export function toUint(bytes: Uint8Array): number {
  return bytes.reduce((n, byte) => 256 * n + byte, 0);
}

export function isZero(bytes: Uint8Array): boolean {
  return bytes.reduce((any, byte) => any | byte, 0) === 0;
}

/** The bytes of a text that is known to be ASCII. */
export function ascii(text: string): Uint8Array {
  return zeros(text.length).map((_, i) => text.charCodeAt(i));
}

/** XORs `y` into `x`, which must be no longer, and returns `x`. */
export function xorInto(x: Uint8Array, y: Uint8Array): Uint8Array {
  for (let i = 0; i < x.length; i++) x[i] ^= y[i];
  return x;
}
