// The cover script: silent until the visitor opts in, and then just like a tip.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { isProof, pending, refusal } from "../replies.js";
import type { Edit, Fault } from "./network.js";
import {
  addToSite,
  direct,
  express,
  inspect,
  intercept,
  optIn,
  sendTip,
  verdict,
  visit,
  wire,
} from "./rig.js";

/** Hosts the opt-in page with no delay, and with the box ticked in its markup, which is no consent. */
async function coverPage(host: (edit: Edit) => Promise<string>, parts = 1): Promise<string> {
  const edit = (name: string, text: string) =>
    name === "cover.html"
      ? text
          .replace("async", `data-delay="0" data-parts="${parts}"`)
          .replace("data-express-cover", "checked $&")
      : text;
  return `${await host(edit)}/cover.html`;
}

test("a cover write reaches two real servers, and changes no mailbox", async (t) => {
  express.mailbox("bystander");
  const { page, errors } = await visit(t, await coverPage(direct));
  assert.deepEqual(await optIn(page), { state: "written" });
  await inspect(page, "cover");
  express.run("read bystander", { code: 3 });
  assert.deepEqual(errors, []);
});

test("nothing happens before the visitor opts in, or after they opt out", async (t) => {
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, "about:blank");
  const activity = new Set<string>();
  page.on("request", (request) => activity.add(request.url().replace(/^http:.*\//, "")));
  await page.addInitScript(`
    window.workers = 0;
    Worker = class extends Worker { constructor(url) { top.workers++; super(url); } };`);
  const visitQuietly = async (url: string) => {
    activity.clear();
    await page.goto(url);
    // A timer that the script has set, with its delay of 0, fires before this one.
    await page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 100)));
    assert.equal(await page.evaluate("workers + frames.length"), 0);
    assert.deepEqual([...activity].sort(), ["cover.html", "express.min.js", "style.css"]);
    assert.deepEqual(wire(proxies), [[], []]);
    assert.equal(await page.isChecked("input"), false);
    assert.deepEqual(await page.context().storageState(), { cookies: [], origins: [] });
  };
  const url = await coverPage(proxied);
  await visitQuietly(url);

  // The choice holds on the next visit. Taking it back ends a write that is under way.
  assert.deepEqual(await optIn(page), { state: "written" });
  const arrivals = proxies.map(
    (proxy) =>
      new Promise((resolve) => {
        proxy.fault = () => (resolve(null), "hang");
      }),
  );
  await page.reload();
  await Promise.all(arrivals);
  while (page.workers().length === 0) await sleep(10);
  const [worker] = page.workers().slice(-1);
  await Promise.all([worker.waitForEvent("close"), page.uncheck("input")]);
  for (const proxy of proxies) proxy.reset();
  await visitQuietly(url);
});

test("a worker that fails to start, or never speaks, is replaced", async (t) => {
  const { page } = await visit(t, "about:blank");
  await page.addInitScript(`
    top.scripts ??= ["data:text/javascript,throw 0", "data:text/javascript,"];
    const broken = trustedTypes.createPolicy("test", { createScriptURL: (url) => url });
    Worker = class extends Worker {
      constructor(url) { super(top.scripts.length ? broken.createScriptURL(top.scripts.pop()) : url); }
    };`);
  const allow = (text: string) => text.replace("trusted-types express", "$& test");
  await page.goto(await coverPage((edit) => direct((name, text) => allow(edit(name, text)))));
  assert.deepEqual(await optIn(page), { state: "written" });
  assert.deepEqual(await page.evaluate("scripts"), []);
});

test("cover tries again after a refusal, as a source might", async (t) => {
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await coverPage(proxied, 3));
  // The page draws its chance, a table, the most parts, a wait, to try again, and no wait.
  await page.evaluate(`{
    const draws = [0, 0, -1, 0, -1, 0];
    crypto.getRandomValues = (words) => words.fill(draws.shift());
    window.states = [];
    document.addEventListener("express-cover", ({ detail }) => states.push(detail.state));
  }`);
  const refusals = [refusal("limit")];
  proxies[0].fault = () => (proxies[0].confirmed === 1 ? refusals.pop() : undefined) ?? "pass";
  await page.check("input");
  await page.waitForFunction(() => (Reflect.get(window, "states") as string[]).length === 2);
  assert.deepEqual(await page.evaluate("states"), ["failed", "written"]);
  assert.equal(proxies[0].confirmed, 3);
});

/** Gives the first proofs these replies, and passes all else on. */
function atProofs(...replies: Uint8Array[]): (request: Buffer) => Fault {
  return (request) => (isProof(request) ? replies.shift() : undefined) ?? "pass";
}

for (const [name, parts, faults, types] of [
  ["in two parts", 2, [], [0x11, 0x12, 0x11, 0x12]],
  ["when a server stalls", 1, [pending, refusal("busy")], [0x11, 0x12, 0x12, 0x12]],
] as const) {
  test(`a tip and a cover write from another site look the same ${name}`, async (t) => {
    const { proxies, proxied } = await intercept(t);
    const { page } = await visit(t, await proxied());
    // Cookies ignore ports, so this one would go to the servers too.
    await page
      .context()
      .addCookies([{ name: "reader", value: "7", url: proxies[0].origin, sameSite: "None" }]);
    proxies[0].fault = atProofs(...faults);
    await sendTip(page, express.mailbox(`wire${parts}`, parts), "tip ".repeat(200 * parts));
    assert.match(await verdict(page), /^Your tip was delivered/);
    const tip = wire(proxies);

    for (const proxy of proxies) proxy.reset();
    proxies[0].fault = atProofs(...faults);
    await page.goto(await coverPage(proxied, parts));
    // The page then draws the most parts that it may. The worker keeps its own randomness.
    await page.evaluate("void (crypto.getRandomValues = (words) => words.fill(-1))");
    assert.deepEqual(await optIn(page), { state: "written" });
    assert.deepEqual(wire(proxies), tip);

    assert.deepEqual(
      tip[0].map(({ type }) => type),
      types,
    );
    for (const { line, headers } of tip.flat()) {
      assert.equal(line, "POST /v1/tables/1024");
      assert.equal(headers[headers.indexOf("Origin") + 1], "null");
      assert.doesNotMatch(headers.join(), /cookie|referer/i);
    }
  });
}

test("a message from the npm package looks like the cover script's write", async (t) => {
  const { proxies, proxied } = await intercept(t);
  addToSite("library.js", readFileSync("dist/library.js", "utf8"));
  const allowBoth = (text: string) =>
    text.replace("trusted-types express", "$& 'allow-duplicates'");
  const url = await coverPage((edit) => proxied((name, text) => allowBoth(edit(name, text))));
  const { page, errors } = await visit(t, url);
  assert.deepEqual(await optIn(page), { state: "written" });
  const cover = wire(proxies);

  for (const proxy of proxies) proxy.reset();
  const result = await page.evaluate(`import("./library.js").then(({ send }) => {
    const { deployment, servers } = document.querySelector("[data-servers]").dataset;
    const card = "${express.mailbox("library")}";
    return send({ deployment, servers: servers.split(" "), card, message: "Hello" });
  })`);
  assert.deepEqual(result, { state: "written", done: 1, parts: 1, next: 1 });
  assert.deepEqual(wire(proxies), cover);
  assert.equal(String(express.run("read library")), "Hello");
  assert.deepEqual(errors, []);
});
