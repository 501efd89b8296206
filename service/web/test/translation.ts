// A right-to-left translation, made by putting an Arabic letter for each Latin one. So it is never
// out of date, and any Latin letter on a page that uses it did not come from the file.

import { readFileSync } from "node:fs";
import type { Words } from "../src/tip/words.js";

const LETTERS = "ابثدهفغحيجكلمنوپقرستعڤضخىز";

export const english = JSON.parse(readFileSync("pages/words.json", "utf8")) as Words;

export function arabise(text: string): string {
  return text.replace(/\{\w+\}|[a-z]/gi, (found) =>
    found.length > 1 ? found : LETTERS[parseInt(found, 36) - 10],
  );
}

const entries = Object.entries(english.words).map(([key, entry]) => {
  if (typeof entry === "string") return [key, arabise(entry)];
  // Arabic has a form for two, which needs no number.
  const other = arabise(entry.other);
  return [
    key,
    {
      one: arabise(entry.one ?? ""),
      two: other.replace("{n}", "اثنان"),
      few: other,
      many: other,
      other,
    },
  ];
});

export const arabic = {
  version: 1,
  lang: "ar-u-nu-arab",
  dir: "rtl",
  words: Object.fromEntries(entries) as Words["words"],
};
