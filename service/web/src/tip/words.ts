// The page's words. They all come from pages/words.json or a translation of it, which
// `express web` has checked and put into the page.

import type english from "../../pages/words.json";

export type Key = keyof (typeof english)["words"];

/** An entry is a text, or one text for each plural form of its number `n`. */
export interface Words {
  lang: string;
  words: Record<Key, string | (Partial<Record<Intl.LDMLPluralRule, string>> & { other: string })>;
}

let current: Words;

export function useWords(words: Words): void {
  current = words;
}

/** A number in the language's digits. */
export function number(n: number): string {
  return n.toLocaleString(current.lang);
}

/** Returns an entry with its placeholders filled in. What is put in is never searched for more. */
export function say(key: Key, values: Record<string, string | number> = {}): string {
  const entry = current.words[key];
  const text =
    typeof entry === "string"
      ? entry
      : (entry[new Intl.PluralRules(current.lang).select(Number(values.n))] ?? entry.other);
  return text.replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = values[name];
    return typeof value === "number" ? number(value) : value;
  });
}

/** Keeps a text of unknown direction from reordering the sentence that it is put into. */
export function isolated(text: string): string {
  return `\u2068${text}\u2069`;
}

export function size(bytes: number): string {
  if (bytes < 10_000) return say("size.bytes", { n: bytes });
  if (bytes < 10_000_000) return say("size.kilobytes", { n: Math.round(bytes / 1000) });
  return say("size.megabytes", { n: Math.round(bytes / 1_000_000) });
}

export function duration(milliseconds: number): string {
  const seconds = Math.max(1, Math.ceil(milliseconds / 1000));
  if (seconds < 60) return say("time.seconds", { n: seconds });
  if (seconds < 3 * 3600) return say("time.minutes", { n: Math.ceil(seconds / 60) });
  return say("time.hours", { n: Math.ceil(seconds / 3600) });
}

export function date(seconds: number): string {
  return new Date(1000 * seconds).toLocaleString(current.lang, {
    dateStyle: "long",
    timeStyle: "short",
  });
}
