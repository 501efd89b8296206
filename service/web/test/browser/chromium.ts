import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, type Browser } from "playwright-core";

/** These keep Chromium from looking up or contacting any host but this one. */
export const OFFLINE = [
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Returns the program that the variable names, or else the first of these names on the path. */
export function findBrowser(variable: string, ...names: string[]): string {
  const dirs = (process.env.PATH ?? "").split(delimiter);
  const onPath = names.flatMap((name) => dirs.map((dir) => join(dir, name)));
  const path = process.env[variable] ?? onPath.find((path) => existsSync(path));
  if (!path) throw new Error(`install ${names[0]}, or set ${variable} to the browser's path`);
  return path;
}

/** Starts Chromium under remote control. */
export function launch(...args: string[]): Promise<Browser> {
  const executablePath = findBrowser("CHROMIUM", "chromium");
  return chromium.launch({ executablePath, args: [...OFFLINE, ...args] });
}
