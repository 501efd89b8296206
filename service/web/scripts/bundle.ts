// How an entry point becomes one file, for the build and for the benchmark.

import { readFile } from "node:fs/promises";
import { build, type BuildOptions, type Plugin } from "esbuild";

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

/** The same for member names of ours that never leave the worker. */
const WORKER_INTERNALS =
  /^(patience|repeats|denied|report|requests|shared|roots|leaves|onDelay|commitments)$/;

/** The adapter has the same changes to noble as the scripts, so the conformance suite tests them. */
export async function bundle(entry: string, options: BuildOptions): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    target: "es2022",
    legalComments: "none",
    mangleProps: NOBLE_INTERNALS,
    ...options,
    plugins: [narrowAes, ...(options.plugins ?? [])],
    write: false,
  });
  return outputFiles[0].text;
}

export function script(
  entry: string,
  define: Record<string, string> = {},
  plugins: Plugin[] = [],
): Promise<string> {
  const mangleProps = new RegExp(`${NOBLE_INTERNALS.source}|${WORKER_INTERNALS.source}`);
  return bundle(entry, { format: "iife", minify: true, define, mangleProps, plugins });
}

/**
 * A worker calls nearly every function that it has, and is then closed. This first line has V8
 * compile them in one pass, where it would otherwise skim each at the start and parse it again at
 * its first call. Other engines take it for a comment.
 */
export const COMPILE_HINT = "//# allFunctionsCalledOnLoad\n";

export async function workerScript(entry: string, plugins: Plugin[] = []): Promise<string> {
  return COMPILE_HINT + (await script(entry, {}, plugins));
}
