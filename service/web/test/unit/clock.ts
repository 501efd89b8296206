import type { TestContext } from "node:test";
import { setImmediate as idle } from "node:timers/promises";

/**
 * Runs `task` on a clock that stands still while there is work to do, and then jumps to the next
 * timer. What happens first therefore never depends on the machine, and waits take no time.
 */
export async function onVirtualClock<T>(t: TestContext, task: () => Promise<T>): Promise<T> {
  let now = 0;
  const timers = new Set<{ due: number; action: () => void }>();
  t.mock.method(performance, "now", () => now);
  t.mock.method(globalThis, "clearTimeout", timers.delete.bind(timers));
  t.mock.method(globalThis, "setTimeout", (action: () => void, delay: number) => {
    const timer = { due: now + Math.max(0, delay), action };
    timers.add(timer);
    return timer;
  });

  const result = task();
  const ended = result.then(() => true);
  for (let fired = 0; !(await Promise.race([ended, idle(false)])); fired++) {
    const next = [...timers].sort((a, b) => a.due - b.due).at(0);
    if (!next || fired > 10_000) throw new Error("the task never ends");
    timers.delete(next);
    now = next.due;
    next.action();
  }
  if (timers.size > 0) throw new Error("the task left a timer running");
  return result;
}
