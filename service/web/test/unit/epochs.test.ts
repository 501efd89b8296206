// What a visit posts and writes, against a simulated board: collisions, lost boards, lies and dates.

import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import { bundle } from "../../scripts/bundle.js";
import { u64, zeros, type Party, type Suite } from "../../src/protocol/bytes.js";
import { isType, Type } from "../../src/protocol/codec.js";
import { dialedCard } from "../../src/protocol/contact.js";
import { letters, turns, verdict } from "../../src/tip/plan.js";
import type { Dial } from "../../src/worker/job.js";
import type * as worker from "../../src/worker/run.js";
import { honestReply, refusal } from "../replies.js";
import { Board, dialing, epochOf, Journalist, POSITION, type Fate } from "./board.js";
import { onVirtualClock } from "./clock.js";
import { Dice } from "./dice.js";
import { nativeX25519 } from "./native.js";

const source = await bundle("src/worker/run.ts", { format: "esm", plugins: [nativeX25519] });
const { run } = (await import(
  `data:text/javascript,${encodeURIComponent(source)}`
)) as typeof worker;

interface Plot extends Partial<Fate> {
  suite?: Suite;
  epochs?: number;
  retained?: number;
  lifetime?: number;
  /** How many epochs of cover come first. */
  lead?: number;
  /** Changes server A's reply. */
  lie?: (request: Uint8Array, reply: Uint8Array) => Uint8Array;
  /** The milliseconds that the servers take to confirm a write to the table. */
  slowness?: number;
  /** Whether the visit is to end before its first post. */
  refused?: boolean;
}

/** Makes a visit with a tip of two parts, followed by one cover write. */
async function visit(t: TestContext, plot: Plot) {
  const { suite = 2, epochs = 4, retained, lifetime, lead = 0, lie, slowness = 0 } = plot;
  const table = { deployment: zeros(16), size: 100, suite };
  const journalist = new Journalist(new Dice("key").bytes(32), table, lifetime);
  const settings = dialing(table.deployment, epochs, retained);
  const board = new Board(settings, { journalist, collisions: [], lag: 1, ...plot });
  const asked: number[] = [];
  let writes = 0;
  t.mock.method(Date, "now", () => 1e12 + performance.now());
  const dice = new Dice("visit");
  // Only the lead and the number of a row are drawn as four bytes.
  t.mock.method(crypto, "getRandomValues", ({ length }: Uint8Array) =>
    length === 4 ? zeros(4).fill(lead, 3) : dice.bytes(length),
  );
  t.mock.method(globalThis, "fetch", async (url: string, { body }: { body: Uint8Array }) => {
    const b: Party = url.startsWith("a") ? 0 : 1;
    const toBoard = url.endsWith("/board");
    if (b === 1 && isType(body, Type.ShareRequest)) asked.push(epochOf(body));
    if (!toBoard && isType(body, Type.ProofRequest)) {
      assert.ok(url.endsWith(suite === 2 ? "/suite2-100" : "/100"));
      writes += b;
      await new Promise((resolve) => setTimeout(resolve, slowness));
    }
    const reply =
      (toBoard ? board.answer(b, body, performance.now()) : undefined) ?? honestReply(body);
    return new Response(new Uint8Array(b === 0 && lie ? lie(body, reply) : reply));
  });

  const report = await onVirtualClock(t, () => {
    const card = dialedCard(journalist.contact, dice.bytes(32));
    const dial: Dial = { to: journalist.contact, card, state: "due" };
    const all = turns(letters(card, 0, zeros(40)), { dialing: settings, writes: [[table, 3]] });
    return run(
      { servers: ["a", "b"], dialing: settings, dial, turns: all },
      new AbortController().signal,
      () => null,
    );
  });
  t.mock.restoreAll();
  assert.deepEqual(
    [board.posts.size, writes],
    plot.refused ? [0, 0] : [epochs, 3],
    "the schedule has changed",
  );
  const result = Object.values(verdict(report, 2)).join(" ");
  return {
    dials: board.dials.map(([epoch]) => epoch),
    asked,
    result,
    position: report.dial?.card.position,
  };
}

const upTo = (n: number) => Array.from({ length: n }, (_, i) => i);
const ALL = upTo(4);
const sent = { dials: [0], asked: ALL, result: "written", position: POSITION };
const unanswered = { ...sent, result: "failed unanswered", position: 0 };
const lost = { ...unanswered, result: "failed lost" };

/** Server A does this to the board of an epoch, until the given epoch begins. */
function spoil(epoch: number, until: number, how: (reply: Uint8Array) => Uint8Array) {
  return (request: Uint8Array, reply: Uint8Array) =>
    isType(request, Type.ShareRequest) &&
    epochOf(request) === epoch &&
    performance.now() < 20_000 * until
      ? how(reply)
      : reply;
}
const withhold = () => refusal("expired");
/** Server A does this to its word on the epoch, from one epoch until another begins. */
function misreport(from: number, until: number, how: (reply: Uint8Array) => Uint8Array) {
  return (_: Uint8Array, reply: Uint8Array) => {
    const now = performance.now() / 20_000;
    return isType(reply, Type.EpochReply) && now >= from && now < until ? how(reply) : reply;
  };
}
const hurry = (reply: Uint8Array) => reply.map((byte, i) => byte + Number(i === 10 || i === 26));
const dawdle = (reply: Uint8Array) => reply.map((byte, i) => byte - Number(i === 26));
const later = { ...sent, dials: [1], asked: [1, 2, 3, 4] };
const alter = (reply: Uint8Array) => reply.fill(reply[reply.length - 1] ^ 1, -1);

const cases: [string, Plot, object][] = [
  ["the first position stands, though later boards give others", {}, sent],
  ["suite 1 needs no position", { suite: 1 }, { ...sent, position: 0 }],
  ["the dial waits for the epoch that was drawn (D9)", { lead: 1 }, { ...sent, dials: [1] }],
  ["the last two epochs are never drawn", { lead: 2 }, sent],
  ["a collision is survived", { lead: 1, collisions: [1] }, { ...sent, dials: [1, 2] }],
  ["so are two", { collisions: [0, 1] }, { ...sent, dials: [0, 1, 2] }],
  [
    "an intact dial is not posted again, and cover follows if it has no answer",
    { lag: 9 },
    unanswered,
  ],
  [
    "ten epochs leave one to spare",
    { epochs: 10, lead: 7, collisions: [7, 8] },
    { ...lost, dials: [7, 8, 9], asked: upTo(10) },
  ],
  [
    "eleven leave two",
    { epochs: 11, lead: 7, collisions: [7, 8] },
    { ...sent, dials: [7, 8, 9], asked: upTo(11) },
  ],
  [
    "a withheld last board is not blamed on the journalist",
    { lag: 3, lie: spoil(3, 9, withhold) },
    lost,
  ],
  ["nor is a dial that always collides", { collisions: ALL }, { ...lost, dials: ALL }],
  ["a withheld board after the answer changes nothing", { lie: spoil(3, 9, withhold) }, sent],
  [
    "one server cannot reject a card when it is asked for the epoch",
    { refused: true, lie: () => refusal("audit") },
    { dials: [], asked: [], result: "failed diverged", position: 0 },
  ],
  ["an answer on the last board counts", { lag: 3 }, sent],
  ["so does one on the dial's own board, as when a dial is taken up again", { lag: 0 }, sent],
  [
    "a withheld board is asked for again (D13)",
    { lie: spoil(1, 4, withhold) },
    { ...sent, asked: [0, 1, 1, 1, 2, 3] },
  ],
  [
    "a share that is not the committed one is not used (D1)",
    { lie: spoil(1, 9, alter) },
    { ...lost, asked: [0, 1, 1, 1] },
  ],
  [
    "one server's word does not make a board lost (D13)",
    {
      lie: (request, reply) => {
        if (isType(reply, Type.EpochReply)) reply.set(u64(2n ** 64n - 1n), 27);
        return spoil(0, 2, withhold)(request, reply);
      },
    },
    { ...sent, asked: [0, ...ALL] },
  ],
  [
    "after a lost board the dial is posted again",
    { retained: 1, lag: 3, lie: spoil(0, 9, withhold) },
    { ...sent, dials: [0, 2] },
  ],
  [
    "the board of its answer may be lost too",
    { retained: 1, epochs: 5, lag: 9, lie: spoil(1, 9, withhold) },
    { ...unanswered, dials: [0, 3], asked: [0, 1, 2, 3, 4] },
  ],
  ["nothing is posted while one server is an epoch ahead", { lie: misreport(0, 1, hurry) }, later],
  ["nor while it has not opened the last board", { lie: misreport(0, 1, dawdle) }, later],
  [
    "once the run has begun, no refusal ends it",
    { lie: misreport(1, 2, () => refusal("mismatch")) },
    { ...sent, asked: [...ALL, 4] },
  ],
  [
    "a page for another board fails at once",
    { refused: true, lie: () => refusal("mismatch") },
    { dials: [], asked: [], result: "failed mismatch", position: 0 },
  ],
  [
    "a dial that has expired is replaced by cover",
    { lifetime: 10, collisions: [0] },
    { ...unanswered, result: "failed outdated" },
  ],
  [
    "so is a write to a card that has expired",
    { lifetime: 60 },
    { ...sent, result: "failed outdated" },
  ],
  [
    "a write that is confirmed after the date is in doubt (R4)",
    { lifetime: 110, slowness: 20_000 },
    { ...sent, result: "unknown outdated" },
  ],
  ["a date after the last part changes nothing", { lifetime: 130, slowness: 20_000 }, sent],
];

for (const [name, plot, expected] of cases) {
  test(name, async (t) => {
    assert.deepEqual(await visit(t, plot), expected);
  });
}
