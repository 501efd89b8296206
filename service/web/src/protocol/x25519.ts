// X25519, as section 5 of RFC 7748 gives it, with that section's names.
//
// WebCrypto cannot serve: a worker with an opaque origin does not have it in every browser. noble's
// curves take 26 KB and use BigInt, whose time depends on its values. Here an integer modulo
// p = 2^255 - 19 is 32 little-endian limbs of one byte, and nothing branches on a limb or indexes by one.

import { zeros } from "./bytes.js";

/** An integer below 2^255 + 2^25, one byte in each limb. A typed array would be slower to make. */
type Limbs = number[];

/** The base point. */
export const BASE = zeros(32).fill(9, 0, 1);

const ZERO: Limbs = [...zeros(32)];

const small = (n: number): Limbs => ZERO.map((_, i) => (i < 4 ? n >> (8 * i) : 0) & 255);

/** Adds `carry`, and leaves 255 bits in the limbs. Returns the multiple of 2^255 that is left. */
function propagate(x: Limbs, carry: number): number {
  for (let i = 0; i < 32; i++) {
    const bits = i < 31 ? 8 : 7;
    carry += x[i];
    x[i] = carry & ((1 << bits) - 1);
    carry >>= bits;
  }
  return carry;
}

/** Turns limbs below 2^27, whose sum is not negative, into Limbs. */
function fold(x: number[]): Limbs {
  const carry = propagate(x, 19 * propagate(x, 0));
  x[31] += carry << 7;
  return x;
}

function add(a: Limbs, b: Limbs): Limbs {
  return fold(a.map((limb, i) => limb + b[i]));
}

/** Adds 2p = 2^256 - 38, which keeps the difference positive. */
function sub(a: Limbs, b: Limbs): Limbs {
  return fold(a.map((limb, i) => limb + (i > 0 ? 255 : 256 - 38) - b[i]));
}

function mul(a: Limbs, b: Limbs): Limbs {
  const x = ZERO.slice();
  for (let i = 0; i < 32; i++) {
    // Column i of the product, and column i + 32 wrapped round onto it: 2^256 is 38.
    let low = 0;
    let high = 0;
    for (let j = 0; j <= i; j++) low += a[j] * b[i - j];
    for (let j = i + 1; j < 32; j++) high += a[j] * b[i + 32 - j];
    x[i] = low + 38 * high;
  }
  return fold(x);
}

/** Exchanges `a` and `b` if `swap` is 1. */
function cswap(swap: number, a: Limbs, b: Limbs): void {
  for (let i = 0; i < 32; i++) {
    const difference = -swap & (a[i] ^ b[i]);
    a[i] ^= difference;
    b[i] ^= difference;
  }
}

/** Raises `z` to p - 2 = 2^255 - 21, in which all bits are set but 2 and 4. */
function invert(z: Limbs): Limbs {
  let power = z;
  for (let t = 253; t >= 0; t--) {
    power = mul(power, power);
    if (t !== 2 && t !== 4) power = mul(power, z);
  }
  return power;
}

/** The encoding of the least such integer. `x` is p or more just when adding 19 reaches 2^255. */
function encode(x: Limbs): Uint8Array {
  const less = x.slice();
  cswap(propagate(less, 19), x, less);
  return new Uint8Array(x);
}

export function x25519(scalar: Uint8Array, u: Uint8Array): Uint8Array {
  const k = new Uint8Array(scalar);
  k[0] &= 248;
  k[31] |= 64;
  const x1 = [...u];
  x1[31] &= 127;
  const a24 = small(121665);

  let [x2, z2, x3, z3]: Limbs[] = [small(1), small(0), x1.slice(), small(1)];
  for (let t = 254; t >= 0; t--) {
    const bit = (k[t >> 3] >> (t & 7)) & 1;
    cswap(bit, x2, x3);
    cswap(bit, z2, z3);
    const A = add(x2, z2);
    const B = sub(x2, z2);
    const AA = mul(A, A);
    const BB = mul(B, B);
    const E = sub(AA, BB);
    const DA = mul(sub(x3, z3), A);
    const CB = mul(add(x3, z3), B);
    const sum = add(DA, CB);
    const difference = sub(DA, CB);
    x3 = mul(sum, sum);
    z3 = mul(x1, mul(difference, difference));
    x2 = mul(AA, BB);
    z2 = mul(E, add(AA, mul(a24, E)));
    cswap(bit, x2, x3);
    cswap(bit, z2, z3);
  }
  return encode(mul(x2, invert(z2)));
}
