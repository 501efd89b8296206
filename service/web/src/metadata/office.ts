// Metadata in an Office or OpenDocument file, which is a ZIP archive.

import { isJpeg, searchJpeg } from "./jpeg.js";
import { latin, MAX_PIECES, view, type Patterns, type Search } from "./search.js";

/** Matches an element with one of these names that holds text. */
const filled = (names: string) =>
  new RegExp(`<(\\w{1,32}:)?(${names})(\\s[^<>]{0,255}[^<>/])?>\\s{0,64}[^<\\s]`);

const PROPERTIES: Patterns = {
  author: filled("creator|lastModifiedBy|initial-creator|Company|Manager"),
  time: filled("created|modified|lastPrinted|creation-date|date"),
  software: filled("Application|generator"),
};

const TEXT: Patterns = {
  revisions: /<w:(ins|del)\s|<text:changed-region/,
  comments: /<office:annotation/,
};

const NAMES: Patterns = {
  comments: /comments/i,
  other: /^docProps\/custom\.xml$/,
  preview: /thumbnail/i,
  revisions: /^xl\/revisions\//,
};

/** The entries that are opened, beside pictures. */
const OPENED = new Map([
  ["docProps/core.xml", PROPERTIES],
  ["docProps/app.xml", PROPERTIES],
  ["meta.xml", PROPERTIES],
  ["word/document.xml", TEXT],
  ["content.xml", TEXT],
]);

interface Entry {
  name: string;
  stored: boolean;
  body: Uint8Array;
}

export function isZip(data: Uint8Array): boolean {
  return latin(data.subarray(0, 4)) === "PK\x03\x04";
}

/** Lists an archive from its central directory. It throws if that is damaged or too long. */
function list(data: Uint8Array, entries: Entry[]): void {
  const zip = view(data);
  const [u16, u32] = [
    (at: number) => zip.getUint16(at, true),
    (at: number) => zip.getUint32(at, true),
  ];
  let end = data.length - 22;
  while (u32(end) !== 0x06054b50) end--;
  for (let at = u32(end + 16), left = u16(end + 10); left > 0; left--) {
    if (u32(at) !== 0x02014b50 || entries.length === MAX_PIECES) throw new RangeError("directory");
    const header = u32(at + 42);
    const start = header + 30 + u16(header + 26) + u16(header + 28);
    const name = latin(data.subarray(at + 46, at + 46 + u16(at + 28)));
    entries.push({
      name,
      stored: u16(at + 10) === 0,
      body: data.subarray(start, start + u32(at + 20)),
    });
    at += 46 + u16(at + 28) + u16(at + 30) + u16(at + 32);
  }
}

export async function searchOffice(search: Search, data: Uint8Array): Promise<void> {
  const entries: Entry[] = [];
  search.guard(() => {
    list(data, entries);
  });
  if (!entries.some(({ name }) => name === "[Content_Types].xml" || name === "mimetype")) return;
  let room = data.length; // Entries that overlap could otherwise have the same bytes searched often.
  for (const { name, stored, body } of entries) {
    search.match(NAMES, name);
    const patterns = OPENED.get(name);
    if (!patterns && !/\.jpe?g$/i.test(name)) continue;
    if ((room -= body.length) < 0) {
      search.found.add("unchecked");
      return;
    }
    const contents = stored ? body : await search.inflate(body, "deflate-raw");
    if (patterns) search.match(patterns, latin(contents));
    else if (isJpeg(contents)) searchJpeg(search, contents);
  }
}
