// Builds dist/. The output depends only on src/ and on the versions in package-lock.json, so the
// files that are committed for the Go package and the npm package can be checked by building again.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import ts from "typescript";
import { bundle, script, workerScript } from "./bundle.js";

/** The most bytes that the script for news sites may have. */
const COVER_LIMIT = 45_000;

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

/** The declarations of a file that states all its exported types itself. */
async function declarations(path: string): Promise<string> {
  const source = await readFile(path, "utf8");
  const compilerOptions = { newLine: ts.NewLineKind.LineFeed };
  const { outputText, diagnostics } = ts.transpileDeclaration(source, {
    compilerOptions,
    reportDiagnostics: true,
  });
  if (diagnostics?.length || /^import/m.test(outputText)) {
    throw new Error(`the declarations of ${path} depend on another file, or on inference`);
  }
  return outputText;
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
const LIBRARY = "src/library/index.ts";
const library = await bundle(LIBRARY, { format: "esm", minify: true, define: worker });
await emit("dist/library.js", `${BANNER}\n${library}`);
await emit("dist/library.d.ts", await declarations(LIBRARY));
await emit("dist/licenses.txt", (await Promise.all(LIBRARIES.map(licence))).join("\n\n"));
