// The integers modulo p = 2^128 - 159 (section 2).
//
// BigInt takes time that depends on its values, so an element is kept as its own encoding: sixteen
// little-endian limbs of one byte. Every intermediate value stays below 2^30, which JavaScript
// engines hold in a machine word, and the arithmetic neither branches on a limb nor indexes by one.

import { zeros, type Random } from "./bytes.js";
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

/** Returns 1 if a block's integer is p or more, which is just when adding 159 overflows, or else 0. */
function excess(x: Uint8Array | Int32Array): number {
  let carry = WRAP;
  for (let i = 0; i < 16; i++) carry = (carry + x[i]) >> 8;
  return carry;
}

/** Reduces the sum of limb(i) * 256^i. It must not be negative, and each limb is below 2^28. */
function fromLimbs(limb: (i: number) => number): Element {
  const limbs = new Int32Array(16).map((_, i) => limb(i));
  // The first carry is below 2^21 and the second is 0 or 1. If it is 1, little is left in the limbs,
  // so there is no excess. Adding 159 then folds that carry in, or else overflows and subtracts p.
  const carry = propagate(limbs, WRAP * propagate(limbs, 0));
  propagate(limbs, WRAP * (carry | excess(limbs)));
  return new Uint8Array(limbs) as Element;
}

/** Algorithm 2 (Reduce). */
export function reduce(x: Uint8Array): Element {
  return fromLimbs((i) => x[i]);
}

/** Algorithm 1 (DecodeElement). */
export function decodeElement(x: Uint8Array): Element {
  check(x.length === 16 && excess(x) === 0, "malformed", "element");
  return x as Element;
}

/** Algorithm 3 (RandomElement) with the bound 0, which is the only one that a client uses. */
export function randomElement(random: Random): Element {
  for (let tries = 0; tries < 16; tries++) {
    const x = random(16);
    if (excess(x) === 0) return x as Element;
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
