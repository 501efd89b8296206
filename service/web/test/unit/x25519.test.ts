// The port's X25519 against Node's, on random values and on those at the edges of its limbs.

import assert from "node:assert/strict";
import { test } from "node:test";
import { isZero, zeros } from "../../src/protocol/bytes.js";
import { x25519 } from "../../src/protocol/x25519.js";
import { nodeX25519 } from "./board.js";
import { Dice } from "./dice.js";

const P = 2n ** 255n - 19n;
const encode = (n: bigint) => zeros(32).map((_, i) => Number((n >> BigInt(8 * i)) & 255n));

test("X25519 agrees with Node's", () => {
  const seed = process.env.SEED ?? "1";
  const dice = new Dice(`x25519 ${seed}`);
  const edgy = () => zeros(32).map(() => dice.pick([0, 0, 255, 255, 1, 127, 128, 237]));
  const edges = [2n, 9n, P - 2n, P + 2n, P + 18n, 2n ** 255n + 9n, 2n ** 256n - 1n].map(encode);
  const others = Array.from({ length: 40 }, (_, i) => (i % 2 ? edgy() : dice.bytes(32)));
  for (const u of [...edges, ...others]) {
    const k = dice.pick([edgy(), dice.bytes(32)]);
    assert.deepEqual(x25519(k, u), nodeX25519(k, u), `SEED=${seed}`);
  }
});

test("a point of low order gives zeros, however it is written", () => {
  for (const u of [0n, 1n, P - 1n, P, P + 1n, 2n ** 255n]) {
    assert.ok(isZero(x25519(zeros(32).fill(0xa5), encode(u))), String(u));
  }
});
