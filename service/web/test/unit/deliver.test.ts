// Algorithm 51 against scripted servers: every row of section 10.2, and what may be sent twice.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { test, type TestContext } from "node:test";
import { deliver, type Outcome } from "../../src/network/deliver.js";
import { routeOf } from "../../src/network/post.js";
import type { Reason } from "../../src/network/step.js";
import { concat, zeros, type Pair } from "../../src/protocol/bytes.js";
import { beginWrite } from "../../src/protocol/write.js";
import { challenge, isProof, pending, refusal, written } from "../replies.js";
import { onVirtualClock } from "./clock.js";

/** A body with status 200, a whole response, a broken connection, silence, or the user stopping. */
type Move = Uint8Array | (() => Response | Promise<Response>) | "break" | "hang" | "stop";

interface Case {
  name: string;
  /** Each server's answers in order. After its last, a server hangs. */
  a: Move[];
  b: Move[];
  outcome: Outcome;
  /** A's requests: W for a write and P for a proof, numbered by attempt, and I for an inquiry. */
  sent: string;
}

/** Time for one request to go unanswered for its 60 seconds, and not for two. */
const PATIENCE = 100_000;

const C = challenge();
const OK = written();
const NO = refusal("aborted");
const done: Outcome = { state: "written" };
const failed = (reason: Reason): Outcome => ({ state: "failed", reason });
const unknown = (reason: Reason): Outcome => ({ state: "unknown", reason });
const respond = (body: Uint8Array, status = 200) => new Response(new Uint8Array(body), { status });
const later = (body: Uint8Array) => () =>
  new Promise<Response>((resolve) => setTimeout(() => { resolve(respond(body)); }, 20)); // prettier-ignore
const endless = () =>
  new Response(new ReadableStream({ pull: (body) => { body.enqueue(zeros(100)); } })); // prettier-ignore

// prettier-ignore
const cases: Case[] = [
  { name: "a plain write", a: [C, OK], b: [C, OK], outcome: done, sent: "W1 P1" },
  { name: "busy repeats the same keys", a: [refusal("busy"), C, OK], b: [C, OK], outcome: done, sent: "W1 W1 P1" },
  { name: "Pending at both repeats the same keys", a: [pending, C, OK], b: [pending, C, OK], outcome: done, sent: "W1 W1 P1" },
  { name: "Pending beside a challenge takes new keys", a: [C, C, OK], b: [later(pending), C, OK], outcome: done, sent: "W1 W2 P2" },
  { name: "a broken connection takes new keys", a: ["break", C, OK], b: ["hang", C, OK], outcome: done, sent: "W1 W2 P2" },
  { name: "unequal challenges get no proof", a: [challenge(1), C, OK], b: [C, C, OK], outcome: done, sent: "W1 W2 P2" },
  { name: "a refusal before the proof", a: [() => respond(refusal("mismatch"), 404)], b: [], outcome: failed("mismatch"), sent: "W1" },
  { name: "audit before the proof is one server's word", a: [refusal("audit")], b: [C], outcome: failed("diverged"), sent: "W1" },
  { name: "Written before any proof is not success", a: [OK, refusal("limit")], b: [OK], outcome: failed("limit"), sent: "W1 W2" },
  { name: "stopping before the proof", a: [C], b: ["stop"], outcome: failed("stopped"), sent: "W1" },
  { name: "silence before the proof", a: [], b: [], outcome: failed("unavailable"), sent: "W1 W2" },
  { name: "only the proof is repeated", a: [C, "break", pending, refusal("unavailable"), OK], b: [C, OK], outcome: done, sent: "W1 P1 P1 P1 P1" },
  { name: "responses that are no reply", a: [C, endless, () => respond(OK, 500), OK.subarray(0, 9), OK], b: [C, OK], outcome: done, sent: "W1 P1 P1 P1 P1" },
  { name: "aborted by both takes new keys", a: [C, NO, NO, C, OK], b: [C, "hang", refusal("unauthorized"), NO, C, OK], outcome: done, sent: "W1 P1 I W2 P2" },
  { name: "aborted by one, which lies (G17)", a: [C, NO, NO, C, OK], b: [C, "hang", later(OK), C, OK], outcome: unknown("diverged"), sent: "W1 P1 I" },
  { name: "aborted by one, then silence", a: [C, NO, NO], b: [C], outcome: unknown("unavailable"), sent: "W1 P1 I" },
  { name: "audit", a: [C, refusal("audit"), NO], b: [C, "hang", NO], outcome: failed("audit"), sent: "W1 P1 I" },
  { name: "audit by one, which lies", a: [C, refusal("audit"), refusal("audit")], b: [C, "hang", later(OK)], outcome: unknown("diverged"), sent: "W1 P1 I" },
  { name: "expired", a: [C, refusal("expired")], b: [C], outcome: unknown("expired"), sent: "W1 P1" },
  { name: "another refusal of the proof", a: [C, refusal("conflict")], b: [C], outcome: unknown("conflict"), sent: "W1 P1" },
  { name: "unequal positions", a: [C, OK], b: [C, written(1n)], outcome: unknown("diverged"), sent: "W1 P1" },
  { name: "aborted beside Written", a: [C, later(refusal("aborted"))], b: [C, OK], outcome: unknown("diverged"), sent: "W1 P1" },
  { name: "audit beside Written", a: [C, OK], b: [C, later(refusal("audit"))], outcome: unknown("diverged"), sent: "W1 P1" },
  { name: "stopping after the proof", a: [C, OK], b: [C, "stop"], outcome: unknown("stopped"), sent: "W1 P1" },
  { name: "a proof that gets no answer is repeated", a: [C, "hang", OK], b: [C, OK], outcome: done, sent: "W1 P1 P1" },
  { name: "Written from one, then silence", a: [C, OK], b: [C], outcome: unknown("unavailable"), sent: "W1 P1" },
];

/** Names each request by its kind and by the attempt whose token it carries. */
function label(requests: Uint8Array[]): string {
  const tokens: string[] = [];
  const names = requests.map((request, i) => {
    if (isProof(request) && request.subarray(75).every((byte) => byte === 0)) {
      const proof = requests[i - 1];
      const receipt = [proof.subarray(0, 35), zeros(16), proof.subarray(51, 75)];
      assert.deepEqual(request, concat(...receipt, zeros(160)));
      return "I";
    }
    const at = isProof(request) ? 35 : 19;
    const token = request.subarray(at, at + 16).join();
    if (!tokens.includes(token)) tokens.push(token);
    return `${isProof(request) ? "P" : "W"}${tokens.indexOf(token) + 1}`;
  });
  // What has one name must be the same bytes: two proofs for one pair of keys reveal the address.
  names.forEach((name, i) => {
    assert.deepEqual(requests[i], requests[names.indexOf(name)]);
  });
  return names.join(" ");
}

/** Makes a write, and returns its outcome with A's requests and the time of each. */
async function play(t: TestContext, moves: Pair<Move[]>) {
  const stop = new AbortController();
  const requests: Pair<Uint8Array[]> = [[], []];
  const times: number[] = [];
  t.mock.method(globalThis, "fetch", async (url: string, { body, signal }: RequestInit) => {
    const party = url.startsWith("a/") ? 0 : 1;
    if (party === 0) times.push(performance.now());
    const move = moves[party].at(requests[party].push(body as Uint8Array) - 1) ?? "hang";
    if (typeof move === "function") return move();
    if (typeof move !== "string") return respond(move);
    if (move === "stop") stop.abort();
    if (move === "hang" && signal && !signal.aborted) await once(signal, "abort");
    throw new TypeError("fetch failed");
  });

  const servers: Pair<string> = ["a", "b"];
  const link = { servers, random: randomBytes, patience: PATIENCE, stop: stop.signal };
  const table = { deployment: zeros(16), size: 64, suite: 1 } as const;
  const begin = () =>
    beginWrite({ table, address: zeros(16), position: 0 }, zeros(64), randomBytes);
  const outcome = await onVirtualClock(t, () =>
    deliver({ ...link, report: () => null }, routeOf(table), begin),
  );
  return { outcome, sent: label(requests[0]), times };
}

for (const { name, a, b, outcome, sent } of cases) {
  test(name, async (t) => {
    const played = await play(t, [a, b]);
    assert.deepEqual(played.outcome, outcome);
    assert.equal(played.sent, sent);
  });
}

test("waits double from about 50 ms to about 5 s", async (t) => {
  const means = [50, 100, 200, 400, 800, 1600, 3200, 5000, 5000];
  const { times } = await play(t, [
    [...means.map(() => refusal("busy")), C, OK],
    [C, OK],
  ]);
  means.forEach((mean, i) => {
    const wait = times[i + 1] - times[i];
    assert.ok(wait >= mean / 2 && wait < 1.5 * mean, `wait ${i} is ${wait} ms`);
  });
});
