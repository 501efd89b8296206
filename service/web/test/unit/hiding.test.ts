// Non-interference (G20): whatever the servers do, all that they can observe of the worker is the
// same for any two secrets. SEED and RUNS choose the cases.

import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { bundle, workerScript } from "../../scripts/bundle.js";
import type { Table } from "../../src/protocol/codec.js";
import { dialedCard } from "../../src/protocol/contact.js";
import { capacity } from "../../src/protocol/document.js";
import { SEAL_OVERHEAD } from "../../src/protocol/errors.js";
import { letters, turns } from "../../src/tip/plan.js";
import type { Dial, Job } from "../../src/worker/job.js";
import type { Visit } from "../../src/worker/settings.js";
import { compile, observe, START, type Secret, type Start } from "./adversary.js";
import { dialing, Journalist, POSITION } from "./board.js";
import { Dice } from "./dice.js";
import { nativeX25519 } from "./native.js";

const WORKER = "src/worker/main.ts";
const FIRST = Number(process.env.SEED ?? 1);
const RUNS = Number(process.env.RUNS ?? 100);
/** A visit takes several times as long as a write. */
const VISITS = Math.ceil(Math.min(RUNS / 2.5, 500));

/** Draws what two runs share, and returns a function that draws the rest: a tip, or cover. */
type Kind = (dice: Dice) => (real: boolean) => Omit<Secret, "slowness">;

const servers: Job["servers"] = ["a", "b"];

/** A card has no date, or one that may come before, during or after its writes. */
function drawDate(dice: Dice, seconds: number): number {
  return dice.pick([0, 0, START + dice.below(seconds)]);
}

/** Messages of any length, for a card of any kind. */
const withCard: Kind = (dice) => {
  const table: Table = {
    deployment: dice.bytes(16),
    size: dice.pick([64, 1024]),
    suite: dice.pick([1, 2] as const),
  };
  const length = 1 + dice.below(3);
  return (real) => {
    const address = dice.pick([null, dice.bytes(16)]);
    const position = table.suite === 2 ? 1 + dice.below(2 ** 29) : 0;
    const card = {
      table,
      secret: dice.bytes(32),
      count: address ? 1 : 256,
      address,
      position,
      expires: drawDate(dice, 3),
    };
    const room = table.size - SEAL_OVERHEAD;
    const all = Array.from({ length }, () => {
      const message = dice.bytes(dice.pick([0, room, dice.below(room)]));
      return { table, letter: real ? { card, index: dice.below(card.count), message } : undefined };
    });
    return { job: { servers, turns: all }, fate: { collisions: [], lag: 1 } };
  };
};

/** A tip of one part or two, to a contact in either suite: new or taken up again, answered or not. */
const withDial: Kind = (dice) => {
  const deployment = dice.bytes(16);
  const tables = ([1, 2] as const).map((suite) => ({ deployment, size: 100 * suite, suite }));
  const visit: Visit = {
    dialing: dialing(deployment, 3 + dice.below(2), dice.pick([1, 8])),
    writes: tables.map((table) => [table, 2]),
  };
  return (real) => {
    const job = { servers, dialing: visit.dialing };
    const fate = {
      collisions: [0, 1, 2].filter(() => dice.below(4) === 0),
      lag: dice.pick([1, 1, 2, 99]),
    };
    if (!real)
      return { job: { ...job, turns: tables.flatMap((table) => [{ table }, { table }]) }, fate };

    const expires = drawDate(dice, 120);
    const journalist = new Journalist(dice.bytes(32), dice.pick(tables), expires && 1000);
    const to = journalist.contact;
    const resumed = dice.below(6) === 0;
    const position = resumed && to.table.suite === 2 ? POSITION : 0;
    const card = { ...dialedCard(to, dice.bytes(32)), expires, position };
    const dial: Dial = { to, card, state: resumed ? "answered" : "due" };
    const tip = letters(card, 0, dice.bytes(1 + dice.below(capacity(card) / 2)));
    return { job: { ...job, dial, turns: turns(tip, visit) }, fate: { ...fate, journalist } };
  };
};

/** Runs one case twice: with a tip, and with cover or another tip. */
async function twice(worker: Start, kind: Kind, seed: number) {
  const dice = new Dice(`secrets ${seed}`);
  const draw = kind(dice);
  // A proof takes 14 draws, so the slowest processor only just keeps the worker's pace.
  const run = (real: boolean) =>
    observe(worker, String(seed), { ...draw(real), slowness: dice.below(56) / 8 });
  return [await run(true), await run(dice.below(3) === 0)] as const;
}

for (const [name, kind, runs, expected] of [
  [
    "a write's",
    withCard,
    RUNS,
    ["written", "failed unavailable", "unknown diverged", "unknown stopped", "outdated"],
  ],
  [
    "a visit's",
    withDial,
    VISITS,
    ["written", "failed stopped", "unanswered", "lost", "outdated", "arrived"],
  ],
] as const) {
  test(`no server's script makes ${name} traffic depend on its secrets`, async (t) => {
    assert.ok(Number.isInteger(FIRST) && RUNS >= 1, "SEED and RUNS must be whole numbers");
    const worker = compile(await workerScript(WORKER, [nativeX25519]));
    const reached = new Set<string>();
    for (let seed = FIRST; seed < FIRST + runs; seed++) {
      const [one, other] = await twice(worker, kind, seed);
      if (!isDeepStrictEqual(one.view, other.view))
        t.diagnostic(`Replay with SEED=${seed} RUNS=1 npm test`);
      assert.deepEqual(one.view, other.view);
      const { news, lapse, arrived } = one.report;
      reached.add(Object.values(news).join(" "));
      if (lapse && lapse.state !== "written") reached.add(lapse.reason);
      if (arrived > 0) reached.add("arrived");
    }
    if (RUNS < 100) return;
    // The scripts must be varied enough to reach these.
    for (const end of expected) assert.ok(reached.has(end), `no case ended as ${end}`);
  });
}

/** Changes to the worker that each let a secret show. */
const LEAKS: Record<string, [Kind, string, string]> = {
  "keys leave as soon as they are computed": [withCard, "PACE + route.size / 512", "0"],
  "proofs leave as soon as they are computed": [
    withCard,
    "paced(link.stop, PACE, ",
    "paced(link.stop, 0, ",
  ],
  "the deadline is counted from the end of the work": [
    withCard,
    "return begin2();",
    "const w = begin2(); if (!delayed) deadline = performance.now() + link.patience; return w;",
  ],
  "cover gives up a moment sooner": [
    withCard,
    "patience: PATIENCE2 +",
    "patience: PATIENCE2 - !letter +",
  ],
  "only a tip goes on after a refusal": [
    withCard,
    'if (news.state !== "written") return',
    'if (news.state !== "written" && !(real && news.state === "failed")) return',
  ],
  "cover leaves a bad reply open": [
    withCard,
    "        abort();",
    "        if (link.real) abort();",
  ],
  "the writes end at the card's date": [withCard, "const real =", "if (tally.lapse) break; $&"],
  "a visit ends with its answer": [
    withDial,
    "if (round === epochs)",
    'if (round === epochs || dial.state === "answered")',
  ],
  "a visit writes nothing without an answer": [
    withDial,
    "const real =",
    'if (dial && dial.state !== "answered") break; $&',
  ],
  "an answered visit reads no more boards": [
    withDial,
    "for (; next < now.epoch;",
    'for (; dial.state !== "answered" && next < now.epoch;',
  ],
  "a post leaves as soon as it is sealed": [
    withDial,
    "row = await paced(stop2, SEAL_PACE",
    "row = await paced(stop2, 0",
  ],
  "a visit goes on as soon as a board is searched": [
    withDial,
    "PACE + ROW_PACE * rows.length",
    "0",
  ],
};

const honest = await bundle(WORKER, { format: "iife", plugins: [nativeX25519] });

for (const [name, [kind, from, to]] of Object.entries(LEAKS)) {
  test(`the property fails if ${name}`, async () => {
    assert.ok(honest.includes(from), `the worker no longer has ${from}`);
    const script = honest
      .replace(from, to)
      .replace("const deadline", "let deadline")
      .replace("const link = {", "$& real: turns[0].letter,");
    const worker = compile(script);
    for (let seed = 1; seed <= 300; seed++) {
      const [one, other] = await twice(worker, kind, seed);
      if (!isDeepStrictEqual(one.view, other.view)) return;
    }
    assert.fail("300 cases showed no difference");
  });
}
