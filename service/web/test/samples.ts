// Files with metadata, which the command's search is tested with too.

import { readFileSync } from "node:fs";

const TABLE = "../../cmd/express/internal/metadata/testdata/samples.json";

export const samples = (
  JSON.parse(readFileSync(TABLE, "utf8")) as { name: string; file: string; found: string[] }[]
).map((sample) => ({ ...sample, file: Buffer.from(sample.file, "base64") }));

export function sample(name: string): Buffer {
  const found = samples.find((other) => other.name === name);
  if (!found) throw new Error(`there is no sample named ${name}`);
  return found.file;
}
