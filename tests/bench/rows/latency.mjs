// The time from a job's request to its stored verdict.
import { fullExport, livePage, statusFlood } from '../support/clients.mjs';
import { median, ms, percentile, repeat, shared, spread, timed } from '../support/figures.mjs';
import { floorMs } from '../support/floor.mjs';
import { runTool, spareMillion, testBinary } from '../support/folders.mjs';
import { everySlot, runJob, SLOTS, timeEverySlot, withLine } from '../support/line.mjs';
import { processorMs } from '../support/usage.mjs';

const FLOOR_MS = floorMs(400);
const UNITS = 15;
const BASELINE_UNITS = 5;
const ROUNDS = 15;
const PAGES = 20;
const SLOW_SYNC_MS = 20;

/** The times of units that run alone, and the last one's record. */
const alone = shared(() =>
  withLine({ slots: 1 }, async (station) => ({
    times: await repeat(UNITS, () => timed(() => runJob(station, [1]))),
    record: await station.get(`/records/${UNITS}`),
  })),
);

export async function unit() {
  const { times, record } = await alone();
  const steps = record.steps.map((step) => `${step.name} ${step.duration_ms}`).join(', ');

  return {
    measure: `one unit, against the floor of ${FLOOR_MS} ms`,
    value: median(times) / FLOOR_MS,
    unit: 'times',
    digits: 3,
    target: ['at most', 1.15],
    details: [
      spread(times),
      `the last: ${ms(times.at(-1))}, of which ${ms(record.duration_ms)} in these steps:`,
      ...steps.match(/\S.{0,85}(,|$)/g),
    ],
  };
}

export async function baseline() {
  const times = (await runTool('bench_baseline', BASELINE_UNITS)).trim().split('\n').map(Number);

  return {
    measure: "one unit, faster than TI's steps by",
    value: median(times) / median((await alone()).times),
    unit: 'times',
    target: ['at least', 1.5],
    details: [`the baseline: ${spread(times)}`],
  };
}

/** The first round opens the connections and warms up the client, so it is told apart. */
async function timeRounds(station) {
  const [first, ...rest] = await repeat(1 + ROUNDS, () => timeEverySlot(station));
  return { first, times: rest.flat() };
}

async function againstOneSlot(measure, limit, { first, times, details = [] }) {
  return {
    measure,
    value: percentile(times, 95) / median((await alone()).times),
    unit: 'times',
    digits: 3,
    target: ['at most', limit],
    details: [spread(times), `the round before those: ${spread(first)}`, ...details],
  };
}

export async function slots() {
  const result = await withLine({}, async (station) => {
    const before = processorMs(station);
    const rounds = await timeRounds(station);
    const processor = (processorMs(station) - before) / ((1 + ROUNDS) * SLOTS);
    const whole = await repeat(3, () => timed(() => runJob(station, everySlot)));

    return {
      ...rounds,
      details: [
        `one job of ${SLOTS} units, to its last verdict: median ${ms(median(whole))}`,
        `processor time, with the simulator's: ${ms(processor)} a unit`,
      ],
    };
  });
  return againstOneSlot(`${SLOTS} slots, 95th percentile, against one`, 1.1, result);
}

export async function load() {
  const result = await withLine({ stateDir: await spareMillion() }, async (station) => {
    const pages = Array.from({ length: PAGES }, () => livePage(station));
    const clients = [statusFlood(station), fullExport(station), ...pages];
    const rounds = await timeRounds(station);
    const [rate] = await Promise.all(clients.map((client) => client.stop()));

    return { ...rounds, details: [`wrk had ${rate.toFixed(0)} replies a second`] };
  });
  return againstOneSlot(`the same with ${PAGES} pages, an export and wrk`, 1.2, result);
}

export async function slowDisk() {
  const env = { LD_PRELOAD: testBinary('disk-shim.so'), OTP_SHIM_SYNC_MS: String(SLOW_SYNC_MS) };
  const rounds = await withLine({ env }, timeRounds);

  return againstOneSlot(`the same with each sync ${SLOW_SYNC_MS} ms slower`, 1.2, rounds);
}
