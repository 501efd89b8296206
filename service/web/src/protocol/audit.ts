// The writer's side of the audit (section 5).

import { pair, type Pair, type Random } from "./bytes.js";
import { add, mul, randomElement, reduce, sub, type Element } from "./field.js";
import { shortHash } from "./hash.js";
import { aes } from "./prg.js";

export interface Sums {
  m: Element;
  c: Element;
  C: Element;
}

/** A proof share: f0, g0, h0, h1 and h2 of the first SNIP, then of the second. */
export type Share = Element[];

/** Algorithm 14 (Locate). */
export function locate(address: Uint8Array): Uint8Array {
  return shortHash(1, "point", address);
}

/** Algorithm 15 (Coefficient). */
export function coefficient(seed: Uint8Array, address: Uint8Array): Element {
  return reduce(aes(seed, address));
}

/** Algorithm 17 (Statement), from the leaves that Gen reached. */
export function statement(leaves: Pair<Uint8Array>, seed: Uint8Array, address: Uint8Array): Sums {
  const m = sub(reduce(leaves[0]), reduce(leaves[1]));
  const r = coefficient(seed, address);
  const c = mul(m, r);
  return { m, c, C: mul(c, r) };
}

/** Algorithm 18 (ProveProduct). */
function proveProduct(x: Element, y: Element, random: Random): Pair<Element[]> {
  const f0 = randomElement(random);
  const g0 = randomElement(random);
  const snip = [f0, g0, mul(f0, g0), mul(x, y), mul(sub(add(x, x), f0), sub(add(y, y), g0))];
  const masks = snip.map(() => randomElement(random));
  return [masks, snip.map((value, i) => sub(value, masks[i]))];
}

/** Algorithm 19 (Prove). */
export function prove({ m, c, C }: Sums, random: Random): Pair<Share> {
  const first = proveProduct(c, c, random);
  const second = proveProduct(m, C, random);
  return pair((b) => [...first[b], ...second[b]]);
}
