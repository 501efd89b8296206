// The words, and how numbers and other people's text go into them.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { FINDINGS } from "../../src/metadata/search.js";
import { resultNotice, waitingNotice } from "../../src/tip/notices.js";
import { duration, say, size, useWords } from "../../src/tip/words.js";
import { arabic, arabise, english } from "../translation.js";
import { dialing } from "./board.js";

test("a translator is given no entry that the pages do not use", () => {
  const paths = ["src/tip", "pages"].flatMap((dir) =>
    readdirSync(dir).map((name) => `${dir}/${name}`),
  );
  const source = paths
    .filter((path) => !path.endsWith(".json"))
    .map((path) => readFileSync(path, "utf8"))
    .join();
  // The type checker sees to it that each of these is an entry, and the last part is a value in the source.
  const computed = /^(hidden|wait|failed|doubt)\.(\w+)$/;
  const values = [...FINDINGS, "due", "posted", "intact", "spoiled", "answered"];
  for (const key of Object.keys(english.words)) {
    const value = computed.exec(key)?.[2] ?? "";
    assert.ok(
      source.includes(`"${key}"`) || values.includes(value) || source.includes(`case "${value}"`),
      key,
    );
  }
});

test("numbers take the language's digits and plural forms", () => {
  useWords(english);
  assert.deepEqual([1, 9999, 10_499, 64 << 20].map(size), [
    "1 byte",
    "9,999 bytes",
    "10 KB",
    "67 MB",
  ]);
  assert.deepEqual([0, 59_001, 2_400_000, 4 * 3_600_000].map(duration), [
    "1 second",
    "1 minute",
    "40 minutes",
    "4 hours",
  ]);
  useWords(arabic);
  assert.deepEqual([1, 2, 13].map(size), ["١ byte", "اثنان bytes", "١٣ bytes"].map(arabise));
});

test("what is put into a sentence stays as it is", () => {
  useWords(english);
  assert.equal(
    say("files.tooLarge", { name: "{size} $& $1", size: "5" }),
    "“{size} $& $1” was not added, since no tip can be larger than 5.",
  );
});

test("a wait is given in time, until its round is overdue", () => {
  useWords(english);
  const settings = { ...dialing(new Uint8Array(16), 4), period: 600_000, quorum: 32 };
  const said = (round: number, posts: number, minutes: number) =>
    waitingNotice(
      { state: "dialing", delayed: false, round, posts },
      settings,
      "intact",
      60_000 * minutes,
    ).paragraphs[1];
  assert.equal(said(0, 0, 0), "Round 1 of 4. About 40 minutes to go.");
  assert.equal(said(2, 0, 3), "Round 2 of 4. About 27 minutes to go.");
  assert.equal(said(4, 0, 11), "Round 4 of 4. About 1 minute to go.");
  assert.match(said(2, 12, 15), /^Round 2 of 4 is taking longer.*has 12 of 32/);
  assert.match(said(2, 32, 15), /servers are late/);
});

test("a tip that was confirmed after its card's date is not called delivered", () => {
  useWords(english);
  const { title, paragraphs } = resultNotice(
    { state: "unknown", reason: "outdated" },
    { arrived: 0, parts: 1, next: 2 },
  );
  assert.equal(title, "We could not confirm delivery");
  assert.match(paragraphs.join(), /after the card’s last date/);
  assert.doesNotMatch(paragraphs.join(), /next mailbox/);
});
