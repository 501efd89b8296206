// Nearly all the time of a simulated visit would go into the port's X25519. The tests that make many
// visits bundle the worker with Node's instead, and x25519.test.ts shows that the two agree.

import type { Plugin } from "esbuild";
import { nodeX25519 } from "./board.js";

Object.assign(globalThis, { nodeX25519 });

export const nativeX25519: Plugin = {
  name: "native-x25519",
  setup(builder) {
    builder.onLoad({ filter: /protocol[\\/]x25519\.ts$/ }, () => ({
      contents: `export const BASE = new Uint8Array(32).fill(9, 0, 1);
        export const x25519 = globalThis.nodeX25519;`,
    }));
  },
};
