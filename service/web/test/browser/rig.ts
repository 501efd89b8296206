// One deployment and one browser, which all the browser tests share.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, type TestContext } from "node:test";
import type { AxeResults } from "axe-core";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { pair } from "../../src/protocol/bytes.js";
import { launch } from "./chromium.js";
import { Deployment } from "./express.js";
import { host, Proxy, type Edit } from "./network.js";

const AXE = readFileSync("node_modules/axe-core/axe.min.js", "utf8");
const SCREENS = { phone: { width: 360, height: 740 }, desktop: { width: 1280, height: 800 } };

/** The milliseconds after which a step counts as hung. No test that passes waits for it. */
export const STEP_LIMIT = 200_000;

export const express = new Deployment();
let browser: Browser | undefined;
let site = "";

before(async () => {
  await express.start();
  site = express.site("site", "--sizes", "1024");
  browser = await launch(express.trustFlag());
});

after(async () => {
  await browser?.close();
  await express.stop();
});

export function addToSite(name: string, text: string): void {
  writeFileSync(join(site, name), text);
}

/** Hosts the site, whose pages talk straight to the servers, and returns its origin. */
export function direct(edit?: Edit): Promise<string> {
  return host(site, edit);
}

/**
 * Starts a proxy for each server, and returns them with a function that hosts the site behind them.
 * Each test has its own, so no late request of one is counted by the next.
 */
export async function intercept(t: TestContext, protocolOfA: "h2" | "http/1.1" = "http/1.1") {
  const proxies = pair(
    (b) => new Proxy(express.origins[b], express.tls(), b ? "http/1.1" : protocolOfA),
  );
  await Promise.all(proxies.map((proxy) => proxy.start(t)));
  const reroute = (text: string) =>
    text.replace(
      /https:\/\/127\.0\.0\.1:\d+/g,
      (to) => proxies[express.origins.indexOf(to)].origin,
    );
  const proxied = (edit: Edit = (_, text) => text, dir = site) =>
    host(dir, (name, text) => edit(name, reroute(text)));
  return { proxies, proxied };
}

/** Opens a page in a new profile. `errors` gets its exceptions and its policy's complaints. */
export async function visit(t: TestContext, url: string, options: BrowserContextOptions = {}) {
  assert.ok(browser);
  const context = await browser.newContext({ viewport: SCREENS.desktop, ...options });
  t.after(() => context.close());
  context.setDefaultTimeout(STEP_LIMIT);
  const page = await context.newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => {
    // A server that is short of time may answer 503, and the client then asks again.
    const text = message.text();
    if (message.type() === "error" && !text.includes("status of 503")) errors.push(text);
  });
  await page.goto(url);
  return { page, errors };
}

export function button(page: Page, name: string) {
  return page.getByRole("button", { name });
}

export async function sendTip(page: Page, card: string, message: string): Promise<void> {
  if (await page.isVisible("#to-card")) await page.check("#to-card");
  await page.fill("#card", card);
  await page.fill("#message", message);
  await button(page, "Send tip").click();
}

/** Ticks the box, and returns the result of the cover write. */
export function optIn(page: Page): Promise<unknown> {
  return page.evaluate(
    (limit) =>
      new Promise((resolve) => {
        document.addEventListener("express-cover", (event) => {
          resolve((event as CustomEvent).detail);
        });
        setTimeout(resolve, limit, "no cover write ended");
        document.querySelector("input")?.click();
      }),
    STEP_LIMIT,
  );
}

/** What each server has seen, apart from the contents of the bodies. */
export function wire(proxies: Proxy[]) {
  return proxies.map(({ seen }) =>
    seen.map(({ line, headers, body }) => ({ line, headers, type: body[2], length: body.length })),
  );
}

/** Waits for a send to end, and returns what the page says. */
export async function verdict(page: Page): Promise<string> {
  return page.locator("#status:visible:not(.busy)").innerText();
}

/**
 * Checks that a state fits a phone and passes axe's accessibility rules. If $SCREENSHOTS names a
 * directory, it also saves pictures there.
 */
export async function inspect(page: Page, state: string, { scripts = true } = {}): Promise<void> {
  for (const [screen, size] of Object.entries(SCREENS)) {
    await page.setViewportSize(size);
    const width = await page.evaluate(() => document.documentElement.scrollWidth);
    assert.ok(width <= size.width, `${state} is ${width} pixels wide on a ${screen}`);
    const dir = process.env.SCREENSHOTS;
    if (dir) await page.screenshot({ path: join(dir, `${state}-${screen}.png`), fullPage: true });
  }
  if (!scripts) return;
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(AXE);
  const { violations } = await page.evaluate<AxeResults>("axe.run({ preload: false })");
  assert.deepEqual(
    violations.map(({ id, nodes }) => `${state}: ${id} at ${nodes[0].html}`),
    [],
  );
}
