// Chromium and Firefox as people run them. Remote control changes a browser's settings, and gives
// it no real private windows, so these browsers are steered by redirects alone.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import * as net from "node:net";
import { join } from "node:path";
import { findBrowser, OFFLINE } from "./chromium.js";
import { listen, type Deployment } from "./express.js";
import { PATIENT } from "./front.js";

/** Several languages, because Chromium's private windows keep only the first. */
const LANGUAGES = "en-GB,de,en";

/** A browser with its settings and stored data. */
export interface Profile {
  dir: string;
  program: string;
  args: string[];
  privateFlag: string;
}

export function chromiumProfile(express: Deployment): Profile {
  const dir = mkdtempSync(join(express.dir, "chromium-"));
  mkdirSync(join(dir, "Default"));
  const intl = { accept_languages: LANGUAGES, selected_languages: LANGUAGES };
  writeFileSync(join(dir, "Default", "Preferences"), JSON.stringify({ intl }));
  const args = [...OFFLINE, express.trustFlag(), `--user-data-dir=${dir}`];
  args.push("--ozone-platform=headless", "--password-store=basic");
  if (process.getuid?.() === 0) args.push("--no-sandbox"); // it does not start as root otherwise
  return { dir, program: findBrowser("CHROMIUM", "chromium"), args, privateFlag: "--incognito" };
}

export async function firefoxProfile(express: Deployment): Promise<Profile> {
  const dir = mkdtempSync(join(express.dir, "firefox-"));
  const certutil = (...args: string[]) => execFileSync("certutil", [...args, "-d", `sql:${dir}`]);
  certutil("-N", "--empty-password");
  certutil("-A", "-n", "authority", "-t", "C,,", "-i", join(express.dir, "ca.crt"));

  // Firefox looks up no name, and sends all that is not for loopback to a proxy that drops it.
  const deadEnd = await listen(net.createServer((socket) => socket.destroy()).unref());
  const [host, port] = deadEnd.split(":");
  const preferences = {
    "intl.accept_languages": LANGUAGES,
    "network.dns.disabled": true,
    "network.trr.mode": 5,
    "network.proxy.type": 1,
    "network.proxy.http": host,
    "network.proxy.http_port": Number(port),
    "network.proxy.ssl": host,
    "network.proxy.ssl_port": Number(port),
    "network.proxy.allow_bypass": false,
    "network.proxy.failover_direct": false,
    "network.manage-offline-status": false,
    "network.connectivity-service.enabled": false,
    "network.captive-portal-service.enabled": false,
    "browser.sessionstore.resume_from_crash": false,
    "toolkit.startup.max_resumed_crashes": -1,
  };
  const lines = Object.entries(preferences).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  );
  writeFileSync(join(dir, "user.js"), lines.join(""));
  const program = findBrowser("FIREFOX", "firefox-esr", "firefox");
  const args = ["--headless", "--no-remote", "--profile", dir];
  return { dir, program, args, privateFlag: "--private-window" };
}

/** Loads a page, which must end by going to the URL in its fragment. Returns the query it adds. */
export type Load = (url: string) => Promise<URLSearchParams>;

/** Starts the browser with one window, passes that to `use`, and quits the browser. */
export async function inWindow<T>(
  { dir, program, args, privateFlag }: Profile,
  kind: "ordinary" | "private",
  use: (load: Load) => Promise<T>,
): Promise<T> {
  // Between two pages the window waits here, for a redirect to the next.
  const lobby = createServer(PATIENT, (request, response) => {
    if (request.url?.startsWith("/wait")) lobby.emit("arrival", request, response);
    else response.writeHead(404).end();
  });
  const address = `http://${await listen(lobby)}/wait`;
  const browser = spawn(program, [...args, ...(kind === "private" ? [privateFlag] : []), address], {
    // With the last variable, Firefox would crash rather than connect to another host.
    env: { PATH: process.env.PATH, HOME: dir, MOZ_DISABLE_NONLOCAL_CONNECTIONS: "1" },
    stdio: "ignore",
  });
  const exited = once(browser, "exit");
  const arrival = async () => {
    const [request, response] = (await Promise.race([once(lobby, "arrival"), exited])) as unknown[];
    if (typeof request !== "object" || !request) throw new Error(`${program} has ended`);
    return { request: request as IncomingMessage, response: response as ServerResponse };
  };
  try {
    let pages = 0;
    let waiting = await arrival();
    return await use(async (url) => {
      // Each page has its own way back, so that no redirect can come from the browser's cache.
      const back = `/${++pages}`;
      waiting.response.writeHead(302, { Location: `${url}#${address}${back}` }).end();
      waiting = await arrival();
      const { pathname, searchParams } = new URL(waiting.request.url ?? "", address);
      if (!pathname.endsWith(back)) throw new Error(`${pathname} answered for page ${pages}`);
      return searchParams;
    });
  } finally {
    browser.kill();
    await exited;
    lobby.close().closeAllConnections();
  }
}
