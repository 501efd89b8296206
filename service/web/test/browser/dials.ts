// Sources who have only the page's address, against real servers and `express listen`.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import type { Page } from "playwright-core";
import { parseCard } from "../../src/protocol/card.js";
import { encodeEnvelope } from "../../src/protocol/envelope.js";
import { parseText } from "../../src/protocol/text.js";
import { sample } from "../samples.js";
import { arabic, arabise } from "../translation.js";
import { host } from "./network.js";
import { button, express, inspect, intercept, optIn, verdict, visit, wire } from "./rig.js";

const HOSTILE = `<img src=x onerror=alert(1)> "Business" & \u202eksed`;

const [WRITE_REQUEST, EPOCH_REQUEST, SHARE_REQUEST] = [0x11, 0x42, 0x43];

let contacts: string[] | undefined;

/** Writes a site whose first contact is in suite 2, with a lifetime, and whose second is in suite 1. */
function site(name: string, names: string[], ...flags: string[]): string {
  contacts ??= [
    express.identity("first", "--size 2048 --count 3 --expires 24h"),
    express.identity("second", "--size 1024"),
  ];
  const listed = contacts.flatMap((contact, i) => [
    "--contact",
    `${names[i].replaceAll("=", ":")}=${contact}`,
  ]);
  return express.site(name, ...listed, "--parts", "2", ...flags);
}

/** Waits until a tip is delivered. Rows collide at random, so now and then that takes a second visit. */
async function delivered(page: Page, again = "Try again"): Promise<string> {
  for (let visits = 1; ; visits++) {
    const said = await verdict(page);
    if (await page.isVisible("#status.good")) return said;
    assert.ok(visits < 4, said);
    await button(page, again).click();
  }
}

/** What is in the mailboxes of an identity's latest dial. */
function latestTip(identity: string): Buffer {
  const dials = String(express.run(`identity dials ${identity}`))
    .trim()
    .split("\n");
  return express.run(["read", dials[dials.length - 1].split("\t")[0].trim()]);
}

const upload = (name: string, buffer: Buffer) => ({
  name,
  buffer,
  mimeType: "application/octet-stream",
});

test("a stranger sends text and files by keyboard alone, and can add to them", async (t) => {
  const { page, errors } = await visit(
    t,
    await host(site("dials", ["Investigations desk", HOSTILE], "--epochs", "3")),
  );
  const press = async (...keys: string[]) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  // Playwright starts to intercept choosers in the background, which a key press could overtake.
  const chooser = page.waitForEvent("filechooser");
  await inspect(page, "contacts");
  assert.equal(await page.locator("#to bdi").last().textContent(), HOSTILE.replaceAll("=", ":"));
  await button(page, "Send tip").press("Enter");
  await page.getByText("Choose who your tip is for.").waitFor();
  await inspect(page, "no-choice");
  const message = "</textarea><script>alert(1)</script>\nمرحبا 🙂";
  await press("Space", "Tab");
  await page.keyboard.insertText(message);

  const [photo, notes] = [sample("camera"), Buffer.from("Notes")];
  await press("Tab", "Enter");
  await (
    await chooser
  ).setFiles([
    upload("Jo's phone.jpg", photo),
    upload("<img src=x>\u202etxt.exe", notes),
    upload("<b>empty", Buffer.alloc(0)),
    upload("report.docx", Buffer.concat([sample("changes"), Buffer.alloc(4000)])),
  ]);
  await page.getByText("<b>empty").waitFor();
  assert.match(await page.innerText("#files li"), /could identify you[^]*the camera or phone/);
  assert.match(await page.innerText("#files > li:last-child"), /tracked changes/);
  await page.getByText("larger than our readers’ decoys").waitFor();
  await inspect(page, "files");

  // The focus is on the first file's name. Enter there sends nothing, and a name is needed.
  await press("Control+a", "Delete", "Enter");
  await page.getByText("Give this file a name.").waitFor();
  await inspect(page, "no-name");
  await page.keyboard.insertText("../photo.jpg");
  await press("Tab", "Tab", "Tab", "Tab", "Tab", "Enter", "Tab", "Enter");

  // No journalist is listening yet, so the first epoch lacks its quorum.
  await page.getByText("Round 1 of 3. About").waitFor();
  await inspect(page, "waiting");
  await page.evaluate("{ const now = Date.now; Date.now = () => now() + 60_000; }");
  await page.getByText("has 1 of 2 so far").waitFor();
  await inspect(page, "quiet");
  const listener = express.listen("first");
  t.after(() => listener.stop());
  assert.match(
    await delivered(page),
    /^Your tip was delivered[^]*start at mailbox 2\.[^]*EXPRESS-/,
  );
  await inspect(page, "dial-delivered");
  const files = [
    { name: Buffer.from("../photo.jpg"), data: photo },
    { name: Buffer.from("<img src=x>txt.exe"), data: notes },
  ];
  assert.deepEqual(latestTip("first"), Buffer.from(encodeEnvelope(Buffer.from(message), files)));

  await press("Tab", "Enter");
  await page.keyboard.insertText("One more thing.");
  await inspect(page, "follow-up");
  await press("Tab", "Tab", "Enter");
  assert.match(await verdict(page), /^Your tip was delivered[^]*start at mailbox 3\./);
  assert.equal(String(latestTip("first")), "One more thing.");
  assert.deepEqual(errors, []);
  assert.deepEqual(await page.context().storageState({ indexedDB: true }), {
    cookies: [],
    origins: [],
  });
});

test("an answered dial, an unanswered one and cover look the same", async (t) => {
  const { proxies, proxied } = await intercept(t);
  const edit = (_: string, text: string) => text.replace("async", 'data-delay="0" data-dials="1"');
  const origin = await proxied(
    (name, text) => (name === "cover.html" ? edit(name, text) : text),
    site("same", ["First", "Second"], "--epochs", "2"),
  );
  const listener = express.listen("first");
  t.after(() => listener.stop());
  const { page } = await visit(t, "about:blank");

  /** How often a visit asks for the epoch depends on the machine, so repeats of that count once. */
  const seen = () => {
    const all = wire(proxies).map((requests) =>
      requests.filter(
        ({ type }, i) => type !== EPOCH_REQUEST || requests[i - 1]?.type !== EPOCH_REQUEST,
      ),
    );
    for (const proxy of proxies) proxy.reset();
    return all;
  };
  const tip = async (name: string) => {
    await page.goto(origin);
    await page.getByLabel(name).check();
    await page.fill("#message", "A tip.");
    await button(page, "Send tip").click();
    return verdict(page);
  };
  // Now and then the dial collides, and so is lost.
  assert.match(
    await tip("Second"),
    /^Your tip was not sent\s+(No answer came|Your request for)[^]*RESUME-/,
  );
  await inspect(page, "unanswered");
  const unanswered = seen();
  while (!(await tip("First")).startsWith("Your tip was delivered")) seen();
  assert.deepEqual(seen(), unanswered);
  await page.goto(`${origin}/cover.html`);
  await page.evaluate("void (crypto.getRandomValues = (words) => words.fill(0))"); // no second visit
  assert.deepEqual(await optIn(page), { state: "written" });
  assert.deepEqual(seen(), unanswered);

  const starts = unanswered[0].filter(({ type }) => [WRITE_REQUEST, SHARE_REQUEST].includes(type));
  assert.equal(
    starts
      .map(({ line, type }) => (type === SHARE_REQUEST ? "read" : line.replace(/.*\//, "")))
      .join(" "),
    "board read board read 1024 suite2-2048 suite2-2048",
  );
});

test("from right to left, a source leaves with a code and goes on in another window", async (t) => {
  const words = join(express.dir, "arabic.json");
  writeFileSync(words, JSON.stringify(arabic));
  const origin = await host(
    site(
      "arabic",
      ["قسم التحقيقات", "قسم الاقتصاد"],
      "--epochs",
      "2",
      "--words",
      words,
      "--name",
      "الصحيفة",
    ),
  );
  /** Also checks that all words, and all digits, are the translation's. */
  const look = async (page: Page, state: string) => {
    await inspect(page, `rtl-${state}`);
    const labels = await page
      .locator("[aria-label]")
      .evaluateAll((all) => all.map(({ ariaLabel }) => ariaLabel));
    const text = [await page.title(), await page.innerText("body"), ...labels].join();
    assert.doesNotMatch(text.replace(/(EXPRESS|RESUME)-[\w ]+/, ""), /[a-z\d{}]/i);
  };
  const fill = async (page: Page) => {
    await page.fill("#message", "انظروا إلى فواتير آذار.\nLook at March.");
    await page.setInputFiles("#file", upload("ملف.pdf", sample("PDF with properties")));
    await page.locator("#files .caution").waitFor();
  };

  const first = await visit(t, `${origin}/cover.html`);
  await look(first.page, "cover");
  await first.page.goto(origin);
  assert.equal(
    await first.page.evaluate(
      "document.documentElement.lang + getComputedStyle(document.body).direction",
    ),
    "ar-u-nu-arabrtl",
  );
  await button(first.page, arabise("Send tip")).click();
  await look(first.page, "missing");
  await first.page.getByLabel("قسم الاقتصاد").check();
  await fill(first.page);
  await look(first.page, "filled");
  await button(first.page, arabise("Send tip")).click();
  await look(first.page, "waiting");
  await button(first.page, arabise("I have to leave")).press("Enter");
  await verdict(first.page);
  await look(first.page, "left");
  const code = await first.page.innerText("#token");
  await first.page.close();

  const listener = express.listen("second");
  t.after(() => listener.stop());
  const { page, errors } = await visit(t, origin);
  await page.check("#to-card");
  await page.fill("#card", code.slice(0, -1));
  await fill(page);
  await look(page, "bad-code");
  await page.fill("#card", code.toLowerCase());
  await look(page, "code");
  // A code is used only on the source's word that no visit has sent with it.
  await button(page, arabise("Send tip")).click();
  await page.locator("#unused[aria-invalid=true]:focus").waitFor();
  await look(page, "unconfirmed");
  await page.keyboard.press("Space");
  await button(page, arabise("Send tip")).click();
  await delivered(page, arabise("Try again"));
  await look(page, "delivered");
  // The card is that of the first window's dial.
  const { secret } = parseCard(await page.innerText("#token"));
  assert.deepEqual(secret, parseText("RESUME", code).subarray(6, 38));
  assert.ok(latestTip("second").includes("ملف.pdf"));
  assert.deepEqual([...first.errors, ...errors], []);
});
