// Key generation for the distributed point function (section 4). Only servers evaluate keys.

import { pair, xorInto, zeros, type Pair, type Random, type Suite } from "./bytes.js";
import { bounded, check, MAX_DEPTH, MAX_SIZE } from "./errors.js";
import { expand, payloadKey, stream, toBytes, toWords, treeKey } from "./prg.js";

/** The fields that are the same in both keys. */
export interface PublicPart {
  salt: Uint8Array;
  /** One seed block for each level, end to end. */
  S: Uint8Array;
  /** Two entries for each level, each 0 or 1: the left bit, then the right. */
  T: Uint8Array;
  W: Uint8Array;
}

export interface Keys {
  shared: PublicPart;
  roots: Pair<Uint8Array>;
  /** Each key's leaf at the point. Keeping them spares the proof a second walk down the tree. */
  leaves: Pair<Uint8Array>;
}

/** Bit `n` of a big-endian point, counted from the least significant. */
function pointBit(point: Uint8Array, n: number): number {
  return (point[15 - (n >> 3)] >> (n & 7)) & 1;
}

/** Algorithm 10 (Gen). Masks stand in for every choice that depends on the point or on a node. */
export function gen(
  suite: Suite,
  depth: number,
  alpha: Uint8Array,
  message: Uint8Array,
  random: Random,
): Keys {
  bounded(depth, MAX_DEPTH, "depth");
  for (let n = depth; n < MAX_DEPTH; n++) check(pointBit(alpha, n) === 0, "limit", "point");
  const size = bounded(message.length, MAX_SIZE, "size");

  const salt = random(16);
  const roots = pair(() => random(16));
  const x = pair((b) => {
    roots[b][0] &= ~1;
    const node = toWords(roots[b]);
    node[0] |= b;
    return node;
  });

  const tree = treeKey(suite, salt);
  const S = new Uint32Array(4 * depth);
  const T = zeros(2 * depth);
  const [x0, x1] = x;
  const [c0, c1] = pair(() => new Uint32Array(8));
  for (let i = 0; i < depth; i++) {
    const d = pointBit(alpha, depth - 1 - i);
    const right = -d;
    const left = ~right;
    const correct0 = -(x0[0] & 1);
    const correct1 = -(x1[0] & 1);
    expand(tree, x0, c0);
    expand(tree, x1, c1);

    T[2 * i] = (c0[0] ^ c1[0] ^ d ^ 1) & 1;
    T[2 * i + 1] = (c0[4] ^ c1[4] ^ d) & 1;
    for (let w = 0; w < 4; w++) {
      // The children off the path must become equal, so S is their difference.
      let correction = ((c0[w + 4] ^ c1[w + 4]) & left) | ((c0[w] ^ c1[w]) & right);
      if (w === 0) correction &= ~1;
      S[4 * i + w] = correction;
      // Algorithm 8 (Step), for both parties.
      if (w === 0) correction |= (T[2 * i] & left) | (T[2 * i + 1] & right);
      x0[w] = ((c0[w] & left) | (c0[w + 4] & right)) ^ (correction & correct0);
      x1[w] = ((c1[w] & left) | (c1[w + 4] & right)) ^ (correction & correct1);
    }
  }

  const payload = payloadKey(suite, salt);
  const W = new Uint8Array(message);
  const leaves = pair((b) => {
    x[b][3] &= 0x7fffffff; // Algorithm 9 (Leaf)
    xorInto(W, stream(payload, x[b], size));
    return toBytes(x[b]);
  });
  return { shared: { salt, S: toBytes(S), T, W }, roots, leaves };
}
