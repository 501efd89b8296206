// A user of the installed package. scripts/try-package runs it outside the checkout, so it is
// JavaScript, which tsc checks against the package's declarations.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";
import { cover, InputError, send } from "express-web";

const demo = spawn(process.argv[2], ["demo", "--web"], { stdio: ["ignore", "pipe", "inherit"] });
const ended = once(demo, "exit");
const lines = createInterface(demo.stdout)[Symbol.asyncIterator]();
const hung = globalThis.setTimeout(() => demo.kill(), 600_000);

/**
 * Waits until the demo prints a match, and returns it.
 * @param {RegExp} pattern
 */
async function printed(pattern) {
  for (let line; !(line = await lines.next()).done;) {
    const match = pattern.exec(line.value);
    if (match) return match[0];
  }
  throw new Error(`the demo ended without printing ${pattern.source}`);
}

try {
  const page = await (await globalThis.fetch(await printed(/http:\S+/))).text();
  const card = await printed(/EXPRESS-\w+/);
  const [, deployment, a, b] =
    /data-deployment="(\w+)"\s+data-servers="(\S+) (\S+)"/.exec(page) ?? [];
  /** @type {import("express-web").Options} */
  const options = { deployment, servers: [a, b] };

  const first = await send({ ...options, card, message: "Hello from the package." });
  assert.deepEqual(first, { state: "written", done: 1, parts: 1, next: 2 });
  await printed(/\| Hello from the package\./);

  const file = randomBytes(40_000);
  const second = await send({
    ...options,
    card: `Card: "${card}"`,
    message: file,
    start: first.next,
  });
  assert.deepEqual(second, { state: "written", done: 2, parts: 2, next: 4 });
  await printed(new RegExp(createHash("sha256").update(file).digest("hex")));

  assert.equal((await cover({ ...options, size: 32768 })).state, "written");
  await assert.rejects(send({ ...options, card: card.slice(0, -1), message: "x" }), InputError);
  process.stdout.write("The installed package delivered two messages and a cover write.\n");
} finally {
  globalThis.clearTimeout(hung);
  demo.kill("SIGINT");
  await ended;
}
