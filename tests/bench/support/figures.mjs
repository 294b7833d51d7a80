// Samples, and the figures that are made from them.

/** By nearest rank. */
export function percentile(samples, percent) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.ceil((sorted.length * percent) / 100) - 1];
}

export const median = (samples) => percentile(samples, 50);

export const ms = (value) => `${value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0)} ms`;

export function spread(times) {
  const [middle, high, most] = [50, 95, 100].map((percent) => ms(percentile(times, percent)));
  return `median ${middle}, 95th percentile ${high}, longest ${most}, of ${times.length}`;
}

/** How many milliseconds `work` takes. */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The results of so many calls, made one after another. */
export async function repeat(count, work) {
  const results = [];
  while (results.length < count) results.push(await work(results.length));
  return results;
}

/** A function that does its work the first time only, so that rows can share it. */
export function shared(work) {
  let result;
  return () => (result ??= work());
}

/** The median of each of two measurements that take turns. */
export async function inTurns(count, [first, second], measure) {
  const pairs = await repeat(count, async (turn) => [
    await measure(first, turn),
    await measure(second, turn),
  ]);
  return [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
}
