// Finds a card in text as people pass it on: in quotes, after a label, in quoted mail, or retyped
// with look-alike characters. This file only proposes readings, and Algorithm 24 and its checksum
// decide. The command's finder (service/internal/paste) must give the same results.

import { parseCard, type Card } from "../protocol/card.js";
import { check, ExpressError } from "../protocol/errors.js";

/** The most bytes of text that are searched. */
export const MAX_TEXT = 64 << 10;
/** The most readings with a changed character. A wrong card passes one with probability 2^-20. */
const MAX_GUESSES = 1 << 12;
/** The most characters for which every mix of I and L is tried. */
const MAX_DOUBTS = 10;
/** From this length on, a run of characters is meant as a card, and is not prose or an excerpt. */
const TELLING = 25;

/** How many characters follow the prefix, without and with an assigned address, a position and a date. */
const LENGTHS = [100, 106, 112, 119, 125, 132, 138, 144];
const CARD_START = /EXPRE[S5][S5]A/g;
const CONTACT_START = /D[IL1l]A[IL1l]AE[AB]/;

/** Digits that no card has, and Cyrillic and Greek capitals that look like Latin ones. */
const ALIKE =
  "089" +
  "\u0410\u0412\u0421\u0415\u041d\u0406\u0408\u041a\u041c\u041e\u0420\u0405\u0422\u0425\u0423\u0417" +
  "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7";
/** The character that each of those stands for. */
const MEANT = "OBG" + "ABCEHIJKMOPSTXY3" + "ABEZHIKMNOPTYX";

/** Pairs of characters that are both in a card's alphabet, and look alike. */
const TWINS = "S5Z2G6ILUV";

/**
 * Returns the runs of characters that can be part of a card, in capitals. The digit 1 and a small l
 * stay as they are, since each may be an I or an L.
 */
export function runsOf(text: string): string[] {
  const folded = Array.from(text.normalize("NFKD"), (c) => {
    const capital = c === "l" ? c : c.toUpperCase();
    if (capital.length > 1) return " "; // such as ß, which does not stand for SS here
    return ALIKE.includes(capital) ? MEANT[ALIKE.indexOf(capital)] : capital;
  });
  return folded.join("").match(/[A-Zl1-7]+/g) ?? [];
}

/** Returns the card, or the class with which Algorithm 24 refuses the text. */
function attempt(text: string) {
  try {
    return parseCard(text);
  } catch (error) {
    if (error instanceof ExpressError) return error.kind;
    throw error;
  }
}

const checks = (body: string) => attempt(`EXPRESS${body}`) !== "checksum";
const plainly = (letters: string) => letters.replaceAll("1", "I").replaceAll("l", "L");

function* mixesOfIAndL(letters: string): Generator<string> {
  const doubts = Array.from(letters.matchAll(/[1l]/g), ({ index }) => index).slice(0, MAX_DOUBTS);
  const body = Array.from(plainly(letters));
  for (let mix = 0; mix < 1 << doubts.length; mix++) {
    doubts.forEach((at, bit) => (body[at] = "IL"[(mix >> bit) & 1]));
    yield body.join("");
  }
}

/** Yields each mix of I and L, and then each of those with one character exchanged for its twin. */
function* guesses(candidates: string[]): Generator<string> {
  for (const letters of candidates) yield* mixesOfIAndL(letters);
  for (const letters of candidates) {
    for (const body of mixesOfIAndL(letters)) {
      for (let at = 0; at < body.length; at++) {
        const twin = TWINS.indexOf(body[at]);
        if (twin >= 0) yield body.slice(0, at) + TWINS[twin ^ 1] + body.slice(at + 1);
      }
    }
  }
}

/** Returns the reading of the start of `letters` whose checksum is right, if there is one. */
export function readText(
  letters: string,
  lengths: number[],
  budget = { left: MAX_GUESSES },
): string | undefined {
  const candidates = lengths.filter((n) => n <= letters.length).map((n) => letters.slice(0, n));
  const plain = candidates.map(plainly).find(checks);
  if (plain !== undefined || !letters.startsWith("AE")) return plain;
  for (const guess of guesses(candidates)) {
    if (budget.left-- <= 0) break;
    if (checks(guess)) return guess;
  }
  return undefined;
}

/**
 * Returns the one card in a text. It fails with `malformed` if there is none, with `checksum` if
 * the card is damaged, and with `conflict` if there are two different ones.
 */
export function findCard(text: string): Card {
  const fits = text.length <= MAX_TEXT && new TextEncoder().encode(text).length <= MAX_TEXT;
  check(fits, "limit", "the text is too long to search for a card");
  const exact = attempt(text);
  if (typeof exact !== "string") return exact;

  const runs = runsOf(text);
  const letters = runs.join("");
  const budget = { left: MAX_GUESSES };
  const found = new Set<string>();
  const broken: string[] = []; // what starts like a card and is none, up to the end of its run
  let run = 0;
  let end = 0;
  for (const match of letters.matchAll(CARD_START)) {
    const at = match.index + match[0].length - 1;
    while (end <= at) end += runs[run++].length;
    const body = readText(letters.slice(at), LENGTHS, budget);
    if (body !== undefined) found.add(body);
    else if (/^AE[AB]/.test(letters.slice(at, at + 3)))
      broken.push(letters.slice(at, end).toUpperCase());
  }
  check(found.size + broken.length > 0, "malformed", "there is no card in the text");
  check(found.size > 0, "checksum", "the card has a wrong, missing or extra character");
  const [body] = found;
  const rival = broken.some((start) => start.length >= TELLING && !body.startsWith(start));
  check(found.size === 1 && !rival, "conflict", "the text holds two different cards");
  return parseCard(`EXPRESS${body}`);
}

/** Whether a text seems to hold a journalist's public contact. */
export function hasContact(text: string): boolean {
  return CONTACT_START.test(runsOf(text).join(""));
}
