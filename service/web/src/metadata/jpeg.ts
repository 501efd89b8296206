// Metadata in a JPEG file: its Exif directories, and its other labelled segments.

import { latin, view, XMP, type Finding, type Search } from "./search.js";

const EXIF_TAGS: [Finding, number[]][] = [
  ["author", [0x013b, 0x8298, 0x9c9d, 0xa430]],
  ["device", [0x010f, 0x0110, 0xa431, 0xa434, 0xa435, 0x927c]],
  ["time", [0x0132, 0x9003, 0x9004]],
  ["software", [0x0131]],
  ["comments", [0x010e, 0x9286, 0x9c9c]],
];
const EXIF_DIRECTORY = 0x8769;
const GPS_DIRECTORY = 0x8825;

const MARKER = { end: 0xd9, app1: 0xe1, app11: 0xeb, app13: 0xed, comment: 0xfe };

export function isJpeg(data: Uint8Array): boolean {
  return data[0] === 0xff && data[1] === 0xd8 && data[2] === 0xff;
}

function searchExif({ found }: Search, tiff: DataView): void {
  const little = tiff.getUint8(0) === 0x49;
  /** Returns the value field of each tag in a directory, and where the directory ends. */
  const directory = (at: number) => {
    const end = at + 2 + 12 * tiff.getUint16(at, little);
    const tags = new Map<number, number>();
    for (at += 2; at < end; at += 12)
      tags.set(tiff.getUint16(at, little), tiff.getUint32(at + 8, little));
    return { tags, end };
  };
  const note = (tags: Map<number, number>) => {
    for (const [kind, list] of EXIF_TAGS) if (list.some((tag) => tags.has(tag))) found.add(kind);
  };
  const { tags, end } = directory(tiff.getUint32(4, little));
  note(tags);
  const [exif, gps] = [tags.get(EXIF_DIRECTORY), tags.get(GPS_DIRECTORY)];
  // Tag 0 gives only the version of the GPS directory.
  if (gps && [...directory(gps).tags.keys()].some((tag) => tag !== 0)) found.add("place");
  if (exif) note(directory(exif).tags);
  if (tiff.getUint32(end, little) !== 0) found.add("preview");
}

/** Searches the JPEG file at the start of `data`, and returns its length. */
export function searchJpeg(search: Search, data: Uint8Array): number {
  for (let at = 2; at + 1 < data.length;) {
    if (data[at++] !== 0xff) continue;
    const marker = data[at];
    if (marker === MARKER.end) return at + 1;
    // Fill bytes, the escapes and restarts of a scan, and a start have no length.
    if (marker === 0xff || marker <= 1 || (marker >= 0xd0 && marker <= 0xd8)) continue;
    const end = at + 1 + 256 * data[at + 1] + data[at + 2];
    if (!(end >= at + 3 && end <= data.length && search.step())) break;
    const body = data.subarray(at + 3, end);
    at = end;
    if (marker === MARKER.comment) search.found.add("comments");
    if (marker === MARKER.app11 || marker === MARKER.app13) search.found.add("other");
    if (marker !== MARKER.app1) continue;
    if (latin(body.subarray(0, 6)) === "Exif\0\0") {
      search.guard(() => {
        searchExif(search, view(body.subarray(6)));
      });
    } else {
      search.found.add("other");
      search.match(XMP, latin(body));
    }
  }
  search.found.add("unchecked");
  return data.length;
}
