// What the tip page says when things go wrong, and whether that is true of the mailbox.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { formatCard, parseCard } from "../../src/protocol/card.js";
import { isProof, refusal } from "../replies.js";
import { host } from "./network.js";
import { button, express, inspect, proxies, sendTip, sites, verdict, visit } from "./rig.js";

const EMPTY = { code: 3 };

test("mistakes in the form are explained, and send nothing", async (t) => {
  const card = express.mailbox("mistakes");
  const { page } = await visit(t, await host(sites.proxied));
  await button(page, "Send tip").click();
  await page.getByText("Write a message or choose a file.").waitFor();
  assert.equal(await page.locator(":focus").getAttribute("id"), "card");
  await inspect(page, "missing");
  await sendTip(page, card.slice(0, -2), "Hello");
  await page.getByText("mistyped or incomplete").waitFor();
  await inspect(page, "bad-card");
  await sendTip(page, card, "é".repeat(491));
  await page.getByText("2 bytes more than the card holds").waitFor();
  await inspect(page, "too-long");
  assert.deepEqual(
    proxies.map(({ seen }) => seen),
    [[], []],
  );
});

test("a tip that was stopped before its proof is not sent, and can be tried again", async (t) => {
  const { page } = await visit(t, await host(sites.proxied));
  proxies[1].fault = () => refusal("unavailable");
  await sendTip(page, express.mailbox("stopped"), "Hello");
  await page.getByText("busy or out of reach").waitFor();
  await inspect(page, "retrying");
  await button(page, "Stop sending").press("Enter");
  assert.match(await verdict(page), /^Your tip was not sent/);
  await inspect(page, "stopped");
  express.run("read stopped", EMPTY);

  // A lost confirmation makes it ask again, not write again.
  let losses = 2;
  proxies[1].fault = (request) => (isProof(request) && losses-- > 0 ? "lose reply" : "pass");
  await button(page, "Try again").press("Enter");
  assert.match(await verdict(page), /^Your tip was delivered/);
  assert.equal(String(express.run("read stopped")), "Hello");
});

test("a tip whose confirmation never comes is neither sent nor failed", async (t) => {
  const { page } = await visit(t, await host(sites.proxied));
  proxies[1].fault = (request) => (isProof(request) ? "lose reply" : "pass");
  await sendTip(page, express.mailbox("doubt"), "Hello");
  await page.getByText("has not confirmed yet").waitFor();
  await inspect(page, "confirming");
  await button(page, "Stop sending").click();
  assert.match(await verdict(page), /^We could not confirm delivery[^]*Do not send/);
  assert.equal(await button(page, "Try again").count(), 0);
  await inspect(page, "unknown");

  await button(page, "Back to your draft").click();
  await button(page, "Send tip").click();
  await page.getByText("a mailbox that you have just used").waitFor();
  assert.equal(String(express.run("read doubt")), "Hello");
});

test("a tip that breaks off between parts can be finished", async (t) => {
  const message = "0123456789".repeat(250);
  const { page } = await visit(t, await host(sites.proxied));
  let writes = 0;
  proxies[0].fault = (request) =>
    !isProof(request) && ++writes === 3 ? refusal("diverged") : "pass";
  await sendTip(page, express.mailbox("partial", 4), message);
  assert.match(await verdict(page), /^Only part of your tip was sent\s+2 of 3 parts/);
  await inspect(page, "partial");
  express.run("read partial", { code: 6 });
  await button(page, "Send the rest").click();
  assert.match(await verdict(page), /^Your tip was delivered/);
  assert.equal(String(express.run("read partial")), message);
});

test("the audit rejects a card that was never registered", async (t) => {
  const card = formatCard({ ...parseCard(express.mailbox("audit")), secret: randomBytes(32) });
  const { page } = await visit(t, await host(sites.direct));
  await sendTip(page, card, "Hello");
  assert.match(await verdict(page), /^Your tip was not sent[^]*not registered/);
  await inspect(page, "rejected");
});

test("a page that cannot work says so", async (t) => {
  const tampered = await host(sites.direct, (name, text) =>
    name === "tip.min.js" ? `${text};` : text,
  );
  for (const [url, scripts] of [
    [tampered, true],
    [await host(sites.direct), false],
  ] as const) {
    const { page } = await visit(t, url, { javaScriptEnabled: scripts });
    await page.getByText("The form could not start").waitFor();
    assert.equal(await page.isVisible("#form"), false);
    await inspect(page, scripts ? "tampered" : "no-script", { scripts });
  }

  const { page } = await visit(
    t,
    await host(sites.direct, (_, text) => text.replace("worker-src data:", "worker-src 'none'")),
  );
  await sendTip(page, express.mailbox("blocked"), "Hello");
  assert.match(await verdict(page), /^Your tip was not sent[^]*could not run/);
  await inspect(page, "no-worker");
});
