// The integers modulo p = 2^128 - 159 (section 2).
//
// BigInt takes time that depends on its values, so an element is kept as its own encoding: sixteen
// little-endian limbs of one byte. Every intermediate value stays below 2^30, which JavaScript
// engines hold in a machine word, and the arithmetic neither branches on a limb nor indexes by one.

import { equal, zeros, type Random } from "./bytes.js";
import { check, ExpressError } from "./errors.js";

/** The 16-byte encoding of an integer below p. */
export type Element = Uint8Array & { readonly element: unique symbol };

/** 2^128 mod p. */
const WRAP = 159;

/** Adds `carry` to the limbs, leaves one byte in each, and returns the multiple of 2^128 left. */
function propagate(limbs: Int32Array, carry: number): number {
  for (let i = 0; i < 16; i++) {
    carry += limbs[i];
    limbs[i] = carry & 255;
    carry >>= 8;
  }
  return carry;
}

/** Reduces the sum of limb(i) * 256^i. It must not be negative, and each limb is below 2^28. */
function fromLimbs(limb: (i: number) => number): Element {
  const limbs = new Int32Array(16).map((_, i) => limb(i));
  // The first carry is below 2^21 and the second is 0 or 1. If it is 1, little is left in the
  // limbs, so the third is 0 and the value is below 2^128.
  propagate(limbs, WRAP * propagate(limbs, WRAP * propagate(limbs, 0)));
  // Adding 159 overflows just if the value is p or more, and then it subtracts p.
  propagate(limbs, WRAP * propagate(limbs.slice(), WRAP));
  return new Uint8Array(limbs) as Element;
}

/** Algorithm 2 (Reduce). */
export function reduce(x: Uint8Array): Element {
  return fromLimbs((i) => x[i]);
}

/** Algorithm 1 (DecodeElement). */
export function decodeElement(x: Uint8Array): Element {
  const a = reduce(x);
  check(equal(a, x), "malformed", "element");
  return a;
}

/** Algorithm 3 (RandomElement) with the bound 0, which is the only one that a client uses. */
export function randomElement(random: Random): Element {
  for (let tries = 0; tries < 16; tries++) {
    const x = random(16);
    const a = reduce(x);
    if (equal(a, x)) return a;
  }
  throw new ExpressError("randomness", "element");
}

export function add(a: Element, b: Element): Element {
  return fromLimbs((i) => a[i] + b[i]);
}

/** The limbs of p. */
const P = zeros(16).fill(255).fill(256 - WRAP, 0, 1); // prettier-ignore

export function sub(a: Element, b: Element): Element {
  return fromLimbs((i) => a[i] + P[i] - b[i]);
}

export function mul(a: Element, b: Element): Element {
  return fromLimbs((i) => {
    // Column i of the product, and column i + 16 wrapped round onto it.
    let sum = 0;
    for (let j = 0; j < 16; j++) sum += a[j] * b[(i - j) & 15] * (j > i ? WRAP : 1);
    return sum;
  });
}
