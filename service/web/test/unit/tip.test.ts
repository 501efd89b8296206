// What the pages accept from a source and from a site's developer.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { zeros } from "../../src/protocol/bytes.js";
import { formatCard, type Card } from "../../src/protocol/card.js";
import { countParts, letters, readCard, readStart } from "../../src/tip/draft.js";
import { findCard } from "../../src/tip/find.js";
import { readNumber, readSettings } from "../../src/worker/settings.js";
import { Dice } from "./dice.js";

const attributes = {
  deployment: "00".repeat(16),
  servers: "https://a.example https://b.example:8443",
  sizes: "64 1024",
};
const settings = readSettings(attributes);

function card(count: number, size = 1024, deployment = zeros(16)): Card {
  return { table: { deployment, size }, secret: zeros(32), count, address: null };
}

function problem(result: unknown, words: RegExp): void {
  assert.equal(typeof result, "string");
  assert.match(result as string, words);
}

test("a card survives mail programs, and each bad one is told why", () => {
  const text = formatCard(card(4));
  const mangled = `\ufeff ${text.toLowerCase().replace(/.{20}/g, "$&\u00ad\r\n\u00a0")}`;
  assert.deepEqual(readCard(mangled, settings), card(4));

  problem(readCard(" ", settings), /Paste the card/);
  problem(readCard(text.slice(0, -1), settings), /mistyped or incomplete/);
  problem(readCard(`${text} ${formatCard(card(5))}`, settings), /two different cards/);
  problem(readCard("Dear desk", settings), /no card in this text/);
  problem(readCard("x".repeat(1_000_000), settings), /too long/);
  problem(readCard("Contact: “DIAL-AEAQ”", settings), /public contact/);
  problem(readCard(formatCard(card(1, 1024, zeros(16).fill(1))), settings), /another tip service/);
  problem(readCard(formatCard(card(1, 2048)), settings), /size/);
  problem(readCard(formatCard(card(2, 64)), settings), /size/);
});

test("a card is found in the same texts as the command finds it", () => {
  const table = readFileSync("../internal/paste/testdata/cases.json", "utf8");
  const cases = (JSON.parse(table) as Record<string, string | undefined>[]).filter(
    ({ kind }) => kind === "card",
  );
  assert.ok(cases.length > 0);
  for (const { name, text = "", want, error } of cases) {
    if (error) assert.throws(() => findCard(text), { kind: error }, name);
    else assert.equal(formatCard(findCard(text)), want, name);
  }
});

test("no slip of the hand makes another card (G10)", () => {
  const text = formatCard({ ...card(4), secret: new Dice("slips").bytes(32) });
  for (let at = 0; at < text.length; at += 3) {
    for (const slip of ["", "1", "S", `Q${text[at]}`]) {
      const found = readCard(text.slice(0, at) + slip + text.slice(at + 1), settings);
      if (typeof found !== "string") assert.equal(formatCard(found), text);
    }
  }
});

test("a tip fits a card up to the last byte", () => {
  assert.equal(countParts(card(1), [980]), 1);
  problem(countParts(card(1), [981]), /1 byte more/);
  problem(countParts(card(1), [1, 1]), /not both/);
  assert.equal(countParts(card(2), [1904]), 2);
  assert.equal(countParts(card(2), [952, 952]), 2);
  problem(countParts(card(2), [1, 953]), /need 3 mailboxes/);
});

test("mailboxes count from 1 and wrap round, and each document has its own id", () => {
  assert.equal(readStart(" 4 ", card(4)), 3);
  assert.equal(readStart("\uff12", card(4)), 1);
  for (const text of ["", "0", "5", "1.5", "0x2"]) problem(readStart(text, card(4)), /1 to 4/);

  const tip = letters(card(4), 3, [zeros(1), zeros(953)], randomBytes);
  assert.deepEqual(
    tip.map(({ index }) => index),
    [3, 0, 1],
  );
  const [note, first, second] = tip.map(({ message }) => message.subarray(3, 19));
  assert.notDeepEqual(note, first);
  assert.deepEqual(first, second);
});

test("settings that would expose a write, or cannot work, name their attribute", () => {
  const bad = {
    deployment: ["", "abc", `${attributes.deployment}00`, `${attributes.deployment} 00`],
    servers: [
      "https://a.example",
      "https://a.example https://a.example/",
      "https://a.example https://A.example:443",
      "http://a.example http://b.example",
      "http://localhost.example https://b.example",
      "https://a.example/x https://b.example",
      "https://a.example:65536 https://b.example",
    ],
    sizes: ["", "43", "1k", "1024.5", "16777217"],
  };
  for (const [name, values] of Object.entries(bad)) {
    for (const value of values) {
      assert.throws(
        () => readSettings({ ...attributes, [name]: value }),
        new RegExp(`data-${name}`),
        value,
      );
    }
  }
});

test("a number has a default and a range, and a blank one does not turn cover off", () => {
  const chance = (text?: string) => readNumber({ chance: text }, "chance", 1, 0, 1);
  assert.deepEqual([undefined, "0", " 0.25 ", "1"].map(chance), [1, 0, 0.25, 1]);
  for (const text of ["", " ", "-0.1", "1.1", "0,5", "50%"]) {
    assert.throws(() => chance(text), /data-chance must be from 0 to 1/, text);
  }
});
