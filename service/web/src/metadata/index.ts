// Looks in a file for metadata that could identify a source, as `express send --attach` does. It
// goes by a file's content, never by its name. Finding nothing does not mean that there is nothing.

import { isJpeg, searchJpeg } from "./jpeg.js";
import { isZip, searchOffice } from "./office.js";
import { isPdf, searchPdf } from "./pdf.js";
import { FINDINGS, Search, type Finding } from "./search.js";

export type { Finding };

/** How the files of Office before 2007 start. They all have a field for the author. */
const OLD_OFFICE = [0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1, 0x1a, 0xe1];

export async function findMetadata(data: Uint8Array): Promise<Finding[]> {
  const search = new Search();
  if (isJpeg(data)) {
    if (searchJpeg(search, data) < data.length) search.found.add("other");
  } else if (isZip(data)) await searchOffice(search, data);
  else if (isPdf(data)) await searchPdf(search, data);
  else if (OLD_OFFICE.every((byte, i) => data[i] === byte))
    search.found.add("author").add("unchecked");
  return FINDINGS.filter((kind) => search.found.has(kind));
}
