// The journalist's page: `express inbox` on a locked home that real commands have filled.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test, type TestContext } from "node:test";
import { promisify } from "node:util";
import type { Locator, Page } from "playwright-core";
import { listen } from "./express.js";
import { button, inspect, visit } from "./rig.js";

const EXPRESS = process.env.EXPRESS ?? "express";
const ON = "--deployment trial/deployment.json";

const MARKUP = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>`;
const HOSTILE = `${MARKUP}\n\u202eevil\u001b[2J {{.Secret}} ${"W".repeat(200)}\nZ${"\u0301".repeat(60)}\nمرحبا، هذه رسالة.`;
const LETTER = `The March invoices from the harbour authority were paid twice, both times to a firm that was registered a week earlier.\n\nThe ledger is attached. Compare lines 14 and 31.`;

/** A folder with its own servers, and a home for each person. */
class Newsroom {
  readonly dir = mkdtempSync(join(tmpdir(), "express-inbox-"));
  private readonly stops: (() => Promise<unknown>)[] = [];

  constructor(t: TestContext) {
    t.after(async () => {
      await Promise.all(this.stops.map((stop) => stop()));
      rmSync(this.dir, { recursive: true });
    });
  }

  private options(who: string) {
    return { cwd: this.dir, env: { ...process.env, EXPRESS_HOME: join(this.dir, who) } };
  }

  /** Runs a command to its end, and returns its output. */
  async run(who: string, words: string, ...more: string[]): Promise<string> {
    const running = promisify(execFile)(EXPRESS, [...words.split(" "), ...more], this.options(who));
    running.child.stdin?.end();
    return (await running).stdout.trim();
  }

  /** Starts a command, and returns functions that give its next line and that stop it. */
  start(who: string, words: string) {
    const child = spawn(EXPRESS, words.split(" "), {
      ...this.options(who),
      stdio: ["ignore", "pipe", "ignore"],
    });
    const closed = once(child, "close");
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const stop = () => (child.kill("SIGINT"), closed);
    this.stops.push(stop);
    return { stop, line: async () => String((await lines.next()).value) };
  }

  write(name: string, data: string): void {
    writeFileSync(join(this.dir, name), data);
  }

  async serve(): Promise<void> {
    const probes = [createServer(), createServer()];
    const [a, b] = await Promise.all(probes.map(listen));
    const board = "--dial-epoch 100ms --dial-rows 1024";
    await this.run("none", `init --dir trial --addr-a ${a} --addr-b ${b} --sizes 8192 ${board}`);
    await Promise.all(probes.map((probe) => once(probe.close(), "close")));
    for (const party of "ab") this.start("none", `serve --dir trial/${party}`);
    await this.run("none", `status ${ON} --wait --timeout 2m`);
  }

  async card(name: string, count: number): Promise<string> {
    return this.run("desk", `mailbox new ${name} ${ON} --count ${count}`);
  }

  /** Has a stranger dial the desk, and returns their card. */
  async dial(introduction: string): Promise<string> {
    const contact = await this.run("desk", `identity new desk ${ON} --count 2 --expires 90d`);
    const listener = this.start("desk", "listen desk");
    for (;;) {
      try {
        const words = `dial ${ON} --to ${contact} --introduction`;
        const card = await this.run("stranger", words, introduction);
        await listener.stop();
        return card;
      } catch (error) {
        if ((error as { code?: number }).code !== 8) throw error; // 8 says to run it again
      }
    }
  }

  /** Sends tips of every kind. */
  async fill(): Promise<void> {
    this.write("letter", LETTER);
    this.write("hostile", HOSTILE);
    this.write("page", `<!doctype html>${MARKUP}`);
    this.write("pdf", `%PDF-1.4\n${" ".repeat(5000)}`);
    this.write("long", "x".repeat(20_000));
    const send = (who: string, card: string, words: string, ...more: string[]) =>
      this.run(who, `send ${ON} --to ${card} ${words}`, ...more);
    const names = ["../../page.html", "photo\u202egpj.exe", MARKUP, "تقرير.pdf", "N".repeat(255)];
    await Promise.all([
      this.card("conference", 1),
      this.card("harbour", 4).then(async (card) => {
        await send("harbour", card, "pdf");
        await send("harbour", card, "letter --attach pdf --as", "Ledger, March.pdf");
      }),
      this.card("ministry", 4).then(async (card) => {
        await send("first", card, "letter --start 4");
        await send("second", card, "letter --start 4");
        await send("third", card, "long --queue");
        await this.run("third", `cover ${ON} --size 8192 --rounds 1`);
      }),
      this.dial(`<b>Hi</b> \u202eevil`).then((card) =>
        send("stranger", card, "hostile", ...names.flatMap((n) => ["--attach", "page", "--as", n])),
      ),
    ]);
  }
}

/** Reaches a control with the Tab key, checks that it shows the focus, and presses Enter. */
async function press(page: Page, control: Locator): Promise<void> {
  await control.waitFor();
  for (let tabs = 0; !(await control.evaluate((e) => e === document.activeElement)); tabs++) {
    assert.ok(tabs < 40, `Tab does not reach ${await control.innerText()}`);
    await page.keyboard.press("Tab");
  }
  assert.notEqual(await control.evaluate((e) => getComputedStyle(e).outlineStyle), "none");
  await page.keyboard.press("Enter");
}

/** Presses a control that leads to a page, and returns that page's text. */
async function follow(page: Page, control: Locator): Promise<string> {
  await Promise.all([page.waitForEvent("load"), press(page, control)]);
  return page.locator("main").innerText();
}

function link(page: Page, name: string | RegExp): Locator {
  return page.getByRole("link", { name }).first();
}

/**
 * Inspects a state in the light, and perhaps in the dark. One whose parts all occur in others
 * needs neither. With $SCREENSHOTS, every state gets both.
 */
async function look(page: Page, state: string, schemes: "none" | "light" | "both"): Promise<void> {
  if (process.env.SCREENSHOTS) schemes = "both";
  if (schemes !== "none") await inspect(page, `inbox-${state}`);
  if (schemes !== "both") return;
  await page.emulateMedia({ colorScheme: "dark" });
  await inspect(page, `inbox-${state}-dark`);
  await page.emulateMedia({ colorScheme: "light" });
}

test("the inbox", async (t) => {
  const room = new Newsroom(t);
  await room.serve();
  room.write("passphrase", "six words that no one would guess\n");
  await room.run("desk", "lock --passphrase-file passphrase");
  const inbox = room.start("desk", `inbox ${ON} --passphrase-file passphrase`);
  const first = await inbox.line();
  const { page, errors } = await visit(t, first);
  const root = page.url();
  const visited: string[] = [];
  page.on("request", (request) => visited.push(request.url()));
  const watch = () => room.run("desk", "watch --rounds 1");

  await t.test("is empty at first, and says that nothing collects tips", async () => {
    assert.match(await page.innerText("main"), /No tips yet[^]*Nothing is collecting/);
    await look(page, "empty", "none");
  });

  await t.test("lists tips by source", async () => {
    await room.fill();
    await watch();
    await page.reload();
    const text = await page.innerText("main");
    for (const want of ["3 unread tips", "1 incomplete", "1 damaged", "<b>Hi</b> \\u202eevil"]) {
      assert.ok(text.includes(want), `no ${want} in ${text}`);
    }
    await press(page, page.getByText("1 card with no tips"));
    await look(page, "sources", "both");
  });

  await t.test("shows hostile text and names as text, and only saves files", async () => {
    await follow(page, link(page, /^desk-/));
    await look(page, "hostile-source", "light");
    await follow(page, link(page, "Tip 1"));
    const shown = HOSTILE.replace("\u202e", "\\u202e").replace("\u001b", "\\x1b");
    assert.equal(await page.textContent("#letter"), shown);
    assert.equal(await page.locator("main img, script").count(), 0);
    await look(page, "hostile-tip", "both");
    const saved = [];
    for (const control of await page.getByRole("link", { name: "Download" }).all()) {
      const [file] = await Promise.all([page.waitForEvent("download"), press(page, control)]);
      assert.equal(readFileSync(await file.path(), "utf8"), `<!doctype html>${MARKUP}`);
      saved.push(file.suggestedFilename().replace(/^desk-\w+-1-/, ""));
    }
    assert.deepEqual(saved, [
      "1-page_html.txt",
      "2-photo_gpj_exe.txt",
      "3-script.txt",
      "4-تقرير.pdf",
      `5-${"N".repeat(48)}.txt`,
    ]);
    // Its address alone does not show a file either.
    await assert.rejects(page.goto(`${page.url()}/0`), /Download is starting/);
    assert.equal(await page.title(), "Tip · Express");
  });

  await t.test("marks and deletes by keyboard", async () => {
    assert.match(await follow(page, link(page, "Inbox")), /2 unread tips/);
    await follow(page, link(page, "harbour"));
    await look(page, "source", "none");
    assert.match(await follow(page, link(page, "Tip 2")), /paid twice[^]*Ledger, March\.pdf/);
    await look(page, "tip", "none");
    await follow(page, button(page, "Mark as unread"));
    assert.equal(await page.locator(".unread").count(), 2);
    assert.match(await follow(page, link(page, "Tip 1")), /harbour-1-1-document\.pdf/);
    await press(page, page.getByText("Delete this tip"));
    await look(page, "delete", "none");
    assert.doesNotMatch(await follow(page, button(page, "Delete for good")), /Tip 1/);
  });

  await t.test("reports incomplete and damaged tips", async () => {
    await follow(page, link(page, "Inbox"));
    assert.match(await follow(page, link(page, "ministry")), /2 are missing[^]*1 damaged/);
    await press(page, page.getByText("Give up on it"));
    await look(page, "trouble", "both");
    assert.doesNotMatch(await follow(page, button(page, "Delete its parts")), /incomplete/);
    assert.doesNotMatch(await follow(page, button(page, "Dismiss")), /damaged/);
  });

  await t.test("makes a card, which watch registers", async () => {
    await follow(page, link(page, "New card"));
    await page.fill("#name", `"><b>`);
    assert.match(await follow(page, button(page, "Make the card")), /Use up to 64/);
    assert.equal(await page.inputValue("#name"), `"><b>`);
    assert.match(errors.pop() ?? "", /status of 422/);
    await look(page, "new-card", "light");
    await page.fill("#name", "lunch date");
    await page.selectOption("#holds", { label: "10 kB" });
    assert.match(await follow(page, button(page, "Make the card")), /not ready yet/);
    await look(page, "waiting", "none");
    await watch();
    await follow(page, link(page, "Look again"));
    const card = await room.run("desk", "mailbox card lunch-date");
    assert.equal(await page.textContent("#card"), card);
    assert.ok(await page.locator("img").evaluate((e: HTMLImageElement) => e.naturalWidth > 0));
    await look(page, "card", "light");
  });

  await t.test("leaves nothing in the history that names a source or lets anyone in", async (t) => {
    assert.deepEqual(errors, []);
    for (const url of visited) {
      assert.ok(url.startsWith(new URL(root).origin) && !/harbour|desk|lunch/.test(url), url);
    }
    const other = await visit(t, first);
    assert.match(await other.page.innerText("h1"), /Open the link from the terminal/);
    await look(other.page, "locked-out", "light");
    assert.equal((await other.page.goto(root))?.status(), 403);
    assert.equal((await other.page.goto(await inbox.line()))?.status(), 200);
  });

  await t.test("gives nothing to a page on another port", async (t) => {
    await page.goto(root);
    await follow(page, link(page, "harbour"));
    const tip = `${page.url()}/2`;
    const seen: string[] = [];
    const neighbour = createServer((request, response) => {
      seen.push(request.headers.cookie ?? "", request.headers.referer ?? "");
      response.setHeader("Content-Type", "text/html");
      response.end(`<form method="post" action="${tip}/delete"><button>Go</button></form>`);
    });
    const address = `http://${await listen(neighbour)}/`;
    t.after(() => {
      neighbour.close().closeAllConnections();
    });
    await Promise.all([
      page.waitForURL(address),
      page.evaluate((to) => (location.href = to), address),
    ]);
    assert.deepEqual(seen.slice(0, 2), ["", ""]);
    assert.match(await follow(page, button(page, "Go")), /came from another page/);
    assert.equal((await page.goto(tip))?.status(), 200);
  });
});
