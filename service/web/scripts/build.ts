// Builds dist/. The output depends only on src/ and on the versions in package-lock.json, so the
// two bundles that are committed for the Go package can be checked by building them again.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import { build, type BuildOptions, type Plugin } from "esbuild";

/** The most bytes that the script for news sites may have. */
const COVER_LIMIT = 30_000;

const LIBRARIES = ["@noble/ciphers", "@noble/hashes"];
const BANNER = `/*! Express. Includes ${LIBRARIES.join(" and ")}: MIT License, (c) Paul Miller */`;

/**
 * noble exports its AES block function as a member of one frozen object, and a bundler has to keep
 * all twelve members: 13 KB of decryption and modes. This drops those that prg.ts does not use.
 */
const narrowAes: Plugin = {
  name: "narrow-aes",
  setup(builder) {
    builder.onLoad({ filter: /@noble[\\/]ciphers[\\/]aes\.js$/ }, async ({ path }) => {
      const source = await readFile(path, "utf8");
      const members = /^(export const unsafe = .*Object\.freeze\()\{[^}]*\}/m;
      if (!members.test(source)) throw new Error(`${path} no longer exports "unsafe" as expected`);
      return { contents: source.replace(members, "$1{ expandKeyLE, encrypt }") };
    });
  },
};

/** Long member names that are used only inside noble, and so can be shortened like variables. */
const NOBLE_INTERNALS =
  /^(blockLen|outputLen|padOffset|destroy(ed)?|finished|digestInto|roundClean|process|_cloneInto\w*|(nonce|tag|counter)Length)$/;

/** The adapter goes through the same changes as the scripts, so the conformance suite tests them. */
async function bundle(entry: string, options: BuildOptions): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    target: "es2022",
    legalComments: "none",
    plugins: [narrowAes],
    mangleProps: NOBLE_INTERNALS,
    ...options,
    write: false,
  });
  return outputFiles[0].text;
}

function script(entry: string, define: Record<string, string> = {}): Promise<string> {
  return bundle(entry, { format: "iife", minify: true, define });
}

async function emit(path: string, text: string, limit = Infinity): Promise<void> {
  const size = Buffer.byteLength(text);
  if (size > limit) throw new Error(`${path} would have ${size} bytes, and may have ${limit}`);
  await writeFile(path, text);
  console.log(`${path}: ${size} bytes`);
}

async function licence(library: string): Promise<string> {
  return `${library}\n\n${await readFile(`node_modules/${library}/LICENSE`, "utf8")}`;
}

const worker = { WORKER_SOURCE: JSON.stringify(await script("src/worker/main.ts")) };
const page = async (entry: string) => `${BANNER}\n${await script(entry, worker)}`;

await mkdir("dist", { recursive: true });
await emit(
  "dist/adapter.js",
  await bundle("src/adapter/main.ts", { format: "esm", platform: "node" }),
);
await emit("dist/express.min.js", await page("src/cover/main.ts"), COVER_LIMIT);
await emit("dist/tip.min.js", await page("src/tip/main.ts"));
await emit("dist/licenses.txt", (await Promise.all(LIBRARIES.map(licence))).join("\n\n"));
