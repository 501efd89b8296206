// One deployment and one browser, which all the browser tests share.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, beforeEach, type TestContext } from "node:test";
import axe from "axe-core";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { pair } from "../../src/protocol/bytes.js";
import { launch } from "./chromium.js";
import { Deployment } from "./express.js";
import { Proxy } from "./network.js";

const SCREENS = { phone: { width: 360, height: 740 }, desktop: { width: 1280, height: 800 } };

export const express = new Deployment();
export const proxies = pair(() => new Proxy());
/** The directories of two sites: one talks to the servers directly, and one through the proxies. */
export const sites = { direct: "", proxied: "" };
let browser: Browser | undefined;

before(async () => {
  await express.start();
  await Promise.all(pair((b) => proxies[b].start(express.origins[b], express.tls())));
  sites.direct = express.site("direct", express.origins);
  sites.proxied = express.site(
    "proxied",
    pair((b) => proxies[b].origin),
  );
  browser = await launch(express.trustFlag());
});

beforeEach(() => {
  for (const proxy of proxies) proxy.reset();
});

after(async () => {
  await browser?.close();
  await express.stop();
});

/** Opens a page in a new profile. `errors` gets its exceptions and its policy's complaints. */
export async function visit(t: TestContext, url: string, options: BrowserContextOptions = {}) {
  assert.ok(browser);
  const context = await browser.newContext({ viewport: SCREENS.desktop, ...options });
  t.after(() => context.close());
  context.setDefaultTimeout(90_000);
  const page = await context.newPage();
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => {
    if (message.type() === "error") errors.push(message.text());
  });
  await page.goto(url);
  return { page, errors };
}

export function button(page: Page, name: string) {
  return page.getByRole("button", { name });
}

export async function sendTip(page: Page, card: string, message: string): Promise<void> {
  await page.fill("#card", card);
  await page.fill("#message", message);
  await button(page, "Send tip").click();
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
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate<axe.AxeResults>("axe.run({ preload: false })");
  assert.deepEqual(
    violations.map(({ id, nodes }) => `${state}: ${id} at ${nodes[0].html}`),
    [],
  );
}
