// Non-interference (G20): whatever the servers do, all that they can observe of the worker is the
// same for any two secrets. SEED and RUNS choose the cases.

import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { bundle, workerScript } from "../../scripts/bundle.js";
import type { Table } from "../../src/protocol/codec.js";
import { SEAL_OVERHEAD } from "../../src/protocol/errors.js";
import { compile, observe, type Secret, type Start } from "./adversary.js";
import { Dice } from "./dice.js";

const WORKER = "src/worker/main.ts";
const FIRST = Number(process.env.SEED ?? 1);
const RUNS = Number(process.env.RUNS ?? 100);

/** Draws cover, or messages of any length for a card of either kind. */
function drawSecret(dice: Dice, table: Table, parts: number, real: boolean): Secret {
  const address = dice.pick([null, dice.bytes(16)]);
  const card = { table, secret: dice.bytes(32), count: address ? 1 : 256, address };
  const room = table.size - SEAL_OVERHEAD;
  const letters = Array.from({ length: parts }, () => {
    const message = dice.bytes(dice.pick([0, room, dice.below(room)]));
    return real ? { card, index: dice.below(card.count), message } : null;
  });
  // A proof takes 14 draws, so the slowest processor only just keeps the worker's pace.
  return { letters, slowness: dice.below(56) / 8 };
}

/** Runs one case twice: with a tip, and with cover or another tip. */
async function twice(worker: Start, seed: number) {
  const dice = new Dice(`secrets ${seed}`);
  const table = { deployment: dice.bytes(16), size: dice.pick([64, 1024]) };
  const parts = 1 + dice.below(3);
  const run = (real: boolean) =>
    observe(worker, String(seed), table, drawSecret(dice, table, parts, real));
  return [await run(true), await run(dice.below(3) === 0)] as const;
}

test("no server's script makes the worker's traffic depend on its secrets", async (t) => {
  assert.ok(Number.isInteger(FIRST) && RUNS >= 1, "SEED and RUNS must be whole numbers");
  const worker = compile(await workerScript(WORKER));
  const outcomes = new Set<string>();
  for (let seed = FIRST; seed < FIRST + RUNS; seed++) {
    const [one, other] = await twice(worker, seed);
    if (!isDeepStrictEqual(one, other)) t.diagnostic(`Replay with SEED=${seed} RUNS=1 npm test`);
    assert.deepEqual(one, other);
    outcomes.add(Object.values(one.outcome).join(" "));
  }
  if (RUNS < 100) return;
  // The scripts must be varied enough to reach these.
  for (const outcome of ["written", "failed unavailable", "unknown diverged", "unknown stopped"]) {
    assert.ok(outcomes.has(outcome), `no case ended as ${outcome}`);
  }
});

/** Changes to the worker that each let a secret show. */
const LEAKS: Record<string, [string, string]> = {
  "keys leave as soon as they are computed": ["PACE + table.size / 512", "0"],
  "proofs leave as soon as they are computed": ["paced(link.stop, PACE, ", "paced(link.stop, 0, "],
  "the deadline is counted from the end of the work": [
    "return beginWrite(table, ...compose(), link.random);",
    "const w = beginWrite(table, ...compose(), link.random); if (!delayed) deadline = performance.now() + link.patience; return w;",
  ],
  "cover gives up a moment sooner": ["patience: PATIENCE", "patience: PATIENCE - !letters[0]"],
  "only a tip goes on after a refusal": [
    'if (outcome.state !== "written")',
    'if (outcome.state !== "written" && !(letter && outcome.state === "failed"))',
  ],
  "cover leaves a bad reply open": ["        abort();", "        if (link.real) abort();"],
};

for (const [name, [from, to]] of Object.entries(LEAKS)) {
  test(`the property fails if ${name}`, async () => {
    const honest = await bundle(WORKER, { format: "iife" });
    assert.ok(honest.includes(from), `the worker no longer has ${from}`);
    const script = honest
      .replace(from, to)
      .replace("const deadline", "let deadline")
      .replace("const link = {", "$& real: letters[0],");
    const worker = compile(script);
    for (let seed = 1; seed <= 300; seed++) {
      if (!isDeepStrictEqual(...(await twice(worker, seed)))) return;
    }
    assert.fail("300 cases showed no difference");
  });
}
