// Tips that arrive, and are read by the command.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { encodeEnvelope } from "../../src/protocol/envelope.js";
import { Daemon } from "./express.js";
import { host } from "./network.js";
import { button, direct, express, inspect, sendTip, verdict, visit } from "./rig.js";

test("a tip sent by keyboard alone arrives, and leaves nothing on the device", async (t) => {
  const card = express.mailbox("keyboard");
  const message = "Look at the <b>March</b> invoices.\nمرحبا 🙂";
  const { page, errors } = await visit(t, await direct());
  const press = async (...keys: string[]) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await inspect(page, "empty");
  await press("Tab", "Tab");
  await page.keyboard.insertText(card);
  await press("Tab");
  await page.keyboard.insertText(message);
  await inspect(page, "filled");
  await press("Tab", "Tab", "Enter");
  assert.match(await verdict(page), /^Your tip was delivered/);
  await inspect(page, "delivered");

  // The one mailbox may still be full, so a second tip needs the journalist's word.
  await press("Tab", "Enter");
  await page.keyboard.insertText("And April's.");
  await press("Tab", "Tab", "Tab", "Enter");
  await page.getByText("a mailbox that you have just used").waitFor();
  await inspect(page, "reuse");
  assert.equal(String(express.run("read keyboard")), message);
  await press("Space", "Tab", "Enter");
  assert.match(await verdict(page), /^Your tip was delivered/);
  assert.equal(String(express.run("read keyboard")), "And April's.");

  assert.deepEqual(errors, []);
  assert.deepEqual(await page.context().storageState({ indexedDB: true }), {
    cookies: [],
    origins: [],
  });
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
  await page.getByRole("link", { name: "licences" }).click();
  await page.waitForURL(/licenses/);
  await page.goBack();
  assert.equal(await page.inputValue("#card"), "");
});

test("a message and a file go in parts to a card of suite 2, which the command uses too", async (t) => {
  const card = express.mailbox("parts", 8, "--size 2048 --expires 24h");
  const file = { name: "<img src=x>.pdf", mimeType: "application/pdf", buffer: randomBytes(9000) };
  const site = await host(express.site("both"));
  const { page, errors } = await visit(t, site, { colorScheme: "dark" });
  await page.fill(
    "#card",
    `The desk wrote:\n> “${card.replace(/.{40}/g, "$&\n> ").replace(/O/g, "0")}”.`,
  );
  await page.getByText("It can be used until").waitFor();
  await page.fill("#start", "7");
  await page.fill("#message", "The ledger is attached.");
  await page.setInputFiles("#file", file);
  await page.getByText("in 5 parts").waitFor();
  await inspect(page, "parts-dark");
  await button(page, "Send tip").click();
  assert.match(await verdict(page), /all 5 parts[^]*start at mailbox 4\./);
  await inspect(page, "parts-delivered-dark");

  const input = "From the command.";
  express.run(`send --deployment trial/deployment.json --to ${card} --start 4`, { input });
  const documents = [0, 1].map(() => express.run("read parts").toString("hex"));
  const tip = encodeEnvelope(Buffer.from("The ledger is attached."), [
    { name: Buffer.from(file.name), data: file.buffer },
  ]);
  assert.deepEqual(
    documents.sort(),
    [tip, input].map((x) => Buffer.from(x).toString("hex")).sort(),
  );
  assert.deepEqual(errors, []);
});

test("the demo serves the page and prints what arrives", async (t) => {
  const demo = new Daemon(["demo", "--web"]);
  t.after(() => demo.stop());
  const { page, errors } = await visit(t, await demo.prints(/http:\S+\/(?= )/));
  await sendTip(page, await demo.prints(/EXPRESS-\w+(?=\n)/), "Hello from the browser.");
  assert.match(await verdict(page), /^Your tip was delivered/);
  await demo.prints(/\| Hello from the browser\./);
  assert.deepEqual(errors, []);
  assert.equal(await demo.stop(), 0);
});
