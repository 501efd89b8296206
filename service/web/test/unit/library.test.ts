// What the package's functions refuse, and what they report.

import assert from "node:assert/strict";
import { test } from "node:test";
import { cover, InputError, send, type SendOptions } from "../../src/library/index.js";
import { zeros, type Suite } from "../../src/protocol/bytes.js";
import { formatCard } from "../../src/protocol/card.js";
import { honestReply, refusal } from "../replies.js";
import { onVirtualClock } from "./clock.js";

const card = (size: number, suite: Suite = 1, position = 0, expires = 0) =>
  formatCard({
    table: { deployment: zeros(16), size, suite },
    secret: zeros(32),
    count: 4,
    address: null,
    position,
    expires,
  });

const options: SendOptions = {
  deployment: "00".repeat(16),
  servers: ["https://a.example", "https://b.example"],
  card: card(100),
  message: "Hello",
  ignoreProxy: true,
};

test("options that cannot be used are named, and nothing is sent", async (t) => {
  const fetch = t.mock.method(globalThis, "fetch", () => Promise.reject(new Error("sent")));
  process.env.all_proxy = "socks5://127.0.0.1:9050";
  t.after(() => delete process.env.all_proxy);
  const refuses = (result: Promise<unknown>, words: RegExp) =>
    assert.rejects(result, (error) => error instanceof InputError && words.test(error.message));

  const bad: [object, RegExp][] = [
    [{ card: undefined }, /^card must/],
    [{ card: "Hello" }, /^there is no card/],
    [{ card: `${card(100)} ${card(200)}` }, /two different cards/],
    [{ card: card(64) }, /too small/],
    [{ card: card(100, 2) }, /lacks the position/],
    [{ card: card(100, 2, 7, 86_400) }, /expired at 1970-01-02/],
    [{ deployment: "11".repeat(16) }, /another deployment/],
    [{ deployment: undefined }, /^deployment must/],
    [{ servers: "https://a.example" }, /^servers must/],
    [{ servers: ["https://a.example", "https://A.example/"] }, /^servers must/],
    [{ servers: ["http://a.example", "http://b.example"] }, /^servers must/],
    [{ start: 0 }, /from 1 to 4/],
    [{ start: "2" }, /from 1 to 4/],
    [{ message: "" }, /empty/],
    [{ message: new ArrayBuffer(4) }, /Uint8Array/],
    [{ message: zeros(113) }, /113 bytes, and the card takes 112/],
    [{ ignoreProxy: false }, /_proxy names a proxy/i],
  ];
  for (const [change, words] of bad) await refuses(send({ ...options, ...change }), words);
  await refuses(cover({ ...options, size: 43 }), /^size must/);
  await refuses(cover({ ...options, size: 100, parts: 257 }), /^parts must/);
  assert.equal(fetch.mock.callCount(), 0);
});

for (const [name, breaksAt, expected] of [
  ["a part in doubt uses up its mailbox", 7, { state: "unknown", next: 2 }],
  ["a part that failed leaves its mailbox free", 5, { state: "failed", next: 1 }],
] as const) {
  test(name, async (t) => {
    let requests = 0;
    t.mock.method(globalThis, "fetch", (_: string, { body }: { body: Uint8Array }) => {
      const reply = ++requests >= breaksAt ? refusal("conflict") : honestReply(body);
      return Promise.resolve(new Response(new Uint8Array(reply)));
    });
    const result = await onVirtualClock(t, () =>
      send({ ...options, message: zeros(60), start: 4 }),
    );
    assert.deepEqual(result, { ...expected, reason: "conflict", done: 1, parts: 3 });
  });
}

test("suite 2 has its own route, and a confirmation after the card's date leaves a doubt", async (t) => {
  const routes = new Set<string>();
  t.mock.method(globalThis, "fetch", (url: string, { body }: { body: Uint8Array }) => {
    routes.add(`${url.replace(/.*\//, "")} ${body[1]}`);
    return Promise.resolve(new Response(new Uint8Array(honestReply(body))));
  });
  // Each write takes a fifth of a second, so the second one ends after the date.
  t.mock.method(Date, "now", () => 700 + performance.now());
  const results = await onVirtualClock(t, async () => [
    await send({ ...options, card: card(100, 2, 7, 1), message: zeros(60) }),
    await cover({ ...options, size: 100, suite: 2 }),
  ]);
  assert.deepEqual(results, [
    { state: "unknown", reason: "outdated", done: 1, parts: 3, next: 3 },
    { state: "written", done: 1, parts: 1 },
  ]);
  assert.deepEqual([...routes], ["suite2-100 2"]);
});
