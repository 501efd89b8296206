// The search for metadata: on the files that the command's is tested with, damaged ones, and a bomb.

import assert from "node:assert/strict";
import { test } from "node:test";
import { deflateSync } from "node:zlib";
import { findMetadata } from "../../src/metadata/index.js";
import { MAX_STEPS } from "../../src/metadata/search.js";
import { samples } from "../samples.js";
import { Dice } from "./dice.js";

test("the page finds what the command finds", async () => {
  assert.ok(samples.length > 20);
  for (const { name, file, found } of samples)
    assert.deepEqual(await findMetadata(file), found, name);
});

test("no damage to a file makes the search throw, or change the file", async () => {
  const dice = new Dice("damage");
  for (const { file } of samples) {
    for (let i = 0; i < 10; i++) {
      const damaged = new Uint8Array(
        file.subarray(0, dice.pick([file.length, dice.below(file.length + 1)])),
      );
      for (let n = dice.below(4); n > 0; n--)
        damaged[dice.below(damaged.length + 1)] = dice.pick([0, 255, dice.below(256)]);
      const before = damaged.slice();
      await findMetadata(damaged);
      assert.deepEqual(damaged, before);
    }
  }
});

test("a stream that unpacks to more than the limit is reported as unchecked", async () => {
  const packed = deflateSync(
    Buffer.concat([Buffer.alloc(48 << 20, " "), Buffer.from("/Author(x)")]),
  );
  const head = "%PDF-1.7\n<</Type/ObjStm/Filter/FlateDecode>>stream\n";
  const file = Buffer.concat([Buffer.from(head), packed, Buffer.from("\nendstream\n%%EOF")]);
  assert.deepEqual(await findMetadata(file), ["unchecked"]);
});

test("segments and streams are counted across a file, and too many leave it unchecked", async () => {
  const jpeg = (n: number) => `\xff\xd8${"\xff\xe0\0\x02".repeat(n)}\xff\xd9`;
  const pdf = (...streams: string[]) =>
    `%PDF-1.7\n${streams.map((body) => `<<>>stream\n${body}\nendstream\n`).join("")}%%EOF`;
  const find = (text: string) => findMetadata(Buffer.from(text, "latin1"));
  const half = jpeg(MAX_STEPS / 2);
  assert.deepEqual(await find(jpeg(MAX_STEPS)), []);
  assert.deepEqual(await find(jpeg(MAX_STEPS + 1)), ["unchecked"]);
  assert.deepEqual(await find(pdf(half)), []);
  assert.deepEqual(await find(pdf(half, half)), ["unchecked"]);
  assert.deepEqual(await find(pdf(...Array<string>(MAX_STEPS + 1).fill(""))), ["unchecked"]);
});
