// Metadata in a PDF file. This searches its bytes and its packed objects, and builds no tree of them.

import { isJpeg, searchJpeg } from "./jpeg.js";
import { latin, MAX_PIECES, XMP, type Patterns, type Search } from "./search.js";

/** Matches a key whose value is a string that is not empty, or a reference. */
const filled = (keys: string) => new RegExp(`/(${keys})(\\s{0,64}(\\([^)]|<[^>])|\\s{1,64}\\d)`);

const KEYS: Patterns = {
  author: filled("Author"),
  software: filled("Creator|Producer"),
  time: filled("CreationDate|ModDate"),
  comments: /\/Subtype\s{0,64}\/(Text|FreeText|Highlight)\b/,
  unchecked: /\/Encrypt\b/,
};

export function isPdf(data: Uint8Array): boolean {
  return latin(data.subarray(0, 1024)).includes("%PDF-");
}

export async function searchPdf(search: Search, data: Uint8Array): Promise<void> {
  const text = latin(data);
  const look = (part: string) => {
    search.match(KEYS, part);
    search.match(XMP, part);
  };
  look(text);
  // Each save that adds to a file adds an end. A file that is laid out for the web starts with two.
  const ends = text.split("%%EOF", 4).length - 1;
  if (ends > (text.includes("/Linearized") ? 2 : 1)) search.found.add("revisions");
  if (ends === 0) search.found.add("unchecked");

  const start = />>\s{0,64}stream\r?\n?/g;
  let opened = 0;
  for (let before = 0, match; (match = start.exec(text)); before = start.lastIndex) {
    const from = start.lastIndex;
    const to = text.indexOf("endstream", from);
    if (to < 0 || opened === MAX_PIECES || !search.step()) {
      search.found.add("unchecked");
      return;
    }
    start.lastIndex = to;
    const dictionary = text.slice(before, match.index).split("endobj").pop() ?? "";
    const body = data.subarray(from, to);
    if (isJpeg(body)) searchJpeg(search, body);
    else if (
      /\/Type\s{0,64}\/(ObjStm|Metadata)\b/.test(dictionary) &&
      dictionary.includes("/Filter")
    ) {
      opened++;
      // The inflater refuses anything after the data's end, such as the line break before the keyword.
      const stated = /\/Length\s{1,64}(\d{1,9})\s{0,64}(\/|$)/.exec(dictionary)?.[1];
      const length = stated
        ? Number(stated)
        : body.length - (/\r?\n$|\r$/.exec(text.slice(to - 2, to))?.[0].length ?? 0);
      look(latin(await search.inflate(body.subarray(0, length), "deflate")));
    }
  }
}
