// Builds dist/. The output depends only on src/ and on the versions in package-lock.json, so the
// two bundles that are committed for the Go package can be checked by building them again.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import { bundle, script, workerScript } from "./bundle.js";

/** The most bytes that the script for news sites may have. */
const COVER_LIMIT = 30_000;

const LIBRARIES = ["@noble/ciphers", "@noble/hashes"];
const BANNER = `/*! Express. Includes ${LIBRARIES.join(" and ")}: MIT License, (c) Paul Miller */`;

async function emit(path: string, text: string, limit = Infinity): Promise<void> {
  const size = Buffer.byteLength(text);
  if (size > limit) throw new Error(`${path} would have ${size} bytes, and may have ${limit}`);
  await writeFile(path, text);
  console.log(`${path}: ${size} bytes`);
}

async function licence(library: string): Promise<string> {
  return `${library}\n\n${await readFile(`node_modules/${library}/LICENSE`, "utf8")}`;
}

const worker = { WORKER_SOURCE: JSON.stringify(await workerScript("src/worker/main.ts")) };
const page = async (entry: string) => `${BANNER}\n${await script(entry, worker)}`;

await mkdir("dist", { recursive: true });
await emit(
  "dist/adapter.js",
  await bundle("src/adapter/main.ts", { format: "esm", platform: "node" }),
);
await emit("dist/express.min.js", await page("src/cover/main.ts"), COVER_LIMIT);
await emit("dist/tip.min.js", await page("src/tip/main.ts"));
await emit("dist/licenses.txt", (await Promise.all(LIBRARIES.map(licence))).join("\n\n"));
