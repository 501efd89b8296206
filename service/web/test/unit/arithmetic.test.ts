// The two pieces of arithmetic that this port writes itself, against independent ones.

import assert from "node:assert/strict";
import { createHash, createHmac } from "node:crypto";
import { test } from "node:test";
import { add, mul, reduce, sub } from "../../src/protocol/field.js";
import { derive, domain } from "../../src/protocol/hash.js";

const P = 2n ** 128n - 159n;

function block(n: bigint): Uint8Array {
  return Buffer.from(n.toString(16).padStart(32, "0"), "hex").reverse();
}

function int(x: Uint8Array): bigint {
  return BigInt(`0x${Buffer.from(x).reverse().toString("hex")}`);
}

function seeded(n: number): Buffer {
  return createHash("sha256").update(String(n)).digest();
}

test("the field agrees with BigInt at limb boundaries and on seeded values", () => {
  const values = [0n, 1n, 2n, 158n, 159n, 160n, P - 159n, P - 2n, P - 1n, P, P + 158n, P / 2n + 1n];
  for (let bits = 8n; bits < 128n; bits += 8n) {
    values.push(2n ** bits - 1n, 2n ** bits, 2n ** 128n - 2n ** bits);
  }
  for (let i = 0; i < 50; i++) values.push(int(seeded(i).subarray(0, 16)));

  for (const x of values) {
    const a = reduce(block(x));
    assert.equal(int(a), x % P);
    for (const y of values) {
      const b = reduce(block(y));
      assert.equal(int(add(a, b)), (x + y) % P, `${x} + ${y}`);
      assert.equal(int(sub(a, b)), (x - y + 2n * P) % P, `${x} - ${y}`);
      assert.equal(int(mul(a, b)), (x * y) % P, `${x} * ${y}`);
    }
  }
});

test("Derive agrees with Node's HMAC across block boundaries", () => {
  for (let length = 0; length < 140; length++) {
    const key = seeded(length);
    const x = Buffer.alloc(length, key);
    const expected = createHmac("sha256", key).update(domain(1, "label")).update(x).digest();
    assert.deepEqual(Buffer.from(derive(1, key, "label", x)), expected, `length ${length}`);
  }
});
