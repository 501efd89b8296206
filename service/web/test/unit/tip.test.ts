// What the pages accept from a source and from a site's developer.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { zeros } from "../../src/protocol/bytes.js";
import { formatCard, type Card } from "../../src/protocol/card.js";
import { dialedCard, type Contact } from "../../src/protocol/contact.js";
import { formatCode } from "../../src/tip/code.js";
import { checkDate, checkUnused, readName, readStart, readTarget } from "../../src/tip/draft.js";
import { findCard } from "../../src/tip/find.js";
import { letters, turns, verdict } from "../../src/tip/plan.js";
import { useWords } from "../../src/tip/words.js";
import type { Dial, Job } from "../../src/worker/job.js";
import { retry } from "../../src/worker/retry.js";
import { readNumber, readSettings } from "../../src/worker/settings.js";
import { english } from "../translation.js";
import { Dice } from "./dice.js";

const attributes = {
  deployment: "00".repeat(16),
  servers: "https://a.example https://b.example:8443",
  sizes: "64 1024 suite2-1024",
  board: "1024 600000 32 432",
  epochs: "4",
  writes: "2x1024 3xsuite2-1024",
};
const settings = { ...readSettings(attributes), contacts: [] as Contact[] };
const [, FIRST, SECOND] = settings.tables;
useWords(english);

function readCard(text: string) {
  const target = checkDate(readTarget(text, settings));
  return typeof target === "string" ? target : target.card;
}

function card(count: number, size = 1024, deployment = zeros(16)): Card {
  return {
    table: { deployment, size, suite: 1 },
    secret: zeros(32),
    count,
    address: null,
    position: 0,
    expires: 0,
  };
}

function problem(result: unknown, words: RegExp): void {
  assert.equal(typeof result, "string");
  assert.match(result as string, words);
}

test("a card survives mail programs, and each bad one is told why", () => {
  const text = formatCard(card(4));
  const mangled = `\ufeff ${text.toLowerCase().replace(/.{20}/g, "$&\u00ad\r\n\u00a0")}`;
  assert.deepEqual(readCard(mangled), card(4));

  problem(readCard(" "), /Paste the card/);
  problem(readCard(text.slice(0, -1)), /mistyped or incomplete/);
  problem(readCard(`${text} ${formatCard(card(5))}`), /two different cards/);
  problem(readCard("Dear desk"), /no card in this text/);
  problem(readCard("x".repeat(1_000_000)), /too long/);
  problem(readCard("Contact: “DIAL-AEAQ”"), /public contact/);
  problem(readCard(formatCard(card(1, 1024, zeros(16).fill(1)))), /another tip service/);
  problem(readCard(formatCard(card(1, 2048))), /no decoys/);
  problem(readCard(formatCard(card(2, 64))), /Nothing can be sent/);
  problem(readCard(formatCard({ ...card(1), table: SECOND })), /Nothing can be sent/);
  problem(
    readCard(formatCard({ ...card(1), table: { ...SECOND, size: 64 }, position: 1 })),
    /no decoys/,
  );
  problem(
    readCard(formatCard({ ...card(1), expires: 1_000_000_000 })),
    /expired on September \d+, 2001/,
  );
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
      const found = readCard(text.slice(0, at) + slip + text.slice(at + 1));
      if (typeof found !== "string") assert.equal(formatCard(found), text);
    }
  }
});

test("a card of every length is found in a mail", () => {
  for (const address of [null, zeros(16)]) {
    for (const expires of [0, 2 ** 37]) {
      for (const own of [
        { ...card(1), address, expires },
        { ...card(1), table: SECOND, position: 9, address, expires },
      ]) {
        assert.deepEqual(
          readCard(`Resume with this:\n> ${formatCard(own).replace(/.{50}/g, "$&\n> ")} AND MORE`),
          own,
        );
      }
    }
  }
});

test("a code gives its dial back, and never passes for a card that may be written to (G10)", () => {
  const dice = new Dice("codes");
  const contacts = [FIRST, SECOND].map((table, i) => ({
    table,
    count: 4,
    key: dice.bytes(32),
    lifetime: 3600 * i,
  }));
  const read = (text: string) => readTarget(text, { ...settings, contacts });
  for (const to of contacts) {
    for (const state of ["due", "answered"] as const) {
      const position = state === "answered" && to.table.suite === 2 ? 77 : 0;
      const dial: Dial = { to, card: { ...dialedCard(to, dice.bytes(32)), position }, state };
      const code = formatCode(dial);
      for (const text of [
        code,
        `My code: “${code.toLowerCase().replace(/.{5}/g, "$& ").replace(/o/g, "0")}”.`,
      ]) {
        assert.deepEqual(read(text), { card: dial.card, dial });
      }
      // An earlier visit may have written to its card, whether or not it had an answer.
      problem(checkUnused({ card: dial.card, dial }, false), /start afresh/);
      assert.equal(checkUnused({ card: dial.card, dial }, true), undefined);
      assert.equal(checkUnused({ card: dial.card }, false), undefined);
      problem(read(code.slice(0, -1)), /code is mistyped/);
      problem(
        read(formatCode({ ...dial, card: { ...dial.card, position: position ? 0 : 1 } })),
        /code is mistyped/,
      );
      problem(readTarget(code, settings), /does not list/);
      assert.throws(() => findCard(code), { kind: "malformed" });
    }
  }
});

test("mailboxes count from 1, in the digits of any script, and wrap round", () => {
  for (const text of [" 12 ", "１２", "\u200f١٢", "۱۲", "१२", "𝟙𝟚"])
    assert.equal(readStart(text, card(20)), 11);
  for (const text of ["", "0", "5", "1.5", "0x2"]) problem(readStart(text, card(4)), /1 to 4/);
  assert.deepEqual(
    letters(card(4), 3, zeros(953)).map(({ index }) => index),
    [3, 0],
  );
});

test("a file's name is sent as it shows", () => {
  assert.deepEqual(readName(" a\u202efdp\0.exe\n"), new TextEncoder().encode("afdp.exe"));
  assert.equal(readName("é".repeat(127)).length, 254);
  problem(readName("é".repeat(128)), /too long/);
  problem(readName(" \u200b "), /a name/);
});

test("after a dial, the writes are those of cover, whoever the tip is for", () => {
  const shape = (table: Card["table"], length: number) =>
    turns(letters({ ...card(4), table }, 0, zeros(length)), settings.visit)
      .map(({ table, letter }) => `${table.suite}${letter ? "!" : ""}`)
      .join(" ");
  assert.equal(shape(FIRST, 1), "1! 1 2 2 2");
  assert.equal(shape(SECOND, 953), "1 1 2! 2! 2");
  assert.equal(shape(FIRST, 2000), "1! 1! 1! 2 2 2");
});

test("what becomes of a cover write is not taken for what became of the tip", () => {
  const news = { state: "unknown", reason: "diverged" } as const;
  assert.deepEqual(verdict({ news, done: 2, arrived: 2 }, 2), { state: "written" });
  assert.deepEqual(verdict({ news, done: 0, arrived: 0 }, 2), { ...news, state: "failed" });
  assert.deepEqual(verdict({ news, done: 1, arrived: 1, lapse: news }, 2), news);
  const audit = { state: "failed", reason: "audit" } as const;
  assert.deepEqual(verdict({ news: audit, done: 0, arrived: 0 }, 2), { ...news, state: "failed" });
  assert.deepEqual(verdict({ news: audit, done: 0, arrived: 0, lapse: audit }, 2), audit);
});

test("a second visit looks like the first, however far that came, and repeats no letter", () => {
  const { servers, visit } = settings;
  const seen = (job: Job) => [job.dialing, job.turns.map(({ table }) => table)];
  const held = (job: Job) => job.turns.flatMap(({ letter }) => letter ?? []);
  const blanks = visit?.writes.flatMap(([table, length]) =>
    Array.from({ length }, () => ({ table })),
  );
  const cover: Job = { servers, dialing: visit?.dialing, turns: blanks ?? [] };
  for (const table of [FIRST, SECOND]) {
    const to = { table, count: 4, key: zeros(32), lifetime: 0 };
    const dial: Dial = { to, card: dialedCard(to, zeros(32)), state: "due" };
    const tip = letters(dial.card, 0, zeros(953));
    const job = { ...cover, dial, turns: turns(tip, visit) };
    for (let done = 0; done < job.turns.length; done++) {
      assert.deepEqual(retry(cover, { done, arrived: 0, dial }), cover);
      for (const state of ["intact", "answered"] as const) {
        const answered = state === "answered";
        const arrived = answered ? held({ ...job, turns: job.turns.slice(0, done) }).length : 0;
        const again = retry(job, { done, arrived, dial: { ...dial, state } });
        assert.deepEqual(seen(again), seen(cover));
        assert.deepEqual(held(again), tip.slice(arrived));
        assert.equal(again.dial?.state, answered ? "answered" : "due");
      }
    }
    const rest = retry({ servers, turns: turns(tip) }, { done: 1, arrived: 1 });
    assert.deepEqual(rest, { servers, turns: turns(tip.slice(1)) });
  }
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
    sizes: ["", "43", "1k", "1024.5", "16777217", "suite2-", "suite3-1024"],
    board: [
      "",
      "1024 600000 32",
      "1000 600000 32 432",
      "1 600000 32 432",
      "131072 1 1 1",
      "1024 0 32 432",
    ],
    epochs: ["", "0", "17", "2.5"],
    writes: ["", "1024", "0x1024", "257x1024", "2x43"],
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
