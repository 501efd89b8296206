// Whether a server can tell a source's window from a reader's: a private one, one that was just
// started, and one that has been in use. Server A speaks HTTP/2 here, and server B HTTP/1.1.

import assert from "node:assert/strict";
import { test, type TestContext } from "node:test";
import type { Connection } from "./front.js";
import { chromiumProfile, firefoxProfile, inWindow, type Load, type Profile } from "./profiles.js";
import { addToSite, express, intercept } from "./rig.js";

/** Runs in the page: sends a tip if the query has a card, or else opts in, and then reports. */
function user(): void {
  const element = (id: string) => document.getElementById(id) as HTMLInputElement | null;
  const leave = (result: string) => {
    const warned = String(element("signal")?.hidden === false);
    const query = new URLSearchParams({ result, warned, languages: navigator.languages.join() });
    location.replace(`${location.hash.slice(1)}?${query.toString()}`);
  };
  document.addEventListener("express-cover", (event) => {
    leave(Object.values((event as CustomEvent<object>).detail).join(" "));
  });
  addEventListener("load", () => {
    const [card, message, status] = ["card", "message", "status"].map(element);
    if (!card || !message || !status) {
      document.querySelector<HTMLElement>("input:not(:checked)")?.click();
      return;
    }
    card.value = location.search.slice(1);
    message.value = "A tip.";
    new MutationObserver(() => {
      if (!status.matches(".busy")) leave(status.matches(".good") ? "written" : status.innerText);
    }).observe(status, { attributes: true });
    card.form?.requestSubmit();
  });
}

/** What one server saw of a page view. */
interface View {
  requests: { line: string; headers: string[]; length: number }[];
  /** That of the first request. */
  connection: Connection;
}

/** Makes cover writes and tips in each kind of window, and returns what the servers saw. */
async function observe(t: TestContext, name: string, profile: Profile) {
  const { proxies, proxied } = await intercept(t, "h2");
  addToSite("user.js", `(${user.toString()})();`);
  const site = await proxied((_, text) =>
    text
      .replace("</body>", '<script src="user.js"></script>$&')
      .replace('src="express.min.js"', '$& data-delay="0"'),
  );
  const view = async (load: Load, path: string) => {
    for (const proxy of proxies) proxy.reset();
    const page = await load(`${site}/${path}`);
    assert.equal(page.get("result"), "written");
    const servers = proxies.map(({ seen }): View => ({
      requests: seen.map(({ line, headers, body }) => ({ line, headers, length: body.length })),
      connection: seen[0].connection,
    }));
    return { servers, warned: page.get("warned") === "true", languages: page.get("languages") };
  };
  const card = express.mailbox(name);
  const cover = (load: Load) => view(load, "cover.html");
  const tip = async (load: Load) => {
    const seen = await view(load, `index.html?${card}`);
    assert.equal(String(express.run(`read ${name}`)), "A tip.");
    return seen;
  };
  const later = (load: Load, visit: typeof tip) => {
    for (const proxy of proxies) proxy.front.hangUp();
    return visit(load);
  };

  const ordinary = await inWindow(profile, "ordinary", async (load) => ({
    firstCover: await cover(load),
    nextCover: await cover(load),
    nextTip: await tip(load),
    laterCover: await later(load, cover),
    laterTip: await later(load, tip),
  }));
  const privateTip = await inWindow(profile, "private", tip);
  const firstTip = await inWindow(profile, "ordinary", tip);
  return { ...ordinary, privateTip, firstTip };
}

test("in Chromium, every window looks like a reader's first page view", async (t) => {
  const views = await observe(t, "chromium", chromiumProfile(express));
  assert.notEqual(views.privateTip.languages, views.firstTip.languages, "no window was private");
  for (const [name, { servers, warned }] of Object.entries(views)) {
    assert.deepEqual({ name, servers }, { name, servers: views.firstCover.servers });
    assert.equal(warned, false);
  }
});

test("in Firefox, an ordinary window looks like a reader's, and a private one warns", async (t) => {
  const views = await observe(t, "firefox", await firefoxProfile(express));
  // A page cannot keep Firefox from reusing a connection or a session, so a tip is like the cover
  // of a reader who has been on the site just as recently.
  assert.deepEqual(views.firstTip, views.firstCover);
  assert.deepEqual(views.nextTip, views.nextCover);
  assert.deepEqual(views.laterTip, views.laterCover);
  assert.equal(views.firstTip.warned, false);

  // Nor can it change these, which must be all that sets a private window apart: one more header,
  // and no offer to resume a TLS session (the extensions session_ticket and psk_key_exchange_modes).
  const expected = structuredClone({ ...views.firstCover, warned: true });
  for (const { connection } of expected.servers) {
    connection.hello = connection.hello.filter((line) => !/^(35|45) /.test(line));
  }
  for (const { headers } of views.privateTip.servers.flatMap(({ requests }) => requests)) {
    const at = headers.findIndex((name) => name.toLowerCase() === "sec-gpc");
    assert.ok(at >= 0, "no window was private, or Firefox has changed and the advice can too");
    headers.splice(at, 2);
  }
  assert.deepEqual(views.privateTip, expected);
});
