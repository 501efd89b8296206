// What the tip page says when things go wrong, and whether that is true of the mailbox.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { formatCard, parseCard } from "../../src/protocol/card.js";
import { isProof, refusal } from "../replies.js";
import { button, direct, express, inspect, intercept, sendTip, verdict, visit } from "./rig.js";

const EMPTY = { code: 3 };

test("mistakes in the form are explained, and send nothing", async (t) => {
  const card = express.mailbox("mistakes");
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await proxied());
  await button(page, "Send tip").click();
  await page.getByText("Write a message or add a file.").waitFor();
  assert.equal(await page.locator(":focus").getAttribute("id"), "card");
  await inspect(page, "missing");
  await sendTip(page, card.slice(0, -2), "Hello");
  await page.getByText("mistyped or incomplete").waitFor();
  await inspect(page, "bad-card");
  await sendTip(page, formatCard({ ...parseCard(card), expires: 1_000_000_000 }), "Hello");
  await page.getByText("This expired on September").waitFor();
  await inspect(page, "expired");
  await sendTip(page, card, "é".repeat(491));
  await page.getByText("2 bytes more than the journalist can take").waitFor();
  await inspect(page, "too-long");
  assert.deepEqual(
    proxies.map(({ seen }) => seen),
    [[], []],
  );
});

test("a tip that was stopped before its proof is not sent, and can be tried again", async (t) => {
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await proxied());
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
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await proxied());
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
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await proxied());
  proxies[0].fault = () => (proxies[0].confirmed === 2 ? refusal("diverged") : "pass");
  await sendTip(page, express.mailbox("partial", 4), message);
  assert.match(
    await verdict(page),
    /^Only part of your tip was sent\s+2 of 3 parts[^]*keep it open/,
  );
  await inspect(page, "partial");
  express.run("read partial", { code: 6 });
  proxies[0].reset();
  await button(page, "Send the rest").click();
  assert.match(await verdict(page), /^Your tip was delivered/);
  assert.equal(String(express.run("read partial")), message);
});

test("a part in doubt uses up its mailbox, and the tip can be sent again after it", async (t) => {
  const message = "0123456789".repeat(250);
  const { proxies, proxied } = await intercept(t);
  const { page } = await visit(t, await proxied());
  const held = new Promise((resolve) => {
    for (const proxy of proxies) {
      proxy.fault = (request) =>
        proxy.confirmed === 1 && isProof(request) ? (resolve(null), "hang") : "pass";
    }
  });
  await sendTip(page, express.mailbox("again", 8), message);
  await held;
  await inspect(page, "sending");
  await button(page, "Stop sending").click();
  assert.match(await verdict(page), /Part 2 of 3 may or may not[^]*start at mailbox 3\./);
  await inspect(page, "unknown-part");

  for (const proxy of proxies) proxy.reset();
  await button(page, "Back to your draft").click();
  await button(page, "Send tip").click();
  assert.match(await verdict(page), /^Your tip was delivered[^]*start at mailbox 6\./);
  assert.equal(String(express.run("read again")), message);
});

test("the audit rejects a card that was never registered", async (t) => {
  const card = formatCard({ ...parseCard(express.mailbox("audit")), secret: randomBytes(32) });
  const { page } = await visit(t, await direct());
  await sendTip(page, card, "Hello");
  assert.match(await verdict(page), /^Your tip was not sent[^]*not registered/);
  await inspect(page, "rejected");
});

test("a page that cannot work says so", async (t) => {
  const tampered = await direct((name, text) => (name === "tip.min.js" ? `${text};` : text));
  const misconfigured = await direct((_, text) => text.replace('data-sizes="', "$&x"));
  const says = async (state: string, url: string, why: string, scripts = true) => {
    const { page } = await visit(t, url, { javaScriptEnabled: scripts });
    await page.getByText(why).waitFor();
    assert.equal(await page.isVisible("#form"), false);
    await inspect(page, state, { scripts });
  };
  // Each waits for the style sheet to reveal the notice, so they run side by side.
  await Promise.all([
    says("tampered", tampered, "needs JavaScript"),
    says("no-script", await direct(), "needs JavaScript", false),
    says("misconfigured", misconfigured, "not set up correctly"),
  ]);

  const { page } = await visit(
    t,
    await direct((_, text) => text.replace("worker-src data:", "worker-src 'none'")),
  );
  await sendTip(page, express.mailbox("blocked"), "Hello");
  assert.match(await verdict(page), /^Your tip was not sent[^]*could not run/);
  await inspect(page, "no-worker");
});
